"""A design's third step: action sets that stabilise disturbances, and how late each may come.

Trying every set on every disturbance would cost most of a design. So each is tried on a sample, and is taken
to do elsewhere what it did on the most similar disturbance of that sample, until a stage relies on it there.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from scipy.spatial.distance import cdist

from ..domain.types import Array
from ..scheme.definition import Actions
from .probes import state_of
from .selection import CoverageTable
from .survey import Survey, Surveyed
from .task_cache import TaskRunner
from .tasks import FindPlans
from .trials import Trial, Trials
from .triggers import Triggers

_T = TypeVar("_T")
_SEARCH_DELAYS = np.array([0.25, 0.05])  # s after the earliest trigger; a late plan is sought first
# In each round:
_SEARCHED = 24  # disturbances for which plans are sought
_SAMPLED = 60  # other disturbances, on which those are tried
_ACTING = 0.2  # s after the earliest trigger, at which disturbances are compared
# What makes two of them one unit unlike: degrees at a bus, share of the load, s to the trigger, lines lost.
_UNLIKE_ANGLE, _UNLIKE_LOAD, _UNLIKE_TIME, _UNLIKE_LINES = 90.0, 0.3, 1.0, 2.0


def evenly_sample(items: Sequence[_T], count: int) -> list[_T]:
    return list(items[:: max(math.ceil(len(items) / count), 1)])


class ActionSetFinder:
    """What it has found stays when it is given more disturbances, or other triggers."""

    def __init__(self, survey: Survey, in_service: set[str], run: TaskRunner) -> None:
        """`in_service` has the lines that are so at some point."""
        self._survey, self._in_service, self._run = survey, in_service, run
        self.trials = Trials(survey, run)
        self._searched: set[Surveyed] = set()

    def aim_at(self, unstable: list[Surveyed], triggers: Triggers) -> None:
        self._unstable, self._triggers = unstable, triggers
        self._earliest = triggers.firing.min(axis=0, initial=np.inf).astype(float).round(6)
        self._detectable = np.flatnonzero(np.isfinite(self._earliest)).tolist()
        features = self._features()
        self._unlikeness = cdist(features, features, "sqeuclidean")

    def _features(self) -> Array:
        """Where the buses' angles stand when actions would come, how soon that is, and in what grid."""
        buses, soon = len(self._survey.buses), np.nan_to_num(self._earliest, posinf=0)
        rows = np.ceil((self._earliest + _ACTING) * self._survey.blank.rate)
        moved = np.array(
            [
                (angle := each.phasors.angle[:, :buses])[int(min(row, len(angle) - 1))] - angle[0]
                for each, row in zip(self._unstable, rows, strict=True)
            ]
        )
        load = np.array([each.point.study.grid.load_mw.sum() for each in self._unstable])
        states = [state_of(each.point) for each in self._unstable]
        lines = sorted({line for each in self._unstable for line in each.opened})
        return np.column_stack([
            np.clip(moved - np.median(moved, axis=1, keepdims=True), -180, 180) / _UNLIKE_ANGLE,
            load / max(load.max(), 1e-9) / _UNLIKE_LOAD,
            soon / _UNLIKE_TIME,
            [[state == other for other in dict.fromkeys(states)] for state in states],
            [[(line in each.opened) / _UNLIKE_LINES for line in lines] for each in self._unstable],
        ])  # fmt: skip

    def find_more(self, missed: Iterable[int]) -> None:
        """Searches on some of the `missed` disturbances, and tries what it finds on a sample of all."""
        wanted = sorted(set(missed) & set(self._detectable))
        batch = evenly_sample([u for u in wanted if self._unstable[u] not in self._searched], _SEARCHED)
        self._searched.update(self._unstable[u] for u in batch)
        old = len(self.trials.sets)
        self.trials.add(self._search(batch))
        sample = sorted({*batch, *evenly_sample(self._detectable, _SAMPLED)})
        self.try_out(dict.fromkeys(sample, range(old, len(self.trials.sets))))

    def try_out(self, wanted: Mapping[int, Iterable[int]]) -> None:
        """Those sets on each of those disturbances."""
        detectable = (u for u in wanted if np.isfinite(self._earliest[u]))
        self.trials.measure({self._unstable[u]: (wanted[u], self._earliest[u]) for u in detectable})

    def table(self) -> CoverageTable:
        latest, loss = np.full((2, len(self.trials.sets), len(self._unstable)), -np.inf)
        for k, trials in enumerate(self.trials.of_set):
            if tried := {u: trials[each] for u in self._detectable if (each := self._unstable[u]) in trials}:
                latest[k], loss[k] = self._foreseen(tried)
        conditions = np.array([len(trigger.rule.conditions) for trigger in self._triggers.each])
        bearable = np.array([np.isfinite(each.lost) for each in self._unstable])
        return CoverageTable(self._triggers.firing, latest, np.nan_to_num(loss), conditions, bearable)

    def _foreseen(self, tried: dict[int, Trial]) -> tuple[Array, Array]:
        """One set's latest time and its loss on every disturbance."""
        earliest = np.nan_to_num(self._earliest, posinf=0)
        measured = {u: trial.latest - earliest[u] for u, trial in tried.items() if trial.latest is not None}
        delays = self._like_the_nearest(measured) if measured else np.full(len(earliest), -np.inf)
        known = {u: max(delays[u], trial.holds - earliest[u]) for u, trial in tried.items()}
        losses = {u: trial.loss for u, trial in tried.items()}
        return earliest + self._like_the_nearest(known), self._like_the_nearest(losses)

    def _like_the_nearest(self, known: dict[int, float]) -> Array:
        """For every disturbance, the value of the most similar one in `known`."""
        rows = list(known)
        nearest = self._unlikeness[rows].argmin(axis=0)
        nearest[rows] = np.arange(len(rows))
        return np.array(list(known.values()))[nearest]

    def _search(self, batch: list[int]) -> list[Actions]:
        questions = []
        for u in batch:
            each, times = self._unstable[u], self._earliest[u] + self.trials.latency + _SEARCH_DELAYS
            questions.append((each.point, FindPlans(events=each.events, times=times.round(6).tolist())))
        found: list[Actions] = []
        for plan in (plan for plans in self._run("Searching for plans", questions) for plan in plans or ()):
            actions = _rounded(plan, self._in_service)
            if actions != Actions() and actions not in (*self.trials.sets, *found):
                found.append(actions)
        return found


def _rounded(actions: Actions, in_service: set[str]) -> Actions:
    """As one would set them, and without lines that are never in service."""
    return actions.model_copy(
        update={
            "open": tuple(line for line in actions.open if line in in_service),
            "shed": {load: round(share, 3) for load, share in actions.shed.items() if round(share, 3)},
            "set_points": {unit: float(round(mw)) for unit, mw in actions.set_points.items() if round(mw)},
        }
    )
