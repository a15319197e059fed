"""The design of a remedial action scheme, in the steps of docs/method/schemes.md."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ErrorCollector, InputError
from ..scheme.actions import resolved
from ..scheme.arming import envelope_of
from ..scheme.definition import Scheme
from ..study.at_point import SolvedPoint
from ..study.file import Study
from . import probes, selection
from .action_sets import ActionSetFinder, Trial
from .draft import Draft, Loop
from .relief import with_relief
from .rules import rules_for
from .selection import Choice
from .survey import Disturbance, Survey, Surveyed, held_out
from .task_cache import TaskRunner
from .triggers import TriggerFitter

_SEARCHES = 3  # rounds before any stage is chosen
_CHECKS = 6  # rounds of trying what the chosen stages rely on, at most
_CORRECTIONS = 4  # rounds in the closed loop, at most
_NEEDLESS = 0.2  # of a rescue: what it costs that a second stage fires after one was enough
_HARMFUL = 1e6  # what it costs that it does harm


@dataclass(frozen=True, eq=False)
class Design:
    """A finished draft, and the evidence for it."""

    draft: Draft
    listed: list[Surveyed]  # each contingency at each listed point
    held_out: set[str]  # contingencies that had no say in it
    harmed: set[str]  # those that were held out until a draft made them worse
    probed: list[SolvedPoint]
    probe_loops: dict[Surveyed, Loop]  # of what is unstable there
    breaking: list[SolvedPoint]  # those of `probed` for which it was designed again
    loops: dict[
        Surveyed, Loop
    ]  # of all that it was designed to answer, with no stage but the first and relief
    latest: dict[Surveyed, float]  # trigger time at which that stage is known to rescue each
    coverage: list[float]  # foreseen, for 1, 2, ... stages

    @property
    def scheme(self) -> Scheme:
        points = dict.fromkeys([*(each.point for each in self.listed), *self.probed])
        envelope = envelope_of([point.study.grid for point in points])
        return self.draft.scheme.model_copy(update={"envelope": envelope})


def design(study: Study, points: Sequence[SolvedPoint], run: TaskRunner) -> Design:
    survey = Survey(study, len(points), run)
    unseen = held_out([contingency.name for contingency in study.contingencies], study.design.hold_out)
    listed = survey.simulate(
        [Disturbance(p, c.name, c.events) for p in points for c in p.study.contingencies if not c.error]
    )
    seen = [each for each in listed if each.name not in unseen]
    corners = probes.corners(study, points)
    varied, at_corners = survey.variants(seen), survey.probe(corners, seen)
    designer = _Designer(study, survey, [*seen, *varied, *at_corners], run)
    draft = designer.first_draft()

    inside = probes.inside(study, [*points, *corners], survey.chance)
    probed, withheld = survey.probe(inside, seen), [each for each in listed if each.name in unseen]
    failures = _failures(draft, probed, run)
    breaking = [point for point in inside if any(each.point is point for each in failures)]
    harmed = {each.name for each in _harmed(draft, withheld, run)}
    lessons = [*(probed if breaking else ()), *(each for each in withheld if each.name in harmed)]
    while lessons:
        draft = designer.next_draft(lessons)
        found = _harmed(draft, [each for each in withheld if each.name not in harmed], run)
        lessons = [each for each in withheld if each.name in {other.name for other in found}]
        harmed.update(each.name for each in lessons)
        if probed and not set(probed) <= set(designer.known) and _harmed(draft, probed, run):
            lessons += probed
    relieving, relieved = designer.with_relief_stages(designer.with_follow_up_stages(draft))
    draft = _without_harm(relieving, [*designer.known, *withheld], run)
    loops = designer.first_stage_alone(draft)
    latest = designer.latest(draft, loops)
    loops |= relieved if draft is relieving else {}
    unstable = [each for each in (*at_corners, *probed) if not each.stable]
    doubtful = [each for each in unstable if each not in loops or not each.is_rescued_by(loops[each].loss)]
    at_probes = {each: loops[each] for each in unstable if each in loops}
    at_probes |= zip(doubtful, draft.closed_loops(doubtful, run), strict=True)
    return Design(
        draft,
        listed,
        unseen - harmed,
        harmed,
        [*corners, *inside],
        at_probes,
        breaking,
        loops,
        latest,
        designer.coverage(),
    )


def _failures(draft: Draft, surveyed: list[Surveyed], run: TaskRunner) -> list[Surveyed]:
    pairs = zip(surveyed, draft.closed_loops(surveyed, run), strict=True)
    return [
        each for each, loop in pairs if (loop.stages if each.stable else not each.is_rescued_by(loop.outlook))
    ]


def _harmed(draft: Draft, surveyed: Sequence[Surveyed], run: TaskRunner) -> dict[Surveyed, int]:
    """Those that end worse than with no action, each with the last stage that fired. A false trip is one."""
    bearable = [each for each in surveyed if np.isfinite(each.lost)]
    pairs = zip(bearable, draft.closed_loops(bearable, run), strict=True)
    return {
        each: loop.stages[-1]
        for each, loop in pairs
        if loop.stages and (each.stable or each.is_harmed_by(loop.loss))
    }


def _without_harm(draft: Draft, surveyed: list[Surveyed], run: TaskRunner) -> Draft:
    """The last resort, for a stage that neither another trigger nor a rule has made harmless."""
    while harmed := _harmed(draft, surveyed, run):
        draft = draft.without(Counter(harmed.values()).most_common(1)[0][0])
    return draft


class _Designer:
    """`known` are the disturbances that it designs on."""

    def __init__(self, study: Study, survey: Survey, known: list[Surveyed], run: TaskRunner) -> None:
        self._study, self._survey, self._run, self.known = study, survey, run, known
        self._most = study.design.max_stages - survey.relief_stages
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

    def first_draft(self) -> Draft:
        self._fit_triggers()
        for _ in range(_SEARCHES):
            self._finder.find_more()
        return self._choose_stages()

    def next_draft(self, lessons: list[Surveyed]) -> Draft:
        """With those too.

        The last draft's stages are a start, with the nearest triggers that are still quiet.
        """
        former = [self._triggers.each[stage.trigger] for stage in self._stages]
        self.known = [*self.known, *lessons]
        self._outages = self._survey.outages(self.known)
        self._unstable = self._answerable()
        self._fitter.learn([*lessons, *self._outages])
        self._fit_triggers()
        successors = zip(map(self._triggers.successor, former), self._stages, strict=True)
        self._stages = [
            Choice(trigger, stage.action_set) for trigger, stage in successors if trigger is not None
        ]
        return self._choose_stages()

    def _fit_triggers(self) -> None:
        self._triggers = self._fitter.fit(self._unstable, self._rules, self._outages)
        self._finder.aim_at(self._unstable, self._triggers)

    def _draft(self) -> Draft:
        triggers = [self._triggers.each[stage.trigger] for stage in self._stages]
        return Draft(
            self._survey,
            self._fitter,
            triggers,
            [self._finder.sets[stage.action_set] for stage in self._stages],
        )

    def _choose_stages(self) -> Draft:
        finder, most = self._finder, self._most
        self._stages = selection.select(finder.table(), most, self._stages)
        self._check_reliances()
        finder.find_more(np.flatnonzero(finder.table().outcome(self._stages)[1] <= 0).tolist())
        self._stages = selection.select(finder.table(), most, self._stages)
        for _ in range(_CORRECTIONS):
            self._check_reliances()
            if not self._correct_in_closed_loop():
                break
            self._stages = selection.refine(finder.table(), most, self._stages)
        return self._draft()

    def _check_reliances(self) -> None:
        """Tries each stage where it fires first, and every stage's actions where that does not rescue."""
        finder = self._finder
        for _ in range(_CHECKS if self._stages else 0):
            table, sets = finder.table(), [stage.action_set for stage in self._stages]
            (first, score), times = (
                table.outcome(self._stages),
                table.firing[[s.trigger for s in self._stages]],
            )
            wanted = {
                u: [sets[times[:, u].argmin()]] if score[u] > 0 else sorted(set(sets))
                for u in range(len(first))
            }
            if not finder.try_out(wanted):
                return
            before, self._stages = (
                self._stages,
                selection.refine(finder.table(), self._most, self._stages),
            )
            if self._stages == before:
                return

    def _correct_in_closed_loop(self) -> bool:
        """The table comes from actions at fixed times. Says whether the closed loop belied it."""
        promised, belied = self._finder.table().outcome(self._stages)[1] > 0, False
        for u, (each, loop) in enumerate(self.first_stage_alone(self._draft()).items()):
            if not loop.stages:
                continue
            trigger, action_set = self._stages[loop.stages[0]]
            trial = self._finder.trial(action_set, each)
            if promised[u] and not each.is_rescued_by(loop.outlook):
                # The table has the measurement error delay every trigger, so a wrong stage may win the real
                # race. After a slip, to fire sooner may yet do.
                self._triggers.firing[trigger, u], belied = loop.trigger, True
                latest = min(trial.latest, loop.trigger - 0.01 if loop.slipped else -np.inf)
                self._finder.record(action_set, each, trial._replace(latest=latest))
            elif each.is_rescued_by(loop.outlook):
                self._finder.record(action_set, each, Trial(max(trial.latest, loop.trigger), loop.outlook))
        return belied

    def first_stage_alone(self, draft: Draft) -> dict[Surveyed, Loop]:
        loops = draft.first_stages_alone().closed_loops(self._unstable, self._run)
        return dict(zip(self._unstable, loops, strict=True))

    def with_follow_up_stages(self, draft: Draft) -> Draft:
        """A stage may follow another that leaves its buses in one island, unless that is seen to harm."""
        grid, names = self.known[0].point.study.grid, self.known[0].point.names
        pairs = set()
        for first, actions in enumerate(draft.actions):
            island = resolved(actions, grid, names, ErrorCollector()).applied_to(grid).islands
            for second, trigger in enumerate(draft.triggers):
                watched = {island[names.bus(bus)] for bus in self._fitter.watched(trigger)}
                if draft.actions[second] != actions and len(watched) <= 1 and -1 not in watched:
                    pairs.add((first, second))
        alone, gain, effort = (
            self.first_stage_alone(draft),
            defaultdict[tuple[int, int], float](float),
            self._survey.effort,
        )
        rescued = [each for each, loop in alone.items() if each.is_rescued_by(loop.loss)]
        weights = dict.fromkeys(alone.keys() - rescued, 1.0) | dict.fromkeys(
            rescued[:: round(1 / effort)], 1 / effort
        )
        tried = [each for each in alone if each in weights]
        for each, loop in zip(
            tried, replace(draft, may_follow=frozenset(pairs)).closed_loops(tried, self._run), strict=True
        ):
            if len(loop.stages) > 1:
                before, after = each.is_rescued_by(alone[each].outlook), each.is_rescued_by(loop.outlook)
                change = after - before - _NEEDLESS * before - _HARMFUL * each.is_harmed_by(loop.loss)
                gain[loop.stages[0], loop.stages[1]] += weights[each] * change
        return replace(draft, may_follow=frozenset(pair for pair in pairs if gain[pair] >= 0))

    def with_relief_stages(self, draft: Draft) -> tuple[Draft, dict[Surveyed, Loop]]:
        """Gives also the loops of what they rescue."""
        if not self._survey.relief_stages:
            return draft, {}
        alone = self.first_stage_alone(draft)
        failing = [each for each in self.known if not each.stable and (each not in alone or alone[each].sag)]
        loops = dict(zip(failing, draft.closed_loops(failing, self._run), strict=True))
        return with_relief(draft, self._study, loops, [each for each in self.known if each.stable], self._run)

    def latest(self, draft: Draft, loops: dict[Surveyed, Loop]) -> dict[Surveyed, float]:
        sets = [self._finder.sets.index(actions) for actions in draft.actions]
        return {
            each: self._finder.trial(sets[loop.stages[0]], each).latest
            for each, loop in loops.items()
            if loop.stages
        }

    def coverage(self) -> list[float]:
        return selection.coverage(self._finder.table(), self._stages, self._most)
