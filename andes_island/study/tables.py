"""The parts of a study file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from ..domain.disturbance import check_time, fault_event, trip_events
from ..domain.events import Event, ScaleLoad, Toggle
from ..domain.grid import Grid
from ..domain.names import Names
from ..domain.validation import Name, NameList, Strict, Word, as_list, switch_or_table, validate
from ..errors import InputError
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


class Sweep(Strict):
    kind: Annotated[Literal["n-1", "n-2", "line-faults", "units"], Word]
    lines: NameList = ()
    pairs: tuple[Annotated[NameList, Field(min_length=2, max_length=2)], ...] = ()
    area: NameList = ()
    min_kv: float = Field(0.0, ge=0)
    max_kv: float = Field(1e6, gt=0)
    transformers: bool = True
    at: float = 0.1
    clearing: Annotated[tuple[Annotated[float, Field(gt=0)], ...], BeforeValidator(as_list)] = ()
    ends: Annotated[Literal["both", "from", "to"], Word] = "both"
    xf: float = 1e-4


class _Fault(Strict):
    fault: Name
    at: float
    clear: float
    xf: float = 1e-4
    rf: float = 0.0


class _LineTrip(Strict):
    trip: Name
    circuit: Name | None = None
    at: float


class _UnitTrip(Strict):
    unit: Name
    at: float


class _LoadStep(Strict):
    load: Name
    at: float
    scale: float | None = Field(None, ge=0)
    mw: float | None = None


def events_of(table: Any, grid: Grid, names: Names) -> list[Event]:
    """What one event table of a study file means."""
    kinds = [key for key in ("fault", "trip", "unit", "load") if isinstance(table, dict) and key in table]
    if len(kinds) != 1:
        raise InputError(
            "An event has exactly one of the keys fault, trip, unit and load, as in { trip = 7, at = 0.1 }."
        )
    if "fault" in kinds:
        fault = validate(_Fault, table)
        return [fault_event(grid, names, fault.fault, fault.at, fault.clear, fault.xf, fault.rf)]
    if "trip" in kinds:
        pair = "-".join(map(str, table["trip"])) if isinstance(table["trip"], list) else table["trip"]
        trip = validate(_LineTrip, {**table, "trip": pair})
        return trip_events(grid, names, f"{trip.trip}#{trip.circuit}" if trip.circuit else trip.trip, trip.at)
    if "unit" in kinds:
        unit = validate(_UnitTrip, table)
        trips: list[Event] = [
            Toggle(check_time(unit.at), devices.model[i], devices.idx[i])
            for devices, found in zip((grid.machines, grid.plants), names.any_units(unit.unit), strict=True)
            for i in found
            if devices.online[i]
        ]
        if not trips:
            raise InputError(f"Unit {unit.unit} is out of service already. Leave it out.")
        return trips
    step = validate(_LoadStep, table)
    found = names.loads(step.load)
    present = float(grid.load_mw[found].sum())
    if (step.scale is None) == (step.mw is None):
        raise InputError("A load step has either scale (a factor) or mw (a change).")
    if not grid.loads.divisible[found].all():
        raise InputError(
            f"Load {step.load} is or holds a motor or a battery, which cannot be stepped. Choose another."
        )
    if step.mw is not None and (not present or step.mw < -present):
        raise InputError(
            f"Load {step.load} is {present:g} MW, so it cannot step by {step.mw:g} MW. Use scale."
        )
    factor = 1 + (step.mw or 0) / present if step.scale is None else step.scale
    return [ScaleLoad(check_time(step.at), grid.loads.idx[i], factor, grid.loads.model[i]) for i in found]
