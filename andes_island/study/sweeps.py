"""Contingencies made by rule."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..domain.disturbance import check_time, fault_event
from ..domain.events import Event, Toggle
from ..domain.grid import Grid
from ..domain.names import Names
from ..domain.types import Array
from ..errors import InputError
from .tables import MAX_CONTINGENCIES, Sweep


def expand(sweep: Sweep, grid: Grid, names: Names) -> Iterator[tuple[str, list[Event]]]:
    """Each contingency's name and events."""
    lines, machines, at = grid.branches, grid.machines, check_time(sweep.at)
    inside = _buses(sweep, grid)
    if sweep.kind == "units":
        units = np.flatnonzero(machines.online & inside[machines.bus])
        _check_size(len(units))
        for i in units:
            yield f"unit-{machines.idx[i]}", [Toggle(at, machines.model[i], machines.idx[i])]
        return
    if sweep.pairs and sweep.kind != "n-2":
        raise InputError('pairs belongs to kind = "n-2". Use lines here.')
    if sweep.kind == "line-faults" and not sweep.clearing:
        raise InputError("A sweep of line faults needs clearing, a list of fault durations in s.")

    chosen = lines.online & lines.switchable & (inside[lines.bus1] | inside[lines.bus2])
    chosen &= ~lines.transformer | sweep.transformers
    if sweep.lines:
        chosen &= np.isin(
            np.arange(len(lines)), [i for name in sweep.lines for i in names.lines_to_open(name)]
        )
    together, pool = 2 if sweep.kind == "n-2" else 1, np.flatnonzero(chosen).tolist()
    ends = {"both": (lines.bus1, lines.bus2), "from": (lines.bus1,), "to": (lines.bus2,)}[sweep.ends]
    _check_size((len(sweep.pairs) or math.comb(len(pool), together)) * (len(ends) * len(sweep.clearing) or 1))
    named = [tuple(map(names.line_to_trip, pair)) for pair in sweep.pairs]
    for outage in named or itertools.combinations(pool, together):
        label = "-".join(str(lines.idx[i]) for i in outage)
        if not sweep.clearing:
            yield f"trip-{label}", [Toggle(at, "Line", lines.idx[i]) for i in outage]
        for end, duration in itertools.product(ends, sweep.clearing):
            bus, clear = grid.buses.idx[end[outage[0]]], round(at + duration, 9)
            trips = [Toggle(clear, "Line", lines.idx[i]) for i in outage]
            yield (
                f"bus{bus}-{duration * 1000:g}ms-{label}",
                [fault_event(grid, names, bus, at, clear, sweep.xf), *trips],
            )


def _buses(sweep: Sweep, grid: Grid) -> Array:
    return Names(grid).areas(sweep.area) & (grid.buses.kv >= sweep.min_kv) & (grid.buses.kv <= sweep.max_kv)


def _check_size(count: int) -> None:
    if not count:
        raise InputError("The sweep selects nothing. Widen area, min_kv, max_kv or lines.")
    if count > MAX_CONTINGENCIES:
        raise InputError(
            f"The sweep makes {count:,} contingencies, over the limit of {MAX_CONTINGENCIES:,}. Narrow it."
        )
