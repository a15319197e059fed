"""A scheme while it is being designed, and how it fares in closed loop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..domain.types import Row
from ..scheme.definition import Actions, Scheme, Stage
from .survey import Survey, Surveyed
from .task_cache import TaskRunner, question
from .triggers import PICKUP, Trigger, TriggerFitter

WARY = 0.75  # share of a relief stage's pickup time, from which a sag is too near to firing it


class Loop(NamedTuple):
    """One disturbance with a draft in charge. It is a screen, and no proof."""

    stages: list[int]  # that fired, in order
    trigger: float  # when the first did
    loss: float  # as `Survey.loss` counts it
    outlook: float  # as `Survey.outlook` does
    sag: Row | None


@dataclass(frozen=True, eq=False)
class Draft:
    """Its stages are first those with `triggers`, and then those of `relief`, which nothing blocks."""

    survey: Survey
    fitter: TriggerFitter
    triggers: list[Trigger]
    actions: list[Actions]
    may_follow: frozenset[tuple[int, int]] = frozenset()  # otherwise the first stage to fire blocks another
    relief: tuple[Stage, ...] = ()

    @cached_property
    def scheme(self) -> Scheme:
        stages = [*map(self._stage, range(len(self.actions))), *self.relief]
        numbered = (stage.model_copy(update={"name": str(k)}) for k, stage in enumerate(stages, 1))
        return self.survey.blank.model_copy(update={"stage": tuple(numbered)})

    def _stage(self, number: int) -> Stage:
        others = (j for j in range(len(self.actions)) if j != number)
        return Stage(
            armed=self.triggers[number].rule.conditions,
            when=(self.fitter.condition(self.triggers[number]),),
            pickup=PICKUP,
            blocked_by=tuple(str(j + 1) for j in others if (j, number) not in self.may_follow),
            **self.actions[number].model_dump(),
        )

    def without(self, stage: int) -> "Draft":
        kept = [k for k in range(len(self.actions)) if k != stage]
        return replace(
            self,
            triggers=[self.triggers[k] for k in kept],
            actions=[self.actions[k] for k in kept],
            may_follow=frozenset(
                (kept.index(a), kept.index(b)) for a, b in self.may_follow if stage not in (a, b)
            ),
            relief=tuple(each for k, each in enumerate(self.relief, len(self.actions)) if k != stage),
        )

    def first_fast_stage(self, each: Surveyed) -> tuple[int, float] | None:
        """Which of those with `triggers` fires first on what was measured with no action, and when."""
        times = self.fitter.times(self.triggers, each)
        return (int(times.argmin()), float(times.min())) if np.isfinite(times).any() else None

    def first_to_fire(self, each: Surveyed) -> int | None:
        """A relief stage is named if it may fire."""
        if fast := self.first_fast_stage(each):
            return fast[0]
        return self.first_relief(each.low_for)

    def first_relief(self, low_for: dict[str, float]) -> int | None:
        """The first that may fire in a run which stays low for so long at each place."""
        for number, stage in enumerate(self.relief, len(self.actions)):
            if low_for.get(stage.when[0].voltage or "frequency", 0) > WARY * stage.pickup:
                return number
        return None

    def closed_loops(self, surveyed: Sequence[Surveyed], run: TaskRunner) -> list[Loop]:
        """Each run has only the stages that can take part, so that it serves the next draft too."""
        firsts = [self.first_to_fire(each) for each in surveyed]
        parts = {first: self._starting_with(first) for first in set(firsts) if first is not None}
        firing = [(each, first) for each, first in zip(surveyed, firsts, strict=True) if first is not None]
        questions = [
            question("loop", each.point, each.events, scheme=parts[first][1], slow=each.is_slow)
            for each, first in firing
        ]
        loops = {}
        for (each, first), found in zip(firing, run("Running the closed loop", questions), strict=True):
            if found and found["firings"]:
                loops[each] = Loop(
                    [parts[first][0][int(row["stage"]) - 1] for row in found["firings"]],
                    found["firings"][0]["trigger"],
                    np.inf if found["sag"] else self.survey.loss(found["lost"], each.point),
                    self.survey.outlook(found, each.point),
                    found["sag"],
                )
        return [loops.get(each, Loop([], np.inf, each.lost, each.lost, each.sag)) for each in surveyed]

    def _starting_with(self, first: int) -> tuple[list[int], Row]:
        draft, numbers = self, list(range(len(self.scheme.stage)))
        for stage in reversed(range(len(self.actions))):
            if stage != first and (first, stage) not in self.may_follow:
                draft = draft.without(stage)
                del numbers[stage]
        return numbers, draft.scheme.model_dump(mode="json", exclude_defaults=True)
