"""Operating points made by rule: from ranges, from every prior outage, or from the hours of a year."""

import random
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ..domain.grid import Grid
from ..domain.names import Names
from ..domain.types import Row
from ..domain.validation import NameList, Strict, Word, as_list, validate
from ..errors import InputError
from .hourly_loads import read_hourly_loads, representative_hours
from .tables import Factor

MAX_POINTS = 1000


class _Range(Strict):
    kind: Annotated[Literal["range"], Word]
    count: int = Field(ge=1, le=MAX_POINTS)
    load: tuple[Factor, Factor]
    out: NameList = ()  # each point has none or one of these branches and units out
    units_off: NameList = ()
    seed: int = Field(0, ge=0)


class _Outages(Strict):
    kind: Annotated[Literal["outages"], Word]
    load: Annotated[tuple[Factor, ...], BeforeValidator(as_list), Field(min_length=1)] = (1.0,)
    area: NameList = ()
    min_kv: float = Field(0.0, ge=0)
    transformers: bool = True
    units: bool = False


class _Hourly(Strict):
    kind: Annotated[Literal["hourly"], Word]
    file: str
    count: int = Field(ge=1, le=MAX_POINTS)
    peak: Factor | None = None  # the heaviest hour's load, over the case's
    seed: int = Field(0, ge=0)


def drawn_points(table: Any, folder: Path, grid: Grid) -> list[Row]:
    """The ``[[point]]`` tables that one ``[[draw]]`` stands for."""
    match str(table.get("kind")).strip().casefold() if isinstance(table, dict) else None:
        case "range":
            points = list(_from_ranges(validate(_Range, table)))
        case "outages":
            points = list(_prior_outages(validate(_Outages, table), grid))
        case "hourly":
            points = list(_from_hours(validate(_Hourly, table), folder, grid))
        case _:
            raise InputError('Give it kind = "range", "outages" or "hourly".')
    if not 0 < len(points) <= MAX_POINTS:
        raise InputError(
            f"It makes {len(points):,} points, and must make 1 to {MAX_POINTS:,}. Change its keys."
        )
    return points


def _from_ranges(draw: _Range) -> Iterator[Row]:
    """A Latin hypercube: each slice of the load range gets a point, and the outages take turns."""
    chance, (low, high) = random.Random(draw.seed), sorted(draw.load)
    states: list[Row] = [{}, *({"out": [name]} for name in draw.out)]
    states += [{"units_off": [name]} for name in draw.units_off]
    for number, part in enumerate(chance.sample(range(draw.count), draw.count)):
        load = round(low + (high - low) * (part + chance.random()) / draw.count, 4)
        yield {"name": f"drawn {number + 1}, load {load:g}", "load": load, **states[number % len(states)]}


def _prior_outages(draw: _Outages, grid: Grid) -> Iterator[Row]:
    """No branch is taken out whose loss would split the grid."""
    lines, machines, names = grid.branches, grid.machines, Names(grid)
    in_area = names.areas(draw.area)
    inside = in_area & (grid.buses.kv >= draw.min_kv)
    chosen = lines.online & lines.switchable & (inside[lines.bus1] | inside[lines.bus2])
    states: dict[str, Row] = {
        f"{lines.name[i]} out": {"out": [lines.name[i]]}
        for i in np.flatnonzero(chosen & (~lines.transformer | draw.transformers)).tolist()
        if grid.opened([i]).components.max() == grid.components.max()
    }
    for i in np.flatnonzero(machines.online & in_area[machines.bus] & draw.units):
        states[f"{machines.name[i]} off"] = {"units_off": [machines.name[i]]}
    for load in draw.load:
        for name, state in states.items():
            yield {"name": name if load == 1 else f"{name}, load {load:g}", "load": load, **state}


def _from_hours(draw: _Hourly, folder: Path, grid: Grid) -> Iterator[Row]:
    hours = read_hourly_loads(folder / draw.file, grid, draw.peak)
    for hour, count in representative_hours(hours.factors * hours.case_mw, draw.count, draw.seed).items():
        factors = hours.factors[hour].round(4).tolist()
        load = dict(zip(hours.areas, factors, strict=True)) if hours.areas else factors[0]
        yield {"name": f"hour {hour + 1}", "load": load, "weight": count}
