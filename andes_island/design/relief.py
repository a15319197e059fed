"""Relief stages, which shed load where voltage or frequency stays too low once the swings have died.

What a fixed action leaves behind depends on the hour and on the lines that the fault took. To shed enough for
the worst of those would waste load in all the others.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..domain.names import Names
from ..scheme.definition import Condition, Stage
from ..study.file import Study
from .action_sets import evenly_sample
from .draft import WARY, Draft
from .sags import Place, Sag
from .survey import Surveyed
from .task_cache import TaskRunner

_QUICKEST, _SLOWEST = 2.0, 8.0  # s of pickup, as undervoltage load shedding is commonly set
_SIZES = (0.02, 0.05, 0.1)  # shares of the grid's load that a stage may shed
_TAP_SHIFT = -0.05  # pu
_SAMPLED = 8  # disturbances on which each is tried


def relief_stages(
    draft: Draft,
    study: Study,
    most: int,
    sagging: dict[Surveyed, Sag],
    stable: Sequence[Surveyed],
    run: TaskRunner,
) -> tuple[Stage, ...]:
    """`sagging` are the disturbances that end too low under `draft`, each with its sag."""
    pickups, hopeless = _pickups(stable), set[Place]()
    measured = {str(study.grid.buses.idx[Names(study.grid).bus(bus)]) for bus in study.design.buses}
    while len(draft.relief) < most:
        places = defaultdict[Place, dict[Surveyed, Sag]](dict)
        for each, sag in sagging.items():
            place = sag.place
            is_measured = place.bus in measured or not measured
            if is_measured and place not in hopeless and pickups[place.watched] <= _SLOWEST:
                places[place][each] = sag
        if not places:
            break
        place = max(places, key=lambda place: len(places[place]))
        if not (stage := _best_stage(draft, study, place, pickups[place.watched], places[place], run)):
            hopeless.add(place)
        else:
            draft = replace(draft, relief=(*draft.relief, stage))
            loops = zip(sagging, draft.closed_loops(list(sagging), run), strict=True)
            sagging = {each: loop.sag for each, loop in loops if loop.sag}
    return draft.relief


def _pickups(stable: Sequence[Surveyed]) -> dict[str, float]:
    """They outlast the sags of stable runs, at each place."""
    pickups = defaultdict[str, float](lambda: _QUICKEST)
    for place, seconds in (spell for each in stable for spell in each.low_for.items()):
        pickups[place] = max(pickups[place], math.ceil(10 * seconds / WARY) / 10)
    return pickups


def _best_stage(
    draft: Draft, study: Study, place: Place, pickup: float, sagging: dict[Surveyed, Sag], run: TaskRunner
) -> Stage | None:
    """For the disturbances that sag at that place. None if it would rescue none of them."""
    limit = min(sag.limit for sag in sagging.values())
    when = Condition.model_validate({place.quantity: place.bus, "below": round(limit, 3)})
    sample = evenly_sample(list(sagging), _SAMPLED)
    best: tuple[float, Stage | None] = 0.0, None
    for actions in _remedies(study, place):
        stage = Stage(when=(when,), pickup=pickup, **actions)
        loops = replace(draft, relief=(*draft.relief, stage)).closed_loops(sample, run)
        scores = [max(1 - loop.loss, 0) for loop in loops]
        best = max(best, (sum(scores), stage), key=lambda offer: offer[0])
        if all(scores):
            break
    return best[1]


def _remedies(study: Study, place: Place) -> Iterator[dict[str, Any]]:
    """The cheapest first. Where tap changers pull a voltage down, they are made to aim lower."""
    grid, taps = study.grid, study.grid.regulators.taps
    if taps and place.quantity == "voltage":
        distance = grid.distances_from([Names(grid).bus(place.bus)])[0, [each.band.bus for each in taps]]
        nearest = np.argsort(distance, kind="stable")[: math.ceil(len(taps) / 2)]
        yield {"tap_set_points": {taps[k].name: _TAP_SHIFT for k in nearest}}
    yield from ({"shed": shed} for size in _SIZES if (shed := _nearest_loads(study, place.bus, size)))


def _nearest_loads(study: Study, bus: str, size: float) -> dict[str, float]:
    """That share of the grid's load, from the loads that lie nearest to `bus` by impedance."""
    grid, names = study.grid, Names(study.grid)
    loads, distance = grid.loads, grid.distances_from([names.bus(bus)])[0, grid.loads.bus]
    critical = {i for name in study.settings.critical_loads for i in names.any_loads(name)}
    shed, wanted = {}, size * grid.load_mw.sum()
    for i in np.argsort(distance, kind="stable"):
        if grid.load_mw[i] > 0 and loads.divisible[i] and i not in critical and wanted > 0:
            shed[loads.name[i]] = round(float(min(wanted / grid.load_mw[i], 1)), 2)
            wanted -= grid.load_mw[i]
    return {name: share for name, share in shed.items() if share}
