"""The common start of models that are not exciters, governors or stabilisers."""

from typing import Any, ClassVar

from andes.core import ExtAlgeb, Model, ModelData

from ..domain.types import System
from .data_sheet import DataSheet
from .diagram import Diagram, add_parameters
from .memory import RememberingModel

FREQUENCY_FILTER = "0.04"  # s; PSS/E's default is four of its time steps


class Device(DataSheet, RememberingModel):
    """`link` declares what it attaches to, and `build` draws its block diagram."""

    defaults: ClassVar[dict[str, float]] = {}  # parameters beyond the `columns`, and other defaults than 0

    def __init__(self, system: System | None, config: Any) -> None:
        ModelData.__init__(self)
        defaults = {"mended": 1, **self.defaults}
        add_parameters(self, " ".join(dict.fromkeys([*self.columns.split(), *defaults])), **defaults)
        Model.__init__(self, system, config)
        self.group, self.flags.tds = self.part, True
        diagram = Diagram(self)
        self.link(diagram)
        self.build(diagram)

    def link(self, d: Diagram) -> None:
        raise NotImplementedError

    def build(self, d: Diagram) -> None:
        raise NotImplementedError

    def reads(self, group: str, indexer: Any, names: str, prefix: str = "") -> None:
        for name in names.split():
            setattr(self, prefix + name, ExtAlgeb(model=group, src=name, indexer=indexer))

    def drives(self, name: str, value: str, start: str) -> None:
        """Takes over a signal that it `reads`, which its owner holds at `start` while this device is off."""
        variable = getattr(self, name)
        variable.e_str, variable.ename, variable.tex_ename = f"ue * ({value} - ({start}))", name, name

    def draws(self, active: str, reactive: str) -> None:
        """From its bus, in pu on the system base. Only variables and constants may appear here."""
        self.drives("a", active, "0")
        self.drives("v", reactive, "0")


def frequency_deviation(d: Diagram, angle: str = "a", time: str = FREQUENCY_FILTER) -> str:
    """In pu: the filtered rate of a bus's angle."""
    return d.derivative("WF", angle, "1 / (2 * pi * sys_f)", time, angle)
