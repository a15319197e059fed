"""The design of a remedial action scheme, in the steps of docs/method/schemes.md."""

from collections import Counter
from dataclasses import dataclass, field, replace

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.types import Row
from ..scheme.file import Scheme, Stage
from ..study.file import Study
from . import selection
from .action_sets import ActionSetFinder
from .survey import PICKUP, Survey, Surveyed, TaskRunner, held_out, task
from .triggers import Triggers

_CORRECTIONS = 4  # rounds in the closed loop, at most
_NEEDLESS = (
    0.2  # of a stabilised contingency: what it costs that a second stage operates after one was enough
)


@dataclass(frozen=True, eq=False)
class Draft:
    """A scheme in the design's own terms."""

    grid: Grid
    survey: Survey
    unstable: list[Surveyed]
    triggers: Triggers
    sets: list[ActionSet]
    held_out: set[str]
    stages: list[tuple[int, int]] = field(default_factory=list)  # each a trigger and an action set
    may_follow: frozenset[tuple[int, int]] = (
        frozenset()
    )  # otherwise the first stage to operate blocks another
    coverage: list[float] = field(default_factory=list)  # foreseen, for 1, 2, ... stages

    def scheme(self) -> Scheme:
        return self.survey.blank.model_copy(
            update={"stage": tuple(map(self._stage, range(len(self.stages))))}
        )

    def _stage(self, number: int) -> Stage:
        grid, (trigger, k), others = self.grid, self.stages[number], set(range(len(self.stages))) - {number}
        actions = self.sets[k]
        return Stage(
            name=str(number + 1),
            when=(self.survey.condition(self.triggers, trigger),),
            pickup=PICKUP,
            blocked_by=tuple(str(j + 1) for j in sorted(others) if (j, number) not in self.may_follow),
            open=tuple(grid.branches.name[i] for i in sorted(actions.open)),
            trip=tuple(grid.machines.name[i] for i in sorted(actions.trip)),
            shed={grid.loads.name[i]: share for i, share in sorted(actions.shed.items())},
            set_points={grid.machines.name[i]: mw for i, mw in sorted(actions.setpoint.items())},
        )


def design(study: Study, run: TaskRunner) -> Draft:
    survey, unseen = (
        Survey(study, run),
        held_out([c.name for c in study.contingencies], study.design.hold_out),
    )
    surveyed = survey.with_variants([c.events for c in study.contingencies if c.name not in unseen])
    unstable, triggers = survey.secure_triggers(surveyed)
    sets, coverage = ActionSetFinder(study.grid, unstable, triggers, study.design.latency, run).find()
    draft = Draft(study.grid, survey, unstable, triggers, sets, unseen)
    draft = _choose_stages(draft, coverage, study.design.max_stages, run)
    return _allow_follow_up_stages(draft, run)


def _closed_loops(draft: Draft, run: TaskRunner) -> list[Row | None]:
    scheme = draft.scheme().model_dump(mode="json")
    return run(
        "Running the closed loop", [task("loop", each.events, scheme=scheme) for each in draft.unstable]
    )


def _choose_stages(draft: Draft, coverage: selection.CoverageTable, most: int, run: TaskRunner) -> Draft:
    """The table comes from actions at fixed times. Where the closed loop belies it, we choose again."""
    draft = replace(draft, stages=selection.select(coverage, most, []))
    for _ in range(_CORRECTIONS):
        promised = coverage.outcome(draft.stages)[1] > 0
        loops = enumerate(_closed_loops(draft, run))
        failures = [
            (u, loop) for u, loop in loops if promised[u] and loop and loop["firings"] and not loop["stable"]
        ]
        if not failures:
            break
        for u, loop in failures:
            first = loop["firings"][0]
            coverage.record_failure(
                draft.stages[int(first["stage"]) - 1], u, first["trigger"], loop["slipped"]
            )
        draft = replace(draft, stages=selection.select(coverage, most, draft.stages))
    return replace(draft, coverage=selection.coverage(coverage, draft.stages, most))


def _allow_follow_up_stages(draft: Draft, run: TaskRunner) -> Draft:
    """A stage may follow another that leaves its buses in one island, unless that is seen to harm."""
    pairs = set()
    for first, (_, k) in enumerate(draft.stages):
        island = draft.sets[k].applied_to(draft.grid).islands
        for second, (trigger, other) in enumerate(draft.stages):
            watched = set(island[draft.survey.watched(draft.triggers, trigger)])
            if other != k and len(watched) <= 1 and -1 not in watched:
                pairs.add((first, second))
    gain = Counter[tuple[int, int]]()
    loops = _closed_loops(draft, run), _closed_loops(replace(draft, may_follow=frozenset(pairs)), run)
    for before, after in zip(*loops, strict=True):
        if before and after and len(after["firings"]) > 1:
            first, second = (int(firing["stage"]) - 1 for firing in after["firings"][:2])
            gain[first, second] += after["stable"] - before["stable"] - _NEEDLESS * before["stable"]
    return replace(draft, may_follow=frozenset(pair for pair in pairs if gain[pair] >= 0))
