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
from .drafting import Designer
from .follow_ups import with_follow_up_stages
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
    latest: dict[Surveyed, float]  # trigger time at which that stage still rescues, of the tightest few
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
    near_misses, drawn = survey.near_misses(seen), survey.draw([*points, *corners], seen, batches=1)
    designer = Designer(study, survey, [*seen, *near_misses, *drawn], run)
    draft = designer.first_draft()

    probed = [*corners, *probes.inside(study, [*points, *corners], survey.chance)]
    fresh = survey.draw([*points, *probed], seen, batches=2)
    withheld = [each for each in listed if each.name in unseen]
    broken = {each.point for each in designer.failures(fresh)}
    harmed = {each.name for each in _harmed(draft, withheld, run)}
    lessons = [*fresh, *(each for each in withheld if each.name in harmed)]
    while lessons:
        draft = designer.next_draft(lessons)
        found = _harmed(draft, [each for each in withheld if each.name not in harmed], run)
        lessons = [each for each in withheld if each.name in {other.name for other in found}]
        harmed.update(each.name for each in lessons)
    relieving, relieved = designer.with_relief_stages()
    relieving = with_follow_up_stages(relieving, designer.first_stage_alone(relieving), run)
    draft = _without_harm(relieving, [*designer.known, *withheld], run)
    loops = designer.first_stage_alone(draft)
    latest = designer.latest(draft, loops)
    loops |= relieved if draft is relieving else {}
    unstable = [each for each in (*drawn, *fresh) if not each.stable and each.point in probed]
    doubtful = [each for each in unstable if each not in loops or not each.is_rescued_by(loops[each].loss)]
    at_probes = {each: loops[each] for each in unstable if each in loops}
    at_probes |= zip(doubtful, draft.closed_loops(doubtful, run), strict=True)
    breaking = [point for point in probed if point in broken]
    return Design(
        draft,
        listed,
        unseen - harmed,
        harmed,
        probed,
        at_probes,
        breaking,
        loops,
        latest,
        designer.coverage(),
    )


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
