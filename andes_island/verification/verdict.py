"""The outcome of a simulation."""

from dataclasses import dataclass
from typing import Literal

from ..domain.types import Idx

Status = Literal["stable", "unstable", "inconclusive"]

# Raise it with every change that could turn a stored verdict into another. Studies then run their old results
# again.
LOGIC_VERSION = 7
COLLAPSE = "voltage collapse"

_UNITS = {
    "synchronism": "degrees",
    "frequency": "Hz",
    "final frequency": "Hz",
    "voltage": "pu",
    "rocof": "Hz/s",
    "loading": "of its rating",
    "damping": "(ratio)",
    "unit voltage": "pu",
    "unit frequency": "Hz",
    "voltage recovery": "pu",
    "distance relay": "of the line's impedance",
}
_CONCERNS = {
    "final frequency": "frequency",
    "unit frequency": "frequency",
    COLLAPSE: "voltage",
    "unit voltage": "voltage",
    "voltage recovery": "voltage",
}


@dataclass(frozen=True)
class Violation:
    """A criterion that `island` first failed at time `t`.

    Islands are those in which the run ends, numbered from 1; None is an area that is dead by then.
    `value` is the worst that was simulated, and `t_value` its time, if that is another than `t`.
    """

    island: int | None
    criterion: str
    t: float
    value: float
    limit: float
    where: str = ""
    t_value: float | None = None
    bus: Idx | None = None  # at which a final voltage fails

    @property
    def concerns(self) -> str:
        """``frequency`` or ``voltage`` for each of their criteria, and otherwise the criterion itself."""
        return _CONCERNS.get(self.criterion, self.criterion)

    def __str__(self) -> str:
        return self.words(islands=2)

    def words(self, islands: int) -> str:
        """In a grid that ends in so many islands. One that is whole is called no island."""
        place = "the grid" if islands == 1 else f"island {self.island}"
        place = place if self.island else "an area with no source"
        if self.criterion == COLLAPSE:
            fall = f"around {self.where}, which falls to {self.value:.2f} pu"
            return f"{place} ends in a voltage collapse at {self.t:.{int(self.t < 10)}f} s, {fall}"
        unit, where = _UNITS[self.criterion], f" ({self.where})" if self.where else ""
        if self.t_value is None:
            amount = f"{self.value:.4g} {unit} against a limit of {self.limit:.4g}{where}"
        else:
            amount = (
                f"it passes {self.limit:.4g} {unit}{where}, "
                f"and reaches {self.value:.4g} at {self.t_value:.2f} s"
            )
        return f"{place} fails {self.criterion} at {self.t:.2f} s: {amount}"


@dataclass(frozen=True)
class Verdict:
    """``stable``, ``unstable`` or ``inconclusive``, and why. It compares equal to that word."""

    status: Status
    reason: str
    violations: tuple[Violation, ...] = ()

    @property
    def slip(self) -> Violation | None:
        """The first loss of synchronism."""
        return next((found for found in self.violations if found.criterion == "synchronism"), None)

    @property
    def collapse(self) -> Violation | None:
        """Of the voltage."""
        return next((found for found in self.violations if found.criterion == COLLAPSE), None)

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if isinstance(other, Verdict) else self.status == other

    def __hash__(self) -> int:
        return hash(self.status)

    def __bool__(self) -> bool:
        return self.status == "stable"

    def __str__(self) -> str:
        return self.status
