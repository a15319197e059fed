"""Chooses a few action sets and their triggers, so that the first stage to fire rescues the most faults."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..domain.types import Array

# A rescue scores the share of the load that it saves, plus a little for time to spare.
_LEAST_SCORE = 0.1
_SPARE_WEIGHT, _ENOUGH_SPARE = 0.15, 0.3  # s
_HARM = 3.0  # what it costs to fire in vain where the grid would have come to rest by itself
_WORTH_A_STAGE = 0.3
_WORTH_A_CONDITION = 0.3  # of arming
_CAUTION = 0.3  # against firing first on a fault that a stage yet to be added may need
_ROUNDS = 6  # at most, of going over the stages


class Choice(NamedTuple):
    """One stage."""

    trigger: int
    action_set: int


@dataclass(frozen=True, eq=False)
class CoverageTable:
    firing: Array  # (triggers, faults): when each would fire
    latest: Array  # (action sets, faults): the latest trigger time at which each rescues; -inf if never
    loss: Array  # (action sets, faults): the share of the load that is then lost
    conditions: Array  # of each trigger: how many arm it
    bearable: Array  # of each fault: whether it comes to rest with no action, if at a cost

    @cached_property
    def _worth(self) -> Array:
        return np.maximum(1 - self.loss, _LEAST_SCORE)

    @cached_property
    def prices(self) -> Array:
        """What a stage with each trigger must gain, so that rules are few and plain."""
        return _WORTH_A_STAGE + _WORTH_A_CONDITION * self.conditions

    def score(self, action_set: int | slice, times: Array, fault: int | slice = slice(None)) -> Array:
        """Of that action set on that fault, if it is fired at `times`."""
        spare = self.latest[action_set, fault] - times
        rescue = self._worth[action_set, fault] + _SPARE_WEIGHT * np.clip(spare / _ENOUGH_SPARE, 0, 1)
        return np.where(spare >= -1e-5, rescue, -_HARM * (self.bearable[fault] & np.isfinite(times)))

    def outcome(self, stages: list[Choice]) -> tuple[Array, Array]:
        """For each fault, when the first of `stages` fires, and its score."""
        first, score = np.full(self.firing.shape[1], np.inf), np.zeros(self.firing.shape[1])
        for trigger, action_set in stages:
            times = self.firing[trigger]
            score = np.where(times < first, self.score(action_set, times), score)
            first = np.minimum(first, times)
        return first, score

    def total(self, stages: list[Choice]) -> float:
        return float(self.outcome(stages)[1].sum() - sum(self.prices[trigger] for trigger, _ in stages))


class _Gains:
    """By how much the total score would rise with each stage that could be put between some others.

    That is what it would score on the faults where it fires first, less what the others score there. From one
    question to the next, few faults change the stage that fires first. Only they are counted anew.
    """

    def __init__(self, table: CoverageTable, caution: float = 0.0) -> None:
        self._table, self._caution, self._by_fault = table, caution, np.ascontiguousarray(table.firing.T)
        self._won, self._given_up = np.zeros((len(table.firing), len(table.latest))), table.prices.copy()
        self._deadline, self._score = np.zeros((2, len(self._by_fault)))

    def best(self, ahead: list[Choice], behind: list[Choice]) -> tuple[float, Choice]:
        """Of stages that fire at the same time, the one ahead wins.

        Of equally good ones, the first is given.
        """
        first, score = self._table.outcome(ahead + behind)
        deadline = np.minimum(self._table.outcome(ahead)[0], first + 1e-4) - 1e-5
        for fault in np.flatnonzero((deadline != self._deadline) | (score != self._score)).tolist():
            self._recount(fault, float(deadline[fault]), score[fault])
        self._deadline, self._score = deadline, score
        gains = self._won - self._given_up[:, None]
        highest = gains.max(axis=0)
        action_set = int(np.argmax(highest > highest.max() - 1e-6))
        trigger = int(np.argmax(gains[:, action_set] > highest.max() - 1e-6))
        return float(highest.max()), Choice(trigger, action_set)

    def _recount(self, fault: int, deadline: float, score: float) -> None:
        firing, former = self._by_fault[fault], float(self._deadline[fault])
        first, was_first = firing < deadline, firing < former
        self._given_up += score * first - self._score[fault] * was_first
        rows = np.flatnonzero(first != was_first)
        if len(rows):
            times = np.unique(firing[rows])
            own = self._table.score(slice(None), times[:, None], fault)
            own = (own - self._caution * (own <= 0)) * (1 if deadline > former else -1)
            self._won[rows] += own[np.searchsorted(times, firing[rows])]


def select(table: CoverageTable, most: int, start: Sequence[Choice] = ()) -> list[Choice]:
    """The better of two descents: from `start`, such as an earlier choice, and from a cautious choice."""
    if not len(table.latest) or not len(table.firing):
        return []
    starts, gains = (list(start), _one_round(_Gains(table, _CAUTION), [], most)), _Gains(table)
    return max((_descend(gains, stages, most) for stages in starts), key=table.total)


def refine(table: CoverageTable, most: int, start: list[Choice]) -> list[Choice]:
    """Quicker than `select`, for a table that has changed little."""
    return _descend(_Gains(table), start, most) if start else []


def coverage(table: CoverageTable, stages: list[Choice], most: int) -> list[float]:
    """The share of the faults that 1 to `most` stages rescue: `stages`, less its least useful, refitted."""
    shares, gains = [], _Gains(table)
    for count in range(most, 0, -1):
        if len(stages) > count:
            fewer = [stages[:k] + stages[k + 1 :] for k in range(len(stages))]
            stages = _one_round(gains, max(fewer, key=table.total), count)
        shares.append(float((table.outcome(stages)[1] > 0).mean()))
    return np.maximum.accumulate(shares[::-1]).tolist()


def _descend(gains: _Gains, stages: list[Choice], most: int) -> list[Choice]:
    """Goes over the stages again for as long as that changes them."""
    for _ in range(_ROUNDS):
        stages, before = _one_round(gains, stages, most), stages
        if stages == before:
            break
    return stages


def _one_round(gains: _Gains, stages: list[Choice], most: int) -> list[Choice]:
    """Replaces or drops each stage in turn, and then adds stages for as long as that helps."""
    place = 0
    while place < min(len(stages) + 1, most):
        ahead, behind = stages[:place], stages[place + 1 :]
        gain, stage = gains.best(ahead, behind)
        if gain > 0:
            stages, place = [*ahead, stage, *behind], place + 1
        elif place == len(stages):
            break
        else:
            stages = ahead + behind
    return stages
