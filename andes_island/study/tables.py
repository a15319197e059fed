"""The parts of a study file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from ..domain.faults import FaultType
from ..domain.validation import Name, NameList, Strict, Word, as_list, switch_or_table
from ..scheme.definition import Pmu

MAX_CONTINGENCIES = 100_000


class Header(Strict):
    """The keys of a study file that are not settings."""

    case: str
    addfile: str | None = None
    title: Name | None = None
    always_split: bool = False
    cascade: bool = False
    timeout: float = Field(900.0, gt=0, le=1e6)
    contingencies: str | None = None
    subsystems: str | None = None
    faults: Any = None
    coordinates: str | None = None
    plan: str | None = None
    cut: NameList = ()
    scheme: str | None = None
    pmu: Annotated[Pmu | None, BeforeValidator(switch_or_table)] = None
    design: Any = None
    contingency: tuple[Any, ...] = ()
    sweep: Annotated[tuple[Any, ...], BeforeValidator(as_list)] = ()
    point: Annotated[tuple[Any, ...], BeforeValidator(as_list)] = ()
    draw: Annotated[tuple[Any, ...], BeforeValidator(as_list)] = ()


class Design(Strict):
    """The ``[design]`` table."""

    latency: float = Field(default=0.12, ge=0.001, le=60)
    max_stages: int = Field(default=8, ge=1, le=50)
    buses: NameList = ()  # where measurements exist; by default those with machines
    hold_out: float = Field(default=0.2, ge=0, le=0.5)  # share of the contingencies that it does not see
    rate: float = Field(default=60.0, ge=1, le=1000)
    relief_stages: int | None = Field(default=None, ge=0)  # of max_stages; by default a quarter, with points
    generation_weight: float = Field(default=0.02, ge=0, le=100)  # MW of load that a lost MW counts as


Factor = Annotated[float, Field(gt=0, le=10)]


class PointTable(Strict):
    """A ``[[point]]``: how one operating point differs from the study's case."""

    name: Name = Field(min_length=1, max_length=200)
    case: str | None = None
    load: Annotated[
        Annotated[Factor, Tag("factor")] | Annotated[dict[str, Factor], Tag("areas")],
        Discriminator(lambda value: "areas" if isinstance(value, dict) else "factor"),
    ] = 1.0
    out: NameList = ()
    units_off: NameList = ()
    weight: float = Field(default=1.0, ge=0)  # in proportion to the time for which it stands


class Entry(Strict):
    name: Name | None = Field(None, min_length=1, max_length=200)
    events: list[Any]


class Faults(Strict):
    """The fault that starts each outage of a sweep or a .con file. Without `clearing` there is none."""

    at: float = 0.1
    clearing: Annotated[tuple[Annotated[float, Field(gt=0)], ...], BeforeValidator(as_list)] = ()
    ends: Annotated[Literal["both", "from", "to"], Word] = "both"
    xf: float = 1e-4
    type: Annotated[FaultType, Word] = "3ph"


class Sweep(Faults):
    kind: Annotated[Literal["n-1", "n-2", "line-faults", "units", "p1", "p2", "p4", "p6", "p7"], Word]
    lines: NameList = ()
    pairs: tuple[Annotated[NameList, Field(min_length=2, max_length=2)], ...] = ()
    area: NameList = ()
    zone: NameList = ()
    min_kv: float = Field(0.0, ge=0)
    max_kv: float = Field(1e6, gt=0)
    transformers: bool = True
    backup: float = Field(0.25, gt=0)  # P4: s from the start of the fault until it is cleared
    pause: float = Field(10.0, gt=0)  # P6: s between the two outages
