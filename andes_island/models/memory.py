"""Values that a model carries from one time step to the next: latches, timers and lowest voltages.

Newton's method visits states that the grid never has. So a `Cell` keeps its value for a whole step, and
takes its next one only once that step has been accepted. In ANDES's own loop, the sign of that is that time
has moved on. On a tape, `simulation.tracing.discrete_state` does the same.
"""

from typing import Any

from andes.core import ConstService, Model, ModelData


class Cell(ConstService):
    """The value that the service ``<name>_next`` had at the end of the last step."""

    def __init__(self, start: str, timing: bool = False) -> None:
        super().__init__(v_str=start)
        self.timing = timing  # it is 1 while a relay inside the model is running towards its operation
        self.evaluated_at = 0.0


class LineStatus(ConstService):
    """1 while the branch that the model's parameter `line` names is closed, or where it names none."""

    def __init__(self) -> None:
        super().__init__(v_str="1")

    def refresh(self) -> None:
        lines = self.owner.system.Line
        self.v[:] = [lines.ue.v[lines.uid[idx]] if idx in lines.uid else 1 for idx in self.owner.line.v]


def cells(model: Any) -> dict[str, Cell]:
    return {name: item for name, item in model.services.items() if isinstance(item, Cell)}


def line_statuses(model: Any) -> list[LineStatus]:
    return [item for item in model.services.values() if isinstance(item, LineStatus)]


class RememberingModel(ModelData, Model):
    """A model that may hold cells."""

    def s_update_var(self) -> None:
        now = float(self.system.dae.t)
        for name, cell in cells(self).items():
            if now > cell.evaluated_at:
                cell.v[:] = self.services[f"{name}_next"].v
            cell.evaluated_at = now
        for status in line_statuses(self):
            status.refresh()
        super().s_update_var()
