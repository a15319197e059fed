"""Which fast stages stay armed once another has fired."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import permutations, product

from ..errors import ErrorCollector
from ..scheme.actions import resolved
from ..study.at_point import SolvedPoint
from .draft import Draft, Loop
from .survey import Surveyed
from .task_cache import TaskRunner

Pairs = frozenset[tuple[int, int]]  # a stage, and one that may follow it

_NEEDLESS = 0.2  # of a rescue: what it costs that a second stage fires after one was enough
_HARMFUL = 1e6  # what it costs that it does harm
_LEAST_SAMPLE = 30  # of each stage's rescues


def with_follow_up_stages(draft: Draft, alone: dict[Surveyed, Loop], run: TaskRunner) -> Draft:
    """A stage may follow another that leaves its buses in one island, unless that is seen to harm.

    `alone` are the loops with no stage but the first. Of its rescues, a sample is tried.
    """

    def loops_with(pairs: Pairs, surveyed: list[Surveyed]) -> list[Loop]:
        return replace(draft, may_follow=pairs, relief=()).closed_loops(surveyed, run)

    possible = _possible_pairs(draft, next(iter(alone)).point)
    return replace(draft, may_follow=harmless_pairs(possible, alone, draft.survey.effort, loops_with))


def harmless_pairs(
    pairs: Pairs,
    alone: dict[Surveyed, Loop],
    effort: float,
    loops_with: Callable[[Pairs, list[Surveyed]], list[Loop]],
) -> Pairs:
    """Once a stage is blocked, another may fire in its place. So the runs where it fired are made again."""
    weights, loops = _sample(alone, effort), dict[Surveyed, Loop]()
    doubtful = [each for each in alone if each in weights]
    while doubtful:
        loops |= zip(doubtful, loops_with(pairs, doubtful), strict=True)
        gain = defaultdict[tuple[int, int], float](float)
        for each, loop in loops.items():
            before, after = each.is_rescued_by(alone[each].outlook), each.is_rescued_by(loop.outlook)
            change = after - before - _NEEDLESS * before - _HARMFUL * each.is_harmed_by(loop.loss)
            for pair in _fired_pairs(loop):
                gain[pair] += weights[each] * change
        blocked = {pair for pair in pairs if gain[pair] < 0}
        pairs -= blocked
        doubtful = [each for each, loop in loops.items() if blocked & _fired_pairs(loop)]
    return pairs


def _fired_pairs(loop: Loop) -> Pairs:
    return frozenset(product(loop.stages[:1], loop.stages[1:]))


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


def _possible_pairs(draft: Draft, point: SolvedPoint) -> Pairs:
    """The second still measures within one island, and together they cut off no load that neither does."""
    grid, names, pairs = point.study.grid, point.names, set()
    sets = [resolved(actions, grid, names, ErrorCollector()) for actions in draft.actions]
    grids = [action_set.applied_to(grid) for action_set in sets]
    for first, second in permutations(range(len(sets)), 2):
        island = grids[first].islands
        watched = {island[names.bus(bus)] for bus in draft.fitter.watched(draft.triggers[second])}
        dead = sets[second].applied_to(grids[first]).islands < 0
        cuts_off = (dead & (island >= 0) & (grids[second].islands >= 0))[grid.loads.bus].any()
        sees = len(watched) <= 1 and -1 not in watched
        if sees and not cuts_off and draft.actions[second] != draft.actions[first]:
            pairs.add((first, second))
    return frozenset(pairs)
