"""Ride-through curves: how long a voltage or a frequency may stay beyond a limit."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from .names import canonical
from .validation import Strict, as_list, in_order


class CurvePoint(Strict):
    """A signal may stay beyond `limit` for `seconds`, and no longer."""

    limit: float = Field(gt=0)
    seconds: float = Field(ge=0)

    @model_validator(mode="before")
    @classmethod
    def _spelled(cls, value: Any) -> Any:
        return in_order(value, ("limit", "seconds"))


def _curve(value: Any) -> Any:
    items = as_list(value)
    return ["generic" if isinstance(item, str) and canonical(item) == "generic" else item for item in items]


def _point(value: Any) -> Any:
    return value if value == "generic" else CurvePoint.model_validate(value)


Curve = Annotated[
    tuple[Annotated[CurvePoint | Literal["generic"], BeforeValidator(_point)], ...], BeforeValidator(_curve)
]
# Generic values, of the order that planners use. They follow no standard. Frequencies are for 60 Hz.
_GENERIC = {
    "unit_voltage": ((0.65, 0.5), (0.75, 2.0), (0.9, 3.0), (1.1, 1.0), (1.15, 0.5), (1.2, 0.2)),
    "unit_frequency": ((57.0, 1.0), (58.4, 30.0), (61.6, 30.0), (63.0, 1.0)),
    "voltage_recovery": ((0.7, 1.0), (0.8, 3.0)),
    "distance_zones": ((0.8, 0.0), (1.2, 0.4)),
}


def points(name: str, curve: Curve, hertz: float) -> list[tuple[float, float]]:
    """The limits and times of the setting `name`, with ``generic`` spelled out."""
    scale = hertz / 60 if name == "unit_frequency" else 1
    generic = [(limit * scale, seconds) for limit, seconds in _GENERIC[name]]
    return [
        pair
        for item in curve
        for pair in (generic if isinstance(item, str) else [(item.limit, item.seconds)])
    ]
