"""Which fast stages stay armed once another has fired."""

from collections import defaultdict
from dataclasses import replace
from itertools import product

from ..errors import ErrorCollector
from ..scheme.actions import resolved
from ..study.at_point import SolvedPoint
from .draft import Draft, Loop
from .survey import Surveyed
from .task_cache import TaskRunner

_NEEDLESS = 0.2  # of a rescue: what it costs that a second stage fires after one was enough
_HARMFUL = 1e6  # what it costs that it does harm


def with_follow_up_stages(draft: Draft, alone: dict[Surveyed, Loop], run: TaskRunner) -> Draft:
    """A stage may follow another that leaves its buses in one island, unless that is seen to harm.

    `alone` are the loops with no stage but the first. Of its rescues, a sample is tried.
    """
    pairs, every = _possible_pairs(draft, next(iter(alone)).point), round(1 / draft.survey.effort)
    rescued = [each for each, loop in alone.items() if each.is_rescued_by(loop.outlook)]
    weights = dict.fromkeys(alone.keys() - rescued, 1) | dict.fromkeys(rescued[::every], every)
    loops: dict[Surveyed, Loop] = {}
    doubtful = [each for each in alone if each in weights]
    while doubtful:
        following = replace(draft, may_follow=pairs, relief=())
        loops |= zip(doubtful, following.closed_loops(doubtful, run), strict=True)
        gain = defaultdict[tuple[int, int], float](float)
        for each, loop in loops.items():
            before, after = each.is_rescued_by(alone[each].outlook), each.is_rescued_by(loop.outlook)
            change = after - before - _NEEDLESS * before - _HARMFUL * each.is_harmed_by(loop.loss)
            for later in loop.stages[1:]:
                gain[loop.stages[0], later] += weights[each] * change
        # Once a stage is blocked, another may fire in its place. So those runs are made again.
        blocked = {pair for pair in pairs if gain[pair] < 0}
        pairs -= blocked
        doubtful = [
            each for each, loop in loops.items() if blocked & set(product(loop.stages[:1], loop.stages[1:]))
        ]
    return replace(draft, may_follow=pairs)


def _possible_pairs(draft: Draft, point: SolvedPoint) -> frozenset[tuple[int, int]]:
    grid, names, pairs = point.study.grid, point.names, set()
    for first, actions in enumerate(draft.actions):
        island = resolved(actions, grid, names, ErrorCollector()).applied_to(grid).islands
        for second, trigger in enumerate(draft.triggers):
            watched = {island[names.bus(bus)] for bus in draft.fitter.watched(trigger)}
            if draft.actions[second] != actions and len(watched) <= 1 and -1 not in watched:
                pairs.add((first, second))
    return frozenset(pairs)
