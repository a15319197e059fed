"""Makes a draft from the disturbances known so far, and corrects it by trying what it relies on."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..scheme.definition import Stage
from ..study.file import Study
from . import selection
from .action_sets import ActionSetFinder
from .draft import Draft, Loop, place_of
from .relief import relief_stages
from .rules import rules_for
from .sags import Sag
from .selection import Choice
from .survey import Survey, Surveyed
from .task_cache import TaskRunner
from .triggers import TriggerFitter, Triggers

_SEARCHES = 2  # rounds of seeking actions for what the stages miss
_CHECKS = 5  # rounds, at most, of trying what the stages rely on
_TIGHTEST = 8  # disturbances on which a stage's time to spare is measured


class _Relieved(NamedTuple):
    """A trial with the relief stages behind it."""

    fired: list[int]  # their positions among themselves
    loss: float


class Drafter:
    """`known` are the disturbances that it designs on."""

    def __init__(self, study: Study, survey: Survey, known: list[Surveyed], run: TaskRunner) -> None:
        self._study, self._survey, self._run, self.known = study, survey, run, known
        self._most = study.design.max_stages - survey.relief_stages
        self._relief: tuple[Stage, ...] | None = None  # until they are chosen
        self._relieved: dict[tuple[int, Surveyed], _Relieved] = {}  # by action set and disturbance
        self._outages = survey.outages(known)
        self._unstable = self._answerable()
        if not self._unstable:
            raise InputError(
                "No contingency that the design sees loses synchronism, so there is nothing to design. "
                "Add longer faults."
            )
        points = list(dict.fromkeys(each.point for each in known))
        self._rules = rules_for(points, Counter(each.point for each in self._unstable))
        self._fitter = TriggerFitter(survey, self._unstable)
        self._fitter.learn([*known, *self._outages])
        lines = [point.study.grid.branches for point in points]
        in_service = {each.name[i] for each in lines for i in np.flatnonzero(each.online)}
        self._finder, self._stages = ActionSetFinder(survey, in_service, run), list[Choice]()
        self._trials = self._finder.trials

    def _answerable(self) -> list[Surveyed]:
        """What slips, what relays end at a cost, and what opens a line whose mere loss is unstable."""
        fatal = {(each.point, line) for each in self._outages if not each.stable for line in each.opened}
        return [
            each
            for each in self.known
            if not each.stable
            and (
                each.separated
                or np.isfinite(each.lost)
                or any((each.point, line) in fatal for line in each.opened)
            )
        ]

    def fit(self, lessons: Sequence[Surveyed] = ()) -> Draft:
        """Chooses the stages for all that is known, with those `lessons` too."""
        self._learn(lessons)
        for _ in range(1 if lessons else _SEARCHES):
            missed = np.flatnonzero(self._finder.table().outcome(self._stages)[1] <= 0).tolist()
            self._finder.try_out(dict.fromkeys(missed, sorted({stage.action_set for stage in self._stages})))
            self._finder.find_more(missed)
            self._stages = selection.select(self._finder.table(), self._most, self._stages)
            self._check_reliances()
        if self._survey.relief_stages:
            self._add_relief_stages()
        return self._draft()

    def _learn(self, lessons: Sequence[Surveyed]) -> None:
        """The present stages stay as a start, with the nearest triggers that are still quiet."""
        former = [self._triggers.each[stage.trigger] for stage in self._stages]
        if lessons:
            self.known, self._relief = [*self.known, *lessons], None
            self._outages = self._survey.outages(self.known)
            self._unstable = self._answerable()
            self._fitter.learn([*lessons, *self._outages])
        self._triggers: Triggers = self._fitter.fit(self._unstable, self._rules, self._outages)
        self._finder.aim_at(self._unstable, self._triggers)
        successors = zip(map(self._triggers.successor, former), self._stages, strict=True)
        self._stages = [
            Choice(trigger, stage.action_set) for trigger, stage in successors if trigger is not None
        ]

    def _draft(self) -> Draft:
        triggers = [self._triggers.each[stage.trigger] for stage in self._stages]
        actions = [self._trials.sets[stage.action_set] for stage in self._stages]
        failing_late = [self._trials.sets[k] for k in self._trials.failing_late]
        return Draft(self._survey, self._fitter, triggers, actions, failing_late, self._relief or ())

    def _sets_of(self, draft: Draft) -> list[int]:
        return [self._trials.sets.index(actions) for actions in draft.actions]

    def _check_reliances(self) -> None:
        """Tries each stage where it fires first, and chooses again. Ends on the best that was tried."""
        tried: list[list[Choice]] = []
        while self._stages not in tried:
            tried.append(self._stages)
            alone = self.first_stage_alone(self._draft())
            self._finder.try_out(
                {
                    u: [self._stages[loop.stages[0]].action_set]
                    for u, (each, loop) in enumerate(alone.items())
                    if loop.stages and not each.is_rescued_by(loop.outlook)
                }
            )
            self._note_relief(alone)
            table = self._finder.table()
            if len(tried) < _CHECKS:
                self._stages = selection.refine(table, self._most, self._stages)
        self._stages = max(tried, key=table.total)

    def first_stage_alone(self, draft: Draft) -> dict[Surveyed, Loop]:
        """On all that it designs on.

        Nothing acts before the first stage, so the survey gives its time, and one more run its effect.
        """
        unstable, sets = self._unstable, self._sets_of(draft)
        firsts = {each: first for each in unstable if (first := draft.first_fast_stage(each))}
        self._trials.check((sets[stage], each, t) for each, (stage, t) in firsts.items())
        loops = {each: Loop([], np.inf, each.lost, each.lost, each.sag) for each in unstable}
        for each, (stage, t) in firsts.items():
            trial = self._trials.of(sets[stage], each)
            outlook, sag = (trial.loss, trial.sag) if trial.rescues_at(t) else (np.inf, None)
            loops[each] = Loop([stage], t, np.inf if sag else outlook, outlook, sag)
        return loops

    def _add_relief_stages(self) -> None:
        """A fast stage no longer counts on them where they fail, and gets the places that they leave."""
        stable = [each for each in self.known if each.stable]
        allowed = self._study.design.max_stages
        room = min(self._survey.relief_stages, allowed - len(self._stages))
        self._relief = relief_stages(self._draft(), self._study, room, self._sagging(), stable, self._run)
        self._most = allowed - len(self._relief)
        self._relieved = {}
        self._check_reliances()

    def _sagging(self) -> dict[Surveyed, Sag]:
        """What ends too low with no relief, whether a fast stage has fired or not."""
        alone = self.first_stage_alone(self._draft())
        sags = {each: alone[each].sag if each in alone else each.sag for each in self.known}
        return {each: sag for each, sag in sags.items() if sag}

    def _note_relief(self, alone: dict[Surveyed, Loop]) -> None:
        """Once the relief stages are known, a trial that may set one off counts for what it then comes to."""
        if self._relief is None:
            return
        draft, concerned = self._draft(), {}
        for each, loop in alone.items():
            if loop.stages and each.is_rescued_by(loop.outlook):
                action_set = self._stages[loop.stages[0]].action_set
                trial = self._trials.of(action_set, each)
                if trial.sag or draft.may_relieve(trial.low_for):
                    concerned[each] = action_set
        new = [each for each, action_set in concerned.items() if (action_set, each) not in self._relieved]
        for each, loop in zip(new, draft.closed_loops(new, self._run), strict=True):
            fired = [stage - len(draft.actions) for stage in loop.stages[1:]]
            self._relieved[concerned[each], each] = _Relieved(fired, loop.loss)
        for each, action_set in concerned.items():
            self._trials.conclude(action_set, each, self._relieved[action_set, each].loss)
        self._trials.conclude_unrelieved({place_of(stage) for stage in draft.relief})

    def rescued_by_relief(self) -> dict[Surveyed, Loop]:
        draft, loops = self._draft(), {}
        for each, loop in self.first_stage_alone(draft).items():
            if loop.stages and (found := self._relieved.get((self._stages[loop.stages[0]].action_set, each))):
                stages = [loop.stages[0], *(len(draft.actions) + stage for stage in found.fired)]
                loops[each] = Loop(stages, loop.trigger, found.loss, found.loss, None)
        unanswered = [each for each in self._sagging() if not draft.first_fast_stage(each)]
        loops |= zip(unanswered, draft.closed_loops(unanswered, self._run), strict=True)
        return {each: loop for each, loop in loops.items() if each.is_rescued_by(loop.loss)}

    def latest(self, draft: Draft, loops: dict[Surveyed, Loop]) -> dict[Surveyed, float]:
        """For the rescues where it has been measured, and each stage's that are foreseen to be tightest."""
        sets, foreseen = self._sets_of(draft), self._finder.table().latest
        spare = defaultdict[int, dict[Surveyed, float]](dict)
        for u, each in enumerate(self._unstable):
            if (loop := loops[each]).stages and each.is_rescued_by(loop.outlook):
                spare[loop.stages[0]][each] = foreseen[sets[loop.stages[0]], u] - loop.trigger
        tightest = {
            each: sets[stage]
            for stage, its in spare.items()
            for each in sorted(its, key=its.__getitem__)[:_TIGHTEST]
        }
        self._trials.measure({each: ([k], loops[each].trigger) for each, k in tightest.items()})
        trials = {each: self._trials.of(sets[stage], each) for stage, its in spare.items() for each in its}
        return {each: max(one.holds, one.latest) for each, one in trials.items() if one.latest is not None}

    def coverage(self) -> list[float]:
        return selection.coverage(self._finder.table(), self._stages, self._most)
