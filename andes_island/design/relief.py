"""Relief stages, which shed load where voltage or frequency stays too low once the swings have died.

What a fixed action leaves behind depends on the hour and on the lines that the fault took. To shed enough for
the worst of those would waste load in all the others.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..domain.names import Names
from ..domain.types import Row
from ..parallel.sags import PICKUP
from ..scheme.definition import Condition, Stage
from ..study.file import Study
from .draft import Draft, Loop
from .survey import Surveyed
from .task_cache import TaskRunner

_PLACES = 2  # that are tried for each further stage: those at which most disturbances end too low
_SIZES = (0.02, 0.05, 0.1)  # shares of the grid's load that a stage may shed
_SAMPLED = 30  # disturbances on which each is tried
_LOSS_WEIGHT = 2.0  # as in `selection`


def with_relief(
    draft: Draft, study: Study, loops: dict[Surveyed, Loop], stable: Sequence[Surveyed], run: TaskRunner
) -> tuple[Draft, dict[Surveyed, Loop]]:
    """`loops` are those of `draft`.

    Gives also the new loops of the disturbances that a relief stage rescues.
    """
    unsafe = {place for each in stable for place in each.low_at}
    sagging, rescued = {each: loop.sag for each, loop in loops.items() if loop.sag}, dict[Surveyed, Loop]()
    while sagging and len(draft.relief) < draft.survey.relief_stages:
        sample = list(sagging)[:: math.ceil(len(sagging) / _SAMPLED)]
        drafts = [
            replace(draft, relief=(*draft.relief, stage)) for stage in _candidates(sagging, unsafe, study)
        ]
        gains = [
            sum(max(1 - _LOSS_WEIGHT * loop.loss, 0) for loop in each.closed_loops(sample, run))
            for each in drafts
        ]
        if not any(gains):
            break
        draft = drafts[int(np.argmax(gains))]
        loops = dict(zip(sagging, draft.closed_loops(list(sagging), run), strict=True))
        rescued |= {each: loop for each, loop in loops.items() if each.is_rescued_by(loop.loss)}
        sagging = {each: loop.sag for each, loop in loops.items() if loop.sag}
    return draft, rescued


def _candidates(sagging: dict[Surveyed, Row], unsafe: set[str], study: Study) -> Iterator[Stage]:
    measured = {str(study.grid.buses.idx[Names(study.grid).bus(bus)]) for bus in study.design.buses}
    places = Counter(
        (sag["quantity"], sag["bus"])
        for sag in sagging.values()
        if not unsafe & {sag["bus"] if sag["quantity"] == "voltage" else "frequency"}
        and (sag["bus"] in measured or not measured)
    )
    for (quantity, bus), _ in places.most_common(_PLACES):
        limit = min(
            sag["limit"] for sag in sagging.values() if (sag["quantity"], sag["bus"]) == (quantity, bus)
        )
        when = Condition.model_validate({quantity: bus, "below": round(limit, 3)})
        for size in _SIZES:
            if shed := _nearest_loads(study, bus, size):
                yield Stage(when=(when,), pickup=PICKUP, shed=shed)


def _nearest_loads(study: Study, bus: str, size: float) -> dict[str, float]:
    """That share of the grid's load, from the loads that lie nearest to `bus` by impedance."""
    grid, names = study.grid, Names(study.grid)
    lines, loads, closed = grid.branches, grid.loads, grid.branches.online
    graph = sparse.csr_array(
        (1 / lines.susceptance[closed], (lines.bus1[closed], lines.bus2[closed])), (grid.size,) * 2
    )
    distance = csgraph.dijkstra(graph, directed=False, indices=names.bus(bus))[loads.bus]
    critical = {i for name in study.settings.critical_loads for i in names.any_loads(name)}
    shed, wanted = {}, size * grid.load_mw.sum()
    for i in np.argsort(distance, kind="stable"):
        if grid.load_mw[i] > 0 and loads.divisible[i] and i not in critical and wanted > 0:
            shed[loads.name[i]] = round(float(min(wanted / grid.load_mw[i], 1)), 2)
            wanted -= grid.load_mw[i]
    return {name: share for name, share in shed.items() if share}
