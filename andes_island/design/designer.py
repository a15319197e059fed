"""The design of a remedial action scheme, in the steps of docs/method/schemes.md."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..scheme.arming import envelope_of
from ..scheme.definition import Scheme
from ..study.at_point import SolvedPoint
from ..study.file import Study
from . import probes
from .draft import Draft, Loop
from .drafter import Drafter
from .follow_ups import with_follow_up_stages
from .sampling import Sampler
from .survey import Disturbance, Survey, Surveyed, held_out
from .task_cache import TaskRunner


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
    loops: dict[Surveyed, Loop]  # of all that it was to answer, with the first stage and relief alone
    latest: dict[Surveyed, float]  # trigger time at which that stage still rescues, where it was measured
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
    sampler = Sampler(survey, seen, len(points))
    drawn = sampler.draw([*points, *corners], batches=1)
    drafter = Drafter(study, survey, [*seen, *drawn], run)
    draft = drafter.first_draft()

    probed = [*corners, *probes.inside(study, [*points, *corners], survey.chance)]
    fresh = sampler.draw([*points, *probed], batches=3)
    fresh += sampler.near_misses([*seen, *drawn, *fresh])
    broken = {each.point for each in drafter.failures(fresh)}
    withheld = [each for each in listed if each.name in unseen]
    lessons = [*fresh, *_harmed_at_any_point(draft, withheld, run)]
    while True:
        drafter.learn(lessons)
        draft, relieved = drafter.with_relief_stages()
        known = set(drafter.known)
        if not (
            lessons := _harmed_at_any_point(draft, [each for each in withheld if each not in known], run)
        ):
            break

    whole = with_follow_up_stages(draft, drafter.first_stage_alone(draft), run)
    draft = _without_harm(whole, [*drafter.known, *withheld], run)
    loops = drafter.first_stage_alone(draft)
    latest = drafter.latest(draft, loops)
    loops |= relieved if draft is whole else {}
    harmed = {each.name for each in withheld if each in known}
    at_probes = [each for each in (*drawn, *fresh) if not each.stable and each.point in probed]
    return Design(
        draft,
        listed,
        unseen - harmed,
        harmed,
        probed,
        _with_every_stage(draft, at_probes, loops, run),
        [point for point in probed if point in broken],
        loops,
        latest,
        drafter.coverage(),
    )


def _with_every_stage(
    draft: Draft, unstable: list[Surveyed], loops: dict[Surveyed, Loop], run: TaskRunner
) -> dict[Surveyed, Loop]:
    """What `loops` shows to be rescued is taken as it is. The rest is run with the stages that may follow."""
    rescued = {
        each: loops[each] for each in unstable if each in loops and each.is_rescued_by(loops[each].loss)
    }
    doubtful = [each for each in unstable if each not in rescued]
    return rescued | dict(zip(doubtful, draft.closed_loops(doubtful, run), strict=True))


def _harmed_at_any_point(draft: Draft, surveyed: Sequence[Surveyed], run: TaskRunner) -> list[Surveyed]:
    names = {each.name for each in _harmed(draft, surveyed, run)}
    return [each for each in surveyed if each.name in names]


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
