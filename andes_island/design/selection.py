"""Chooses a few action sets and their triggers, so that the first stage to fire rescues the most faults."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..domain.types import Array

# A rescue scores 1, less this for each share of the load shed, plus a little for time to spare.
_LOAD_WEIGHT = 2.0
_SPARE_WEIGHT, _ENOUGH_SPARE = 0.15, 0.2  # s
_WORTH_A_STAGE = 0.3
_CAUTION = 0.3  # against firing first on a fault that a stage yet to be added may need
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class CoverageTable:
    firing: Array  # (triggers, faults): when each would fire
    latest: Array  # (action sets, faults): the latest trigger time at which each rescues; -inf if never
    load: Array  # of each action set: the share of the load that it sheds

    def score(self, action_set: int, times: Array) -> Array:
        """For each fault, of that action set fired at `times`."""
        spare = self.latest[action_set] - times
        bonus = _SPARE_WEIGHT * np.clip(spare, 0, _ENOUGH_SPARE) / _ENOUGH_SPARE
        return (spare >= -1e-6) * (max(1 - _LOAD_WEIGHT * float(self.load[action_set]), 0.1) + bonus)

    def outcome(self, stages: list[tuple[int, int]]) -> tuple[Array, Array]:
        """For each fault, when the first of `stages` (trigger, action set) fires, and its score."""
        first, score = np.full(self.firing.shape[1], np.inf), np.zeros(self.firing.shape[1])
        for trigger, action_set in stages:
            times = self.firing[trigger]
            score, first = (
                np.where(times < first, self.score(action_set, times), score),
                np.minimum(first, times),
            )
        return first, score

    def record_failure(self, stage: tuple[int, int], fault: int, fired: float, slipped: bool) -> None:
        """In closed loop `stage` fired first, at that time, and failed. After a slip, sooner may yet do.

        `firing` has the measurement error delay every trigger, so a wrong stage may win the real race.
        """
        trigger, action_set = stage
        self.firing[trigger, fault] = fired
        self.latest[action_set, fault] = min(
            self.latest[action_set, fault], fired - 0.01 if slipped else -np.inf
        )


def cover(score: Array, most: int) -> list[int]:
    """The at most `most` rows of `score` whose best entries add up highest over the columns: a maximum cover.

    ``max sum w_af y_af``, with ``y_af <= x_a``, ``sum over a of y_af <= 1`` and ``sum x_a <= most``.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and only a design needs it

    sets, (rows, columns) = len(score), np.nonzero(score)
    pairs, ones = np.arange(len(rows)), np.ones(len(rows))
    chosen = sparse.csr_array((ones, (pairs, rows)), shape=(len(rows), sets))
    once = sparse.csr_array((ones, (columns, pairs)), shape=(score.shape[1], len(rows)))
    matrix = sparse.block_array(
        [[-chosen, sparse.eye_array(len(rows))], [None, once], [np.ones((1, sets)), None]]
    )
    solution = milp(
        np.r_[np.full(sets, _WORTH_A_STAGE), -score[rows, columns]],
        constraints=LinearConstraint(matrix, ub=np.r_[0 * ones, np.ones(score.shape[1]), most]),
        integrality=np.r_[np.ones(sets), 0 * ones],
        bounds=Bounds(0, 1),
    )
    return np.flatnonzero(solution.x[:sets] > 0.5).tolist()


def select(
    table: CoverageTable, most: int, start: list[tuple[int, int]] | None = None
) -> list[tuple[int, int]]:
    """Stages as (trigger, action set). The cover supposes ideal triggers; a descent then fits real ones.

    It also descends from `start`, such as an earlier choice, and takes the better.
    """
    earliest = table.firing.min(axis=0, initial=np.inf)
    ideal = np.array([table.score(k, earliest) for k in range(len(table.load))])
    if not ideal.any():
        return []
    starts, action_sets = [start or []], sorted(cover(ideal, most), key=lambda k: -ideal[k].sum())
    for caution in (0.0, _CAUTION):
        starts.append([])
        for action_set in action_sets:
            starts[-1].append(_best_stage(table, starts[-1], [], [action_set], caution)[1])
    found = [_descend(table, stages, most) for stages in starts]
    return max(found, key=lambda stages: table.outcome(stages)[1].sum() - _WORTH_A_STAGE * len(stages))


def coverage(table: CoverageTable, stages: list[tuple[int, int]], most: int) -> list[float]:
    """The share of the faults that 1 to `most` stages rescue: `stages`, less its least useful, refitted."""
    shares = []
    for count in range(most, 0, -1):
        if len(stages) > count:
            fewer = [stages[:k] + stages[k + 1 :] for k in range(len(stages))]
            stages = _descend(table, max(fewer, key=lambda left: table.outcome(left)[1].sum()), count)
        shares.append(float((table.outcome(stages)[1] > 0).mean()))
    return shares[::-1]


def _descend(table: CoverageTable, stages: list[tuple[int, int]], most: int) -> list[tuple[int, int]]:
    """Replaces, drops or adds one stage at a time, for as long as that helps."""
    everything = list(range(len(table.load)))
    for _ in range(_ROUNDS):
        before, place = stages, 0
        while place < min(len(stages) + 1, most):
            ahead, behind = stages[:place], stages[place + 1 :]
            total, stage = _best_stage(table, ahead, behind, everything)
            if total > table.outcome(ahead + behind)[1].sum() + _WORTH_A_STAGE:
                stages, place = [*ahead, stage, *behind], place + 1
            elif place == len(stages):
                break
            else:
                stages = ahead + behind
        if stages == before:
            break
    return stages


def _best_stage(
    table: CoverageTable,
    ahead: list[tuple[int, int]],
    behind: list[tuple[int, int]],
    action_sets: list[int],
    caution: float = 0.0,
) -> tuple[float, tuple[int, int]]:
    """The stage to put between the others that makes the total score highest, and that total."""
    first, score = table.outcome(ahead + behind)
    wins = (table.firing < table.outcome(ahead)[0]) & (table.firing <= first) & np.isfinite(table.firing)
    kept, best = ~wins @ score, (-np.inf, (0, 0))
    for k in action_sets:
        faults = np.flatnonzero(np.isfinite(table.latest[k]))
        part = CoverageTable(table.firing[:, faults], table.latest[:, faults], table.load)
        gained = part.score(k, part.firing) * wins[:, faults]
        totals = kept + gained.sum(axis=1)
        if caution:
            totals -= caution * (wins.sum(axis=1) - (gained > 0).sum(axis=1))
        if totals.max() > best[0] + 1e-9:
            best = float(totals.max()), (int(totals.argmax()), k)
    return best
