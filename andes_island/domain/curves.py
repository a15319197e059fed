"""Ride-through curves: how long a voltage or a frequency may stay beyond a limit."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from ..errors import InputError
from .names import canonical
from .validation import Strict, as_list, in_order

Points = tuple[tuple[float, float], ...]  # limits, each with its seconds


def _eastern() -> Points:
    """The standard gives it as two formulas. Each step of 0.1 Hz takes the shorter of its times."""
    low = [(57.9 + k / 10, 10 ** (1.7373 * (57.8 + k / 10) - 100.116)) for k in range(17)]
    high = [(60.5 + k / 10, 10 ** (90.935 - 1.45713 * (60.6 + k / 10))) for k in range(13)]
    return tuple(
        (round(hertz, 1), round(seconds, 1)) for hertz, seconds in [(57.8, 0), *low, *high, (61.8, 0)]
    )


# The no-trip zones of NERC's PRC-024 and PRC-029. Frequencies are for 60 Hz.
_VOLTAGE: dict[str, Points] = {
    "prc-024": (
        (0.45, 0.15),
        (0.65, 0.3),
        (0.75, 2),
        (0.9, 3),
        (1.1, 1),
        (1.15, 0.5),
        (1.175, 0.2),
        (1.2, 0),
    ),
    "prc-029": ((0.25, 0.32), (0.5, 1.2), (0.7, 3), (0.9, 6), (1.05, 1800), (1.1, 1), (1.2, 0)),
    "prc-029-wind": ((0.25, 0.16), (0.5, 1.2), (0.7, 2.5), (0.9, 3), (1.05, 1800), (1.1, 1), (1.2, 0)),
}
_FREQUENCY: dict[str, Points] = {
    "prc-024-western": (
        (57, 0),
        (57.3, 0.75),
        (57.8, 7.5),
        (58.4, 30),
        (59.4, 180),
        (60.6, 180),
        (61.6, 30),
        (61.7, 0),
    ),
    "prc-024-ercot": ((57.5, 0), (58, 2), (58.4, 30), (59.4, 540), (60.6, 540), (61.6, 30), (61.8, 0)),
    "prc-024-quebec": (
        *((55.5, 0), (56.5, 0.35), (57, 2), (57.5, 10), (58.5, 90), (59.4, 660)),
        *((60.6, 660), (61.5, 90), (63, 5), (66, 0)),
    ),
    "prc-024-eastern": _eastern(),
    "prc-029": ((57, 0), (58.8, 299), (61.2, 299), (61.8, 0)),
}
# By setting. The generic values follow no standard, and are looser than PRC-024.
NAMED: dict[str, dict[str, Points]] = {
    "unit_voltage": {
        "generic": ((0.65, 0.5), (0.75, 2), (0.9, 3), (1.1, 1), (1.15, 0.5), (1.2, 0.2)),
        **_VOLTAGE,
    },
    "unit_frequency": {"generic": ((57, 1), (58.4, 30), (61.6, 30), (63, 1)), **_FREQUENCY},
    "voltage_recovery": {"generic": ((0.7, 1), (0.8, 3))},
    "distance_zones": {"generic": ((0.8, 0), (1.2, 0.4))},
}
_NAMES = {name for curves in NAMED.values() for name in curves}


class CurvePoint(Strict):
    """A signal may stay beyond `limit` for `seconds`, and no longer."""

    limit: float = Field(gt=0)
    seconds: float = Field(ge=0)

    @model_validator(mode="before")
    @classmethod
    def _spelled(cls, value: Any) -> Any:
        return in_order(value, ("limit", "seconds"))


def _point(value: Any) -> Any:
    if isinstance(value, str) and canonical(value) in _NAMES:
        return canonical(value)
    if isinstance(value, str) and value[:1].isalpha():
        raise ValueError(f"write LIMIT:SECONDS, or one of {', '.join(sorted(_NAMES))}")
    return CurvePoint.model_validate(value)


Curve = Annotated[tuple[Annotated[CurvePoint | str, BeforeValidator(_point)], ...], BeforeValidator(as_list)]


def points(setting: str, curve: Curve, hertz: float) -> list[tuple[float, float]]:
    """The limits and times of `curve`, with the named ones spelled out for this nominal frequency."""
    scale, found = hertz / 60 if setting == "unit_frequency" else 1, []
    for item in curve:
        if not isinstance(item, str):
            found.append((item.limit, item.seconds))
        elif item in NAMED[setting]:
            found += [(limit * scale, float(seconds)) for limit, seconds in NAMED[setting][item]]
        else:
            raise InputError(f"{item} is no curve for {setting}. Use {', '.join(NAMED[setting])}.")
    return found


def checked_points(setting: str, curve: Curve, hertz: float) -> list[tuple[float, float]]:
    """As `points`, for a voltage or a frequency, whose limits must lie to one side of normal."""
    normal, unit, low, high = (hertz, "Hz", 0.85, 1.15) if setting == "unit_frequency" else (1, "pu", 0, 3)
    for limit, _ in (found := points(setting, curve, hertz)):
        if not low * normal < limit < high * normal or limit == normal:
            raise InputError(
                f"{limit:g} {unit} is no limit either side of {normal:g} {unit}. Write LIMIT:SECONDS."
            )
    return found
