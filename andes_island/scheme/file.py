"""Format 1 of ``scheme.toml``: stages, each a trigger with its fixed actions. Devices go by their names."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..domain.validation import (
    Name,
    NameList,
    Strict,
    Word,
    as_list,
    plain_keys,
    validate,
    validate_partially,
)
from ..errors import ErrorCollector, InputError, NewerFormatError
from ..runtime.reading import read_toml

FORMAT = 1
MOST_STAGES = 100
QUANTITIES = ("angle", "load_angle", "frequency", "voltage", "flow", "line")


class Condition(Strict):
    """One measured quantity against a threshold, or the state of a line."""

    angle: Annotated[NameList, Field(min_length=2, max_length=2)] | None = None  # first less second, degrees
    load_angle: Name | None = None  # at a bus, degrees
    reactance: float | None = Field(default=None, gt=0)  # behind which that is seen, pu on the system base
    lead: float = Field(default=0.0, ge=0, le=10)  # s for which the angle's rate is added to it
    frequency: Name | None = None  # at a bus, Hz
    voltage: Name | None = None  # at a bus, pu
    flow: Name | None = None  # into a line, MW
    line: Name | None = None
    state: Annotated[Literal["open", "closed"] | None, Word] = None
    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if sum(getattr(self, name) is not None for name in QUANTITIES) != 1:
            raise ValueError(f"a condition has exactly one of the keys {', '.join(QUANTITIES)}")
        bounded = self.above is not None or self.below is not None
        if (self.line is None) != bounded or (self.line is None) != (self.state is None):
            raise ValueError(
                "a line takes a state, open or closed; any other quantity takes above, below or both"
            )
        if self.lead and self.angle is None and self.load_angle is None:
            raise ValueError("lead belongs to an angle or a load_angle")
        if (self.load_angle is None) != (self.reactance is None):
            raise ValueError("load_angle and reactance go together. Take the unit's transient reactance")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(
                "nothing is both above and below those values. For either side, write two stages"
            )
        return self

    def __str__(self) -> str:
        if self.line:
            return f"{self.line} is {self.state}"
        name = next(name for name in QUANTITIES if getattr(self, name))
        what = (
            f"angle of bus {' less bus '.join(self.angle)}"
            if self.angle
            else f"{name.replace('_', ' ')} at {getattr(self, name)}"
        )
        bounds = [
            f"{key} {value:g}" for key in ("above", "below") if (value := getattr(self, key)) is not None
        ]
        return f"{what}{f', {self.lead:g} s ahead,' * bool(self.lead)} {' and '.join(bounds)}"


class Stage(Strict):
    name: Name = ""
    when: Annotated[tuple[Condition, ...], BeforeValidator(as_list), Field(min_length=1)]  # all must hold
    pickup: float = Field(default=0.03, ge=0, le=600)  # s for which they must
    after: NameList = ()  # stages that must all have fired
    blocked_by: NameList = ()  # stages of which none may have
    open: NameList = ()
    trip: NameList = ()
    shed: dict[str, Annotated[float, Field(gt=0, le=1)]] = Field(default_factory=dict)  # load -> share
    set_points: dict[str, float] = Field(default_factory=dict)  # unit -> MW


class Accuracy(Strict):
    """The error of each measurement that the thresholds allow for."""

    angle: float = Field(default=0.6, ge=0)  # degrees
    frequency: float = Field(default=0.01, ge=0)  # Hz

    def of_angle(self, lead: float) -> float:
        """Of an angle difference with that lead, in degrees."""
        return 2 * (self.angle + 360 * lead * self.frequency)


class Scheme(Strict):
    format: Literal[1] = 1
    latency: float = Field(default=0.12, ge=0.001, le=60)  # s from a trigger to the breakers being open
    rate: float = Field(default=60.0, ge=1, le=1000)  # samples a second
    error: Accuracy = Accuracy()
    stage: tuple[Stage, ...] = ()


def read(path: Path, problems: ErrorCollector) -> Scheme:
    """Mistakes go to `problems`, and what is sound is returned, so that its names can be checked too."""
    content = plain_keys(read_toml(path))
    version = content.pop("format", None)
    if isinstance(version, int) and version > FORMAT:
        raise NewerFormatError(
            f"{path} is in format {version}, but this release reads up to {FORMAT}. Upgrade andes-island."
        )
    if version != FORMAT:
        problems.add(f"{path.name} must start with format = {FORMAT}.")
    tables = as_list(content.pop("stage", ()))
    if len(tables) > MOST_STAGES:
        raise InputError(f"{path.name} has {len(tables)} stages, over the limit of {MOST_STAGES}.")
    with problems.within(path.name) as inner:
        scheme = validate_partially(Scheme, content, inner) or Scheme()
        stages = [_stage(table, number, inner) for number, table in enumerate(tables, 1)]
    return scheme.model_copy(update={"stage": tuple(stages)})


def _stage(table: Any, number: int, problems: ErrorCollector) -> Stage:
    with problems.within(f"stage {number}") as inner:
        table, conditions = dict(table) if isinstance(table, Mapping) else {}, []
        if not (given := as_list(table.pop("when", ()))):
            inner.add("when is missing. Write a trigger, as in when = [{ angle = [1, 2], above = 90 }].")
        for place, condition in enumerate(given, 1):
            with inner.at(f"condition {place}"):
                conditions.append(validate(Condition, condition))
        if not any(table.get(key) for key in ("open", "trip", "shed", "set_points")):
            inner.add("It does nothing. Give it open, trip, shed or set_points.")
        stand_in = {"when": [{"line": "-", "state": "open"}]}
        stage = validate_partially(Stage, table | stand_in, inner) or Stage.model_validate(stand_in)
    return stage.model_copy(update={"when": tuple(conditions), "name": stage.name or str(number)})


def dumps(scheme: Scheme, remarks: Mapping[str, str]) -> str:
    """`remarks` are comments for stages, by name."""
    lines = [
        "# A controlled-islanding scheme. Angles are in degrees, times in s, shed loads in shares, "
        "set points in MW.",
        f"format = {FORMAT}",
        f"latency = {scheme.latency!r}  # from a trigger to the breakers being open",
        f"rate = {scheme.rate!r}  # samples a second",
        f"error = {_value(scheme.error.model_dump())}  # of each measurement, in degrees and Hz",
    ]
    for stage in scheme.stage:
        lines += ["", *_comment(remarks.get(stage.name, "")), "[[stage]]"]
        values = stage.model_dump(exclude_defaults=True) | {"pickup": stage.pickup}
        lines += [f"{key} = {_value(values[key])}" for key in Stage.model_fields if key in values]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> Iterator[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return (f"# {line}" for line in textwrap.wrap(printable, 108))


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = [key if re.fullmatch(r"[A-Za-z_][\w-]*", key, re.ASCII) else _quoted(key) for key in value]
        return (
            "{ "
            + ", ".join(f"{key} = {_value(item)}" for key, item in zip(keys, value.values(), strict=True))
            + " }"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return (
        value if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,8}", value, re.ASCII) else _quoted(value)
    )


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
