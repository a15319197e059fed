"""A scheme while it is being designed, and how it fares in closed loop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..scheme.definition import Actions, Scheme, Stage
from .sags import FREQUENCY, Sag
from .survey import Survey, Surveyed
from .task_cache import TaskRunner
from .tasks import Screen
from .triggers import PICKUP, Trigger, TriggerFitter

WARY = 0.75  # share of a relief stage's pickup time, from which a sag is too near to firing it


class Loop(NamedTuple):
    """One disturbance with a draft in charge. It is a screen, and no proof."""

    stages: list[int]  # that fired, in order
    trigger: float  # when the first did
    loss: float  # as `Survey.loss` counts it
    outlook: float  # as `Survey.outlook` does
    sag: Sag | None


def place_of(relief: Stage) -> str:
    """That it watches, as `SagWatch` names it."""
    return relief.when[0].voltage or FREQUENCY


@dataclass(frozen=True, eq=False)
class Draft:
    """Its fast stages, with `triggers`, come first, and the first to fire blocks the rest of them.

    Nothing blocks those of `relief`.
    """

    survey: Survey
    fitter: TriggerFitter
    triggers: list[Trigger]
    actions: list[Actions]
    failing_late: list[Actions]  # only a run that is followed to rest shows whether these hold
    relief: tuple[Stage, ...] = ()

    @cached_property
    def scheme(self) -> Scheme:
        stages = [*map(self._stage, range(len(self.actions))), *self.relief]
        numbered = (stage.model_copy(update={"name": str(k)}) for k, stage in enumerate(stages, 1))
        return self.survey.blank.model_copy(update={"stage": tuple(numbered)})

    def _stage(self, number: int) -> Stage:
        return Stage(
            armed=self.triggers[number].rule.conditions,
            when=(self.fitter.condition(self.triggers[number]),),
            pickup=PICKUP,
            blocked_by=tuple(str(j + 1) for j in range(len(self.actions)) if j != number),
            **self.actions[number].model_dump(),
        )

    def with_only(self, stages: Sequence[int]) -> "Draft":
        fast = [k for k in stages if k < len(self.actions)]
        return replace(
            self,
            triggers=[self.triggers[k] for k in fast],
            actions=[self.actions[k] for k in fast],
            relief=tuple(each for k, each in enumerate(self.relief, len(self.actions)) if k in stages),
        )

    def without(self, stage: int) -> "Draft":
        return self.with_only([k for k in range(len(self.scheme.stage)) if k != stage])

    def first_fast_stage(self, each: Surveyed) -> tuple[int, float] | None:
        """Which fires first on what was measured with no action, and when."""
        times = self.fitter.times(self.triggers, each)
        return (int(times.argmin()), float(times.min())) if np.isfinite(times).any() else None

    def may_relieve(self, low_for: dict[str, float]) -> bool:
        """Whether a relief stage may fire in a run which stays low for so long at each place."""
        return any(low_for.get(place_of(stage), 0) > WARY * stage.pickup for stage in self.relief)

    def taking_part(self, each: Surveyed) -> tuple[int, ...]:
        """The stages that can fire on that disturbance."""
        relief = tuple(range(len(self.actions), len(self.actions) + len(self.relief)))
        if fast := self.first_fast_stage(each):
            return fast[0], *relief
        return relief if self.may_relieve(each.low_for) else ()

    def _is_slow(self, each: Surveyed) -> bool:
        fast = self.first_fast_stage(each)
        return each.is_slow or bool(fast and self.actions[fast[0]] in self.failing_late)

    def closed_loops(self, surveyed: Sequence[Surveyed], run: TaskRunner) -> list[Loop]:
        """Each run has only the stages that can take part, so that it serves the next draft too."""
        firing = {each: stages for each in surveyed if (stages := self.taking_part(each))}
        schemes = {stages: self.with_only(stages).scheme for stages in set(firing.values())}
        questions = [
            (each.point, Screen(events=each.events, scheme=schemes[stages], slow=self._is_slow(each)))
            for each, stages in firing.items()
        ]
        loops = {}
        for (each, stages), found in zip(
            firing.items(), run("Running the closed loop", questions), strict=True
        ):
            if found and found.firings:
                loops[each] = Loop(
                    [stages[int(fired.stage) - 1] for fired in found.firings],
                    found.firings[0].trigger,
                    np.inf if found.sag else self.survey.loss(found.lost, each.point),
                    self.survey.outlook(found, each.point),
                    found.sag,
                )
        return [loops.get(each, Loop([], np.inf, each.lost, each.lost, each.sag)) for each in surveyed]
