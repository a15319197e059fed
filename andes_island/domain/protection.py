"""The settings of the relays that trip. The defaults are the generic ones."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from ..errors import InputError
from ..runtime.reading import read_toml
from .curves import Curve
from .names import canonical
from .validation import NameList, Strict, Word, as_list, in_order, plain_keys, unset, validate

GENERIC = "generic"


def _setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, validate_default=True, **limits)


class Selection(Strict):
    """The devices that meet all of these."""

    min_kv: float = Field(default=0.0, ge=0)
    max_kv: float = Field(default=1e6, ge=0)
    area: NameList = ()
    devices: NameList = ()


class Relay(Strict):
    enabled: bool = _setting(True, "whether these relays act")
    breaker: float = _setting(0.05, "s from the timer running out to the breaker being open", ge=0, le=60)
    # Each holds the keys of a `Selection`, and the settings that differ there. A later one wins.
    where: Annotated[tuple[dict[str, Any], ...], BeforeValidator(as_list)] = ()

    def exceptions(self) -> list[tuple[Selection, dict[str, Any]]]:
        found = []
        for table in self.where:
            selection = {key: value for key, value in table.items() if key in Selection.model_fields}
            if not selection:
                raise InputError("each where names min_kv, max_kv, area or devices")
            found.append(
                (validate(Selection, selection), {k: v for k, v in table.items() if k not in selection})
            )
        return found

    def changed(self, changes: Mapping[str, Any]) -> Self:
        return validate(type(self), {**self.model_dump(exclude={"where"}), **changes})

    @model_validator(mode="after")
    def _exceptions_are_sound(self) -> Self:
        for _, changes in self.exceptions():
            self.changed(changes)
        return self


class Overload(Relay):
    """On every branch with a rating. M is the larger end's current over pickup times rate A."""

    pickup: float = _setting(1.25, "times the rating", gt=0)
    integral: float = _setting(7.5, "s that the integral of M - 1 must reach; it runs down while M < 1", gt=0)


class Distance(Relay):
    """At both ends of every line: three mho circles through the origin, at the line's angle."""

    from_kv: float = _setting(100.0, "lines below this voltage have none", ge=0)
    zone1: float = _setting(0.8, "reach, times the line's impedance", ge=0)
    zone2: float = _setting(1.2, "reach, times the line's impedance", ge=0)
    zone3: float = _setting(1.2, "reach beyond the line, times the longest next line's impedance", ge=0)
    times: Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(as_list)] = _setting(
        (0.0, 0.4, 1.0), "s, of the three zones", min_length=3, max_length=3
    )
    blinder: bool = _setting(True, "no pickup on load: 150% of the rating at 0.85 pu, within 30 degrees")
    swing_blocking: bool = _setting(False, "whether an impedance that drifts into a zone is held off")
    unblock: float = _setting(2.0, "s for which swing blocking holds it off", ge=0)


class OutOfStep(Relay):
    """At every synchronous unit."""

    angle: float = _setting(180.0, "degrees between the rotor and the unit's high-side bus", gt=0)
    seconds: float = _setting(0.0, "for which that must last", ge=0)


class UnitVoltage(Relay):
    """At every synchronous unit."""

    curve: Curve = _setting(("0.75:2", "0.9:10", "1.1:45", "1.18:2"), "each PU:SECONDS, or prc-024")
    at: Annotated[Literal["terminal", "high-side"], Word] = _setting("terminal", "terminal or high-side")


class UnitFrequency(Relay):
    """At every synchronous unit, on its speed."""

    curve: Curve = _setting(
        ("prc-024-western",), "each HZ:SECONDS, or prc-024-western, -eastern, -ercot, -quebec"
    )


class Inverter(Relay):
    """At every inverter plant, on its bus's voltage and frequency."""

    voltage: Curve = _setting(("prc-029",), "each PU:SECONDS, or prc-029 (solar, storage) or prc-029-wind")
    frequency: Curve = _setting(("prc-029",), "each HZ:SECONDS, or prc-029")
    block_below: float = _setting(0.7, "pu, under which the frequency is not measured", ge=0)


class SheddingStage(Strict):
    limit: float = Field(gt=0)
    seconds: float = Field(ge=0)
    share: float = Field(gt=0, le=1)  # of the load's first value

    @model_validator(mode="before")
    @classmethod
    def _spelled(cls, value: Any) -> Any:
        return in_order(value, ("limit", "seconds", "share"))


Stages = Annotated[tuple[SheddingStage, ...], BeforeValidator(as_list)]


class Ufls(Relay):
    """Under-frequency load shedding at every load, on its bus's frequency. Each stage acts once."""

    stages: Stages | None = _setting(None, "each HZ:SECONDS:SHARE of the load's first value")
    block_below: float = _setting(0.7, "pu, under which the frequency is not measured", ge=0)

    def stages_at(self, hertz: float) -> tuple[SheddingStage, ...]:
        usual = (round(limit * hertz / 60, 6) for limit in (59.3, 59.1, 58.9, 58.7, 58.5))
        generic = tuple(SheddingStage(limit=limit, seconds=0.2, share=0.06) for limit in usual)
        return generic if self.stages is None else self.stages


class Uvls(Relay):
    """Under-voltage load shedding at every load. Each stage acts once."""

    stages: Stages = _setting(
        ("0.85:1.5:0.1", "0.85:3:0.1", "0.85:4.5:0.1"), "each PU:SECONDS:SHARE of the load's first value"
    )


class Protection(Strict):
    block_during_faults: bool = _setting(True, "distance and voltage relays rest while a stated fault is on")
    overload: Overload = Overload()
    distance: Distance = Distance()
    out_of_step: OutOfStep = OutOfStep()
    unit_voltage: UnitVoltage = UnitVoltage()
    unit_frequency: UnitFrequency = UnitFrequency()
    inverter: Inverter = Inverter()
    ufls: Ufls = Ufls()
    uvls: Uvls = Uvls()


RELAYS = tuple(name for name in Protection.model_fields if name != "block_during_faults")


def is_file(value: object) -> bool:
    """Whether that value of the setting names a file."""
    return isinstance(value, str | Path) and canonical(value) not in (GENERIC, "off", "", "auto", "none")


def _protection(value: Any) -> Any:
    """A file is read at once, so that a result holds its settings, and a worker needs no disk."""
    if is_file(value):
        if not Path(value).expanduser().is_file():
            raise ValueError("there is no such file. Write generic, or name a TOML file")
        value = plain_keys(read_toml(Path(value).expanduser()))
    if isinstance(value, str):
        return Protection() if canonical(value) == GENERIC else None
    if isinstance(value, Mapping):
        try:
            return validate(Protection, value)
        except InputError as error:
            raise ValueError(" ".join(error.problems).rstrip(".")) from None
    return unset(value)


def _stored(value: Protection | None) -> Any:
    generic = Protection().model_dump(mode="json")
    changes = value and {
        key: item for key, item in value.model_dump(mode="json").items() if item != generic[key]
    }
    return None if value is None else changes or GENERIC


ProtectionSetting = Annotated[Protection | None, BeforeValidator(_protection), PlainSerializer(_stored)]
