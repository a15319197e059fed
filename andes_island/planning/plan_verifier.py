"""Proves a plan: as it stands, and in every variation that it must survive."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..domain.assumptions import Variation
from ..domain.events import Event, Fault
from ..domain.plan import Action
from ..domain.scenario import Scenario
from ..domain.timeline import EARLIEST
from ..errors import InputError, PowerFlowError
from ..runtime.progress import Deadline
from ..scheme.closed_loop import LoopRun, run_scheme
from ..scheme.logic import SchemeLogic
from ..simulation.controller import Controller
from ..verification.follower import Enough
from ..verification.run import Run
from ..verification.verdict import Verdict
from ..verification.verifier import Verifier
from .base_case import BaseCase

AS_PLANNED = Variation()
_FIRST_SWINGS = 10.0  # s, over which a variation is also tried at half the time step


def clearing(events: Sequence[Event]) -> Fault | None:
    """The fault that is cleared last."""
    cleared = [event for event in events if isinstance(event, Fault) and event.clear]
    return max(cleared, key=lambda fault: fault.clear or 0, default=None)


def stretched(events: Sequence[Event], seconds: float) -> list[Event]:
    """The last fault lasts that much longer, and all that comes with its clearing or after it waits."""
    fault = clearing(events)
    if not (seconds and fault and fault.clear):
        return list(events)
    if fault.clear + seconds < fault.t + EARLIEST - 1e-9:
        raise InputError(f"survive: longer = {seconds:g} s would leave no fault. Shorten it by less.")

    def moved(t: float) -> float:
        return round(t + seconds, 9) if t >= (fault.clear or 0) else t

    return [
        replace(e, t=moved(e.t), clear=e.clear and moved(e.clear))
        if isinstance(e, Fault)
        else replace(e, t=moved(e.t))
        for e in events
    ]


class PlanVerifier:
    def __init__(self, base: BaseCase, scenario: Scenario) -> None:
        self._base, self._scenario = base, scenario
        self.deadline = Deadline()
        self._verifiers: dict[tuple[BaseCase, float], Verifier] = {}
        distinct: dict[object, Variation] = {}
        for variation in (AS_PLANNED, *scenario.settings.survive):
            try:
                variant = base.variant(variation.load_model, variation.load)
            except PowerFlowError as error:
                raise InputError(f"survive: {variation}, the case has no operating point. {error}") from None
            distinct.setdefault((variant, variation.late, variation.longer), variation)
        self.order = list(distinct.values())

    def prove(
        self, actions: Sequence[Action], as_planned: Run | None = None, enough: Enough | None = None
    ) -> Run:
        """The run as planned if all hold; otherwise the first that fails, with the actions as planned.

        The run `as_planned` may be given if it has been made already. Its losses are the plan's, and it is
        given up once they are `enough`.
        """
        runs = {}
        for variation, verifier, run in self._runs(actions, as_planned, enough, is_hasty=False):
            if not run.verdict:
                return self._failed(run, actions, variation)
            runs[variation] = verifier, run
        for variation, (verifier, run) in runs.items():
            run = verifier.confirm(run, None if variation == AS_PLANNED else _FIRST_SWINGS)
            if not run.verdict:
                return self._failed(run, actions, variation)
            runs[variation] = verifier, run
        run = runs[AS_PLANNED][1]
        if len(runs) == 1:
            return run
        reason = f"{run.verdict.reason}; so it does in {len(runs) - 1} variation(s)"
        return replace(run, verdict=replace(run.verdict, reason=reason))

    def try_out(self, actions: Sequence[Action], enough: Enough | None = None) -> Run:
        """As `prove`, but a run that fails ends at once, and none is repeated at half the step."""
        runs = {}
        for variation, _, run in self._runs(actions, None, enough, is_hasty=True):
            if not run.verdict:
                return self._failed(run, actions, variation)
            runs[variation] = run
        return runs[AS_PLANNED]

    def _runs(
        self, actions: Sequence[Action], as_planned: Run | None, enough: Enough | None, is_hasty: bool
    ) -> Iterator[tuple[Variation, Verifier, Run]]:
        """What failed last is tried first, since the next plan is likely to fail there too."""
        for variation in list(self.order):
            if variation.late and not actions and variation.model_copy(update={"late": 0.0}) in self.order:
                continue
            verifier, varied = self._posed(actions, variation)
            if variation == AS_PLANNED:
                run = as_planned or verifier.run(varied, enough=enough, is_hasty=is_hasty)
            else:
                run = verifier.run(varied, is_hasty=is_hasty)
            yield variation, verifier, self._with_its_regions(run)

    def _with_its_regions(self, run: Run) -> Run:
        """What is left may be stable, but that is no answer if a region of `keep_alive` is not part of it."""
        for name, region in zip(self._scenario.settings.keep_alive, self._scenario.regions, strict=False):
            if run.verdict and (run.grid.islands[region] < 0).all():
                return replace(run, verdict=Verdict("unstable", f"{name} is left with no source"))
        return run

    def screened(
        self,
        actions: Sequence[Action],
        passes: Callable[[Run], bool],
        seconds: float | None = None,
        settle: bool = False,
        watchers: Sequence[Controller[Any]] = (),
    ) -> Run | None:
        """The run as planned, if that of every variation `passes`. It is a screen, and no proof.

        The `watchers` see the run as planned.
        """
        runs = {}
        for variation in self.order:
            verifier, varied = self._posed(actions, variation)
            shown = watchers if variation == AS_PLANNED else ()
            runs[variation] = verifier.run(varied, horizon=seconds, settle=settle, watchers=shown)
            if not passes(runs[variation]):
                return None
        return runs[AS_PLANNED]

    def prove_scheme(self, relay: SchemeLogic, proving: bool = True) -> LoopRun:
        """The closed loop as planned. Its verdict is that of the first variation that fails, if one does."""
        planned = None
        for variation in sorted(self.order, key=lambda other: other != AS_PLANNED):
            verifier = self._posed((), variation)[0]
            loop = run_scheme(verifier, relay, variation.late, settle=proving)
            loop = self._confirmed(loop, verifier, relay, variation) if proving else loop
            planned, run = planned or loop, loop.run
            if not run.verdict and variation != AS_PLANNED:
                verdict = replace(run.verdict, reason=f"{variation}, {run.verdict.reason}")
                planned = replace(planned, run=replace(planned.run, verdict=verdict, slipping=run.slipping))
            if not run.verdict:
                break
        assert planned
        return planned

    def _confirmed(
        self, loop: LoopRun, verifier: Verifier, relay: SchemeLogic, variation: Variation
    ) -> LoopRun:
        """On a marginal fault, a stage may fire only at half the time step. Its actions must hold at both."""
        run = verifier.confirm(loop.run, None if variation == AS_PLANNED else _FIRST_SWINGS)
        if loop.run.verdict and not run.verdict:
            finer = run_scheme(verifier, relay, variation.late, step=self._scenario.settings.step / 2)
            if finer.run.verdict and (again := verifier.confirm(verifier.run(finer.run.planned))).verdict:
                return replace(finer, run=again)
        return replace(loop, run=run)

    def _failed(self, run: Run, actions: Sequence[Action], variation: Variation) -> Run:
        self.order.sort(key=lambda other: other != variation)
        if variation == AS_PLANNED:
            return run
        verdict = replace(run.verdict, reason=f"{variation}, {run.verdict.reason}")
        others = (action for action in run.journal.done if not action.is_planned)
        journal = replace(run.journal, done=(*others, *actions))
        return replace(run, journal=journal, planned=list(actions), verdict=verdict)

    def verifier(self) -> Verifier:
        """Of the scenario as it stands."""
        return self._posed((), AS_PLANNED)[0]

    def under(self, actions: Sequence[Action], variation: Variation, proving: bool = True) -> Run:
        """The run in that one variation.

        Without `proving`, one that holds at its horizon is taken at its word, unless slow devices act.
        """
        verifier, varied = self._posed(actions, variation)
        run = verifier.run(varied, settle=proving or self._base.grid.regulators.are_automatic)
        return verifier.confirm(run) if proving else run

    def _posed(self, actions: Sequence[Action], variation: Variation) -> tuple[Verifier, list[Action]]:
        scenario, timeline = self._scenario, self._scenario.timeline
        base = self._base.variant(variation.load_model, variation.load)
        longer = variation.longer if clearing(timeline.disturbance) else 0.0
        verifier = self._verifiers.get((base, longer))
        if verifier is None:
            if base is not self._base or longer:
                # The user's own state belongs to other circumstances, so these are simulated from the start.
                varied = base.timeline(stretched(timeline.disturbance, longer))
                later = tuple(base.translated(replace(e, t=e.t + longer) for e in timeline.later))
                acting = timeline.acting and timeline.acting + longer
                scenario = replace(scenario, timeline=replace(varied, later=later, acting=acting))
            verifier = base.verifier(scenario)
            self._verifiers[base, longer] = verifier
        verifier.deadline = self.deadline
        loads, own = base.grid.loads, self._base.grid.loads.position
        return verifier, [
            replace(
                action,
                t=round(action.t + variation.late + longer, 9),
                model=loads.model[own[action.model, action.idx]]
                if action.kind == "shed_load"
                else action.model,
            )
            for action in actions
        ]
