"""Which fast stages stay armed once another has fired."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import permutations, product

from ..errors import ErrorCollector
from ..scheme.actions import resolved
from ..study.at_point import SolvedPoint
from .draft import Draft, Loop
from .survey import Surveyed
from .task_cache import TaskRunner

_NEEDLESS = 0.2  # of a rescue: what it costs that a second stage fires after one was enough
_HARMFUL = 1e6  # what it costs that it does harm
_LEAST_SAMPLE = 30  # of each stage's rescues


def with_follow_up_stages(draft: Draft, alone: dict[Surveyed, Loop], run: TaskRunner) -> Draft:
    """A stage may follow another that leaves its buses in one island, unless that is seen to harm.

    `alone` are the loops with no stage but the first. Of its rescues, a sample is tried.
    """
    pairs, weights = _possible_pairs(draft, next(iter(alone)).point), _sample(alone, draft.survey.effort)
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


def _sample(alone: dict[Surveyed, Loop], effort: float) -> dict[Surveyed, int]:
    """Every failure and some of each stage's rescues, each with the number that it stands for."""
    weights, rescues = dict[Surveyed, int](), defaultdict[int, list[Surveyed]](list)
    for each, loop in alone.items():
        if each.is_rescued_by(loop.outlook):
            rescues[loop.stages[0]].append(each)
        else:
            weights[each] = 1
    for its in rescues.values():
        every = math.ceil(len(its) / max(effort * len(its), _LEAST_SAMPLE))
        weights |= dict.fromkeys(its[::every], every)
    return weights


def _possible_pairs(draft: Draft, point: SolvedPoint) -> frozenset[tuple[int, int]]:
    """The second still measures within one island, and together they cut off no load that neither does."""
    grid, names, pairs = point.study.grid, point.names, set()
    sets = [resolved(actions, grid, names, ErrorCollector()) for actions in draft.actions]
    grids = [action_set.applied_to(grid) for action_set in sets]
    for first, second in permutations(range(len(sets)), 2):
        island = grids[first].islands
        watched = {island[names.bus(bus)] for bus in draft.fitter.watched(draft.triggers[second])}
        dead = sets[second].applied_to(grids[first]).islands < 0
        cuts_off = (dead & (island >= 0) & (grids[second].islands >= 0))[grid.loads.bus].any()
        if (
            draft.actions[second] != draft.actions[first]
            and len(watched) <= 1
            and not (-1 in watched or cuts_off)
        ):
            pairs.add((first, second))
    return frozenset(pairs)
