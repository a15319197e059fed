"""What each set of actions does on each disturbance, and how late it may come."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..scheme.definition import Actions
from ..study.at_point import SolvedPoint
from .sags import Sag
from .survey import Survey, Surveyed
from .task_cache import TaskRunner
from .tasks import Lateness, TryLate

_DELAYS = np.array([0.0, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5])  # s, that are tried to find the latest time
_SAME_TIME = 1e-5  # s


@dataclass
class Trial:
    """Of one action set on one disturbance. The times are those of the trigger."""

    holds: float = -np.inf  # the latest at which a whole run has rescued it
    fails: float = np.inf  # the earliest at which a whole run has not
    latest: float | None = None  # by short runs at a series of delays, if they were made
    loss: float = np.inf  # as `Survey.outlook` counts it
    sag: Sag | None = None
    low_for: dict[str, float] = field(default_factory=dict)  # as in `Surveyed`

    def rescues_at(self, t: float) -> bool | None:
        """None if no whole run tells."""
        return True if t <= self.holds + _SAME_TIME else False if t >= self.fails - _SAME_TIME else None


class Trials:
    """Action sets go by their position in `sets`. Actions are tried one report later than they would come."""

    def __init__(self, survey: Survey, run: TaskRunner) -> None:
        self._survey, self._run, blank = survey, run, survey.blank
        self.latency = blank.latency + (blank.pmu.jitter if blank.pmu else 0) + 1 / blank.rate
        self.sets: list[Actions] = []
        self.of_set: list[dict[Surveyed, Trial]] = []
        self.failing_late: set[int] = set()  # sets that have held at the horizon, and failed afterwards
        self._followed: set[tuple[int, SolvedPoint]] = set()

    def add(self, sets: Sequence[Actions]) -> None:
        self.sets += sets
        self.of_set += [{} for _ in sets]

    def of(self, action_set: int, each: Surveyed) -> Trial:
        return self.of_set[action_set].get(each) or Trial()

    def check(self, wanted: Iterable[tuple[int, Surveyed, float]]) -> None:
        """Makes a whole run of that set on that disturbance, triggered at that time, if none tells yet."""
        wanted = list(wanted)
        self._check(wanted)
        self._follow_to_rest(wanted)
        self._check(wanted)

    def _check(self, wanted: Sequence[tuple[int, Surveyed, float]]) -> None:
        asked = [(each, [k], [t]) for k, each, t in wanted if self.of(k, each).rescues_at(t) is None]
        for trial, times, held in self._tried("Trying the stages", asked):
            if not held and trial.latest is not None and trial.latest >= times[0] - _SAME_TIME:
                trial.latest = trial.holds  # it fails in a way that short runs do not show

    def _follow_to_rest(self, wanted: Sequence[tuple[int, Surveyed, float]]) -> None:
        """One rescue by each set at each point, since a late failure comes from the grid that is left.

        A set that fails so loses its rescues, and all its runs are followed from then on.
        """
        sample = {
            (k, each.point): (k, each, t)
            for k, each, t in wanted
            if self.of(k, each).rescues_at(t) and not (self.of(k, each).sag or self._is_slow(k, each))
        }
        new = [sample[key] for key in sample if key not in self._followed]
        self._followed.update(sample)
        questions = [(each.point, self._question(each, [k], [t], slow=True)) for k, each, t in new]
        for (k, _, _), found in zip(new, self._run("Following the stages to rest", questions), strict=True):
            if found and (found[0].sag or not found[0].held):
                self.failing_late.add(k)
                self.of_set[k] = {
                    each: trial for each, trial in self.of_set[k].items() if trial.holds == -np.inf
                }

    def _is_slow(self, action_set: int, each: Surveyed) -> bool:
        return each.is_slow or action_set in self.failing_late

    def _question(self, each: Surveyed, sets: list[int], times: list[float], slow: bool) -> TryLate:
        return TryLate(
            events=each.events,
            sets=[self.sets[k] for k in sets],
            times=[round(t + self.latency, 5) for t in times],
            parted=each.separated,
            slow=slow,
            relief=bool(self._survey.relief_stages),
        )

    def measure(self, wanted: Mapping[Surveyed, tuple[Iterable[int], float]]) -> None:
        """Finds the latest time for those sets, from the given one on, unless it is known."""
        asked = []
        for each, (sets, earliest) in wanted.items():
            if new := [k for k in sets if self.of(k, each).latest is None]:
                asked.append((each, new, (earliest + _DELAYS).tolist()))
        for trial, times, held in self._tried("Trying plans on other faults", asked):
            in_time = [t for t in times[:held] if trial.rescues_at(t) is not False]
            trial.latest = max([trial.holds, *in_time])

    def conclude(self, action_set: int, each: Surveyed, loss: float) -> None:
        """With the loss that it has come to in closed loop."""
        if each.is_rescued_by(loss):
            self.of(action_set, each).loss = loss
        else:
            self.of_set[action_set][each] = Trial(fails=-np.inf, latest=-np.inf)

    def conclude_unrelieved(self, watched: set[str]) -> None:
        """A run that ends too low has failed, unless it is low at a place that a relief stage watches."""
        for k, trials in enumerate(self.of_set):
            for each, trial in list(trials.items()):
                if trial.sag and not watched & {trial.sag.place.watched, *trial.low_for}:
                    self.conclude(k, each, np.inf)

    def _tried(
        self, doing: str, asked: list[tuple[Surveyed, list[int], list[float]]]
    ) -> list[tuple[Trial, list[float], int]]:
        """Each trial with the whole run at the first time noted, its times, and at how many it held."""
        asked = [
            (each, part, times)
            for each, sets, times in asked
            for slow in (False, True)
            if (part := [k for k in sets if self._is_slow(k, each) == slow])
        ]
        questions = [
            (each.point, self._question(each, sets, times, self._is_slow(sets[0], each)))
            for each, sets, times in asked
        ]
        tried = []
        for (each, sets, times), answers in zip(asked, self._run(doing, questions), strict=True):
            for k, found in zip(sets, answers or [Lateness()] * len(sets), strict=True):
                trial = self.of_set[k].setdefault(each, Trial())
                loss = self._survey.outlook(found, each.point)
                # It is no rescue to lose no less than doing nothing, or to leave a sag where that does too.
                held = found.held if each.is_rescued_by(loss) and not (found.sag and each.sag) else 0
                if times[0] > trial.holds and held:
                    trial.holds, trial.loss, trial.sag = times[0], loss, found.sag
                    trial.low_for = found.low_for
                elif times[0] > trial.holds:
                    trial.fails = min(trial.fails, times[0])
                tried.append((trial, times, held))
        return tried
