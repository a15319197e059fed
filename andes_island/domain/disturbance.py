"""Disturbances as users write them, such as ``14@0.1:0.3``, turned into events."""

import math

from ..errors import ErrorCollector, InputError
from .events import Event, Fault, Toggle
from .grid import Grid
from .names import Names
from .settings import MAX_TIME, Settings
from .timeline import EARLIEST


def events_in(settings: Settings, grid: Grid) -> list[Event]:
    """The disturbance that the `fault` and `trip` settings spell out."""
    names, problems = Names(grid), ErrorCollector()
    events: list[Event] = []
    for text in settings.fault:
        with problems.at(f"fault {text}"):
            bus, numbers = _at_times(text, (2, 3), "BUS@ON:OFF, such as 14@0.1:0.3")
            events.append(fault_event(grid, names, bus, *numbers))
    for text in settings.trip:
        with problems.at(f"trip {text}"):
            line, (t,) = _at_times(text, (1,), "LINE@T, such as Line_8@0.3 or 4-14@0.3")
            events += trip_events(grid, names, line, t)
    with problems.at("trip"):
        check_tripped_once(events)
    problems.raise_any()
    return events


def fault_event(
    grid: Grid, names: Names, bus: object, at: float, clear: float, xf: float = 1e-4, rf: float = 0.0
) -> Fault:
    idx = grid.buses.idx[names.bus(bus)]
    if check_time(clear) <= check_time(at):
        raise InputError(f"The fault is cleared at {clear:g} s but starts at {at:g} s. Clear it later.")
    if not (xf >= 0 and rf >= 0 and 1e-6 <= xf + rf < math.inf):
        raise InputError("The fault's impedance must be at least 1e-6 pu, and not negative. Try xf = 0.0001.")
    return Fault(at, idx, clear, xf, rf)


def trip_events(grid: Grid, names: Names, line: object, at: float) -> list[Event]:
    lines = grid.branches
    return [Toggle(check_time(at), lines.model[i], lines.idx[i]) for i in names.branch_to_trip(line)]


def check_time(t: float) -> float:
    if not EARLIEST <= t <= MAX_TIME:
        raise InputError(
            f"The time {t:g} s is out of range. Events happen from {EARLIEST:g} to {MAX_TIME:g} s."
        )
    return t


def check_tripped_once(events: list[Event]) -> None:
    tripped = [(event.model, event.idx) for event in events if isinstance(event, Toggle)]
    for device in tripped:
        if tripped.count(device) > 1:
            raise InputError(
                f"{device[1]} is tripped twice, which would put it back in service. Trip it once."
            )


def _at_times(text: str, counts: tuple[int, ...], form: str) -> tuple[str, list[float]]:
    name, _, times = text.rpartition("@")
    try:
        numbers = [float(number) for number in times.split(":")]
    except ValueError:
        numbers = []
    if not name or len(numbers) not in counts:
        raise InputError(f"Write it as {form}.")
    return name, numbers
