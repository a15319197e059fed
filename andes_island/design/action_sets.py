"""A design's third step: action sets that stabilise disturbances, and how late each may come.

Trying every set on every disturbance would cost most of a design. So each is tried on a sample, and is taken
to do elsewhere what it did on the most similar disturbance of that sample, until a stage relies on it there.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..domain.types import Array
from ..scheme.definition import Actions
from .probes import state_of
from .selection import CoverageTable
from .survey import Survey, Surveyed
from .task_cache import TaskRunner, question
from .triggers import Triggers

_DELAYS = np.array([0.0, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5])  # s after the earliest trigger, that are tried
_SEARCH_DELAYS = np.array([0.25, 0.05])  # s; a plan that may come late is sought first
_AMPLE_DELAY = 0.1  # s; a disturbance with that much to spare needs no further search
# In each round:
_SEARCHED = 16  # disturbances for which plans are sought
_SAMPLED = 32  # disturbances on which those are first tried
_KEPT = 10  # plans that are then tried more widely
# What makes two disturbances as unlike as one more bus angle that runs away does.
_UNLIKE_LOAD, _UNLIKE_TIME = 0.3, 1.0  # share of the load, and s until the earliest trigger


class Trial(NamedTuple):
    """Of one action set on one disturbance."""

    latest: float  # trigger time at which it still holds; minus infinity if it never does
    loss: float


def _evenly_sample(items: Sequence[int], count: float) -> list[int]:
    return list(items[:: max(math.ceil(len(items) / max(count, 1)), 1)])


class ActionSetFinder:
    """What it has found stays when it is given more disturbances, or other triggers."""

    def __init__(self, survey: Survey, in_service: set[str], run: TaskRunner) -> None:
        """`in_service` has the lines that are so at some point."""
        self._survey, self._in_service, self._run = survey, in_service, run
        self._latency = survey.blank.latency + (survey.blank.pmu.jitter if survey.blank.pmu else 0)
        self.sets: list[Actions] = []
        self._trials: list[dict[Surveyed, Trial]] = []  # for each set
        self._searched: set[Surveyed] = set()

    def aim_at(self, unstable: list[Surveyed], triggers: Triggers) -> None:
        self._unstable, self._triggers = unstable, triggers
        self._earliest = triggers.firing.min(axis=0, initial=np.inf).astype(float).round(6)
        self._detectable = np.flatnonzero(np.isfinite(self._earliest)).tolist()
        features = self._features()
        self._unlikeness = cdist(features, features, "sqeuclidean")

    def _features(self) -> Array:
        """Which angles run away, how soon, and at what operating point."""
        moved = np.array([each.phasors.angle[-1] - each.phasors.angle[0] for each in self._unstable])
        buses = len(self._survey.buses)
        moved[:, :buses] -= np.median(moved[:, :buses], axis=1, keepdims=True)
        load = np.array([each.point.study.grid.load_mw.sum() for each in self._unstable])
        states = [state_of(each.point) for each in self._unstable]
        return np.column_stack([
            np.clip(moved / 180, -1, 1),
            load / max(load.max(), 1e-9) / _UNLIKE_LOAD,
            np.nan_to_num(self._earliest, posinf=0) / _UNLIKE_TIME,
            [[state == other for other in dict.fromkeys(states)] for state in states],
        ])  # fmt: skip

    def find_more(self, missed: Iterable[int] | None = None) -> None:
        """Searches on some of the disturbances that are `missed`, by default for want of time to spare."""
        if missed is None:
            spare = self.table().latest.max(axis=0, initial=-np.inf) - self._earliest
            missed = np.flatnonzero(~(spare >= _AMPLE_DELAY - 1e-6)).tolist()
        wanted = sorted(set(missed or ()) & set(self._detectable))
        batch = _evenly_sample([u for u in wanted if self._unstable[u] not in self._searched], _SEARCHED)
        self._searched.update(self._unstable[u] for u in batch)
        first, new = len(self.sets), self._search(batch)
        self.sets += new
        self._trials += [{} for _ in new]
        sample = sorted({*batch, *_evenly_sample(wanted, _SAMPLED)})
        self.try_out(dict.fromkeys(sample, range(first, len(self.sets))))
        kept = [*range(first), *self._promising(range(first, len(self.sets)), sample)]
        self.sets, self._trials = [self.sets[k] for k in kept], [self._trials[k] for k in kept]
        wider = _evenly_sample(self._detectable, self._survey.effort**3 * len(self._detectable))
        self.try_out(dict.fromkeys(wider, range(first, len(self.sets))))

    def try_out(self, wanted: Mapping[int, Iterable[int]]) -> int:
        """Those sets on each of those disturbances. Says how many of the trials are new."""
        asked = {
            u: [k for k in sets if self._unstable[u] not in self._trials[k]] for u, sets in wanted.items()
        }
        asked = {u: sets for u, sets in asked.items() if sets and np.isfinite(self._earliest[u])}
        rows = [actions.model_dump(mode="json", exclude_defaults=True) for actions in self.sets]
        questions = [
            question(
                "lateness",
                (each := self._unstable[u]).point,
                each.events,
                parted=each.separated,
                slow=each.is_slow,
                relief=bool(self._survey.relief_stages),
                sets=[rows[k] for k in sets],
                times=self._action_times(u, _DELAYS),
            )
            for u, sets in asked.items()
        ]
        for (u, sets), answers in zip(
            asked.items(), self._run("Trying plans on other faults", questions), strict=True
        ):
            for k, found in zip(sets, answers or [{"held": 0, "lost": None}] * len(sets), strict=True):
                latest = self._earliest[u] + np.r_[-np.inf, _DELAYS][found["held"]]
                self.record(
                    k,
                    self._unstable[u],
                    Trial(latest, self._survey.outlook(found, self._unstable[u].point)),
                )
        return sum(map(len, asked.values()))

    def record(self, action_set: int, each: Surveyed, trial: Trial) -> None:
        """To lose no less than doing nothing is no rescue."""
        rescue = trial if each.is_rescued_by(trial.loss) else trial._replace(latest=-np.inf)
        self._trials[action_set][each] = rescue

    def trial(self, action_set: int, each: Surveyed) -> Trial:
        return self._trials[action_set].get(each, Trial(-np.inf, np.inf))

    def table(self) -> CoverageTable:
        latest, loss = np.full((2, len(self.sets), len(self._unstable)), -np.inf)
        earliest = np.nan_to_num(self._earliest, posinf=0)
        for k, trials in enumerate(self._trials):
            tried = np.array([u for u in self._detectable if self._unstable[u] in trials], int)
            if len(tried):
                nearest = self._unlikeness[:, tried].argmin(axis=1)
                nearest[tried] = np.arange(len(tried))
                known = np.array([trials[self._unstable[u]] for u in tried])
                latest[k], loss[k] = earliest + (known[:, 0] - earliest[tried])[nearest], known[nearest, 1]
        conditions = np.array([len(trigger.rule.conditions) for trigger in self._triggers.each])
        bearable = np.array([np.isfinite(each.lost) for each in self._unstable])
        return CoverageTable(self._triggers.firing, latest, np.nan_to_num(loss), conditions, bearable)

    def _action_times(self, u: int, delays: Array) -> list[float]:
        return (self._earliest[u] + self._latency + delays).round(6).tolist()

    def _search(self, batch: list[int]) -> list[Actions]:
        questions = [
            question(
                "search",
                self._unstable[u].point,
                self._unstable[u].events,
                times=self._action_times(u, _SEARCH_DELAYS),
                choose=self._survey.effort < 1,
            )
            for u in batch
        ]
        found: list[Actions] = []
        for row in (row for rows in self._run("Searching for plans", questions) for row in rows or ()):
            actions = _rounded(Actions.model_validate(row), self._in_service)
            if actions != Actions() and actions not in (*self.sets, *found):
                found.append(actions)
        return found

    def _promising(self, sets: range, sample: list[int]) -> list[int]:
        """Those that add most to the cover of the `sample`. Only they are worth trying more widely."""
        table, kept, covered = self.table(), list[int](), np.zeros(len(sample))
        scores = np.reshape([table.score(k, self._earliest)[sample] for k in sets], (len(sets), len(sample)))
        while len(kept) < _KEPT and (gain := np.maximum(scores - covered, 0).sum(axis=1)).max(initial=0) > 0:
            kept.append(sets[int(gain.argmax())])
            covered = np.maximum(covered, scores[gain.argmax()])
        return kept


def _rounded(actions: Actions, in_service: set[str]) -> Actions:
    """As one would set them, and without lines that are never in service."""
    return actions.model_copy(
        update={
            "open": tuple(line for line in actions.open if line in in_service),
            "shed": {load: round(share, 3) for load, share in actions.shed.items() if round(share, 3)},
            "set_points": {unit: float(round(mw)) for unit, mw in actions.set_points.items() if round(mw)},
        }
    )
