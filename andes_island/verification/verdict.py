"""The outcome of a simulation."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["stable", "unstable", "inconclusive"]

# Raise it with every change that could turn a stored verdict into another. Studies then run their old results
# again.
LOGIC_VERSION = 3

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


@dataclass(frozen=True)
class Violation:
    """A criterion that `island` (numbered from 1; None for a dead area) first failed at time `t`.

    `value` is the worst that was simulated, and `t_value` its time, if that is another than `t`.
    """

    island: int | None
    criterion: str
    t: float
    value: float
    limit: float
    where: str = ""
    t_value: float | None = None

    def __str__(self) -> str:
        place = f"island {self.island}" if self.island else "an area with no source"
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

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if isinstance(other, Verdict) else self.status == other

    def __hash__(self) -> int:
        return hash(self.status)

    def __bool__(self) -> bool:
        return self.status == "stable"

    def __str__(self) -> str:
        return self.status
