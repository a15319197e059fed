"""Propose, simulate, learn from the failure: the search for a plan that holds and loses least."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.plan import cost_of
from ..domain.scenario import PostFaultProblem
from ..errors import InputError
from ..partition.splitter import Splitter
from ..runtime.progress import OutOfTimeError
from ..verification.run import Run
from . import balance, heuristics
from .candidates import Candidate, CandidateGenerator
from .estimate import Estimate
from .failures import first_failure, opposed, outlasts, repeats
from .queue import CandidateQueue
from .remedies import remedies


@dataclass(frozen=True, eq=False)
class Attempt:
    candidate: Candidate
    run: Run

    @property
    def cost(self) -> tuple[float, float, int]:
        return cost_of(self.run.actions)


class Search:
    """`no_action` is the run with no action.

    With `must_split`, a plan that only trips units is a last resort: where doing nothing fails, and the
    user has not asked for a number of islands.
    """

    def __init__(
        self,
        emergency: PostFaultProblem,
        splitter: Splitter,
        simulate: Callable[[ActionSet], Run],
        no_action: Run,
        must_split: bool,
        trusted: Callable[[Grid], bool],
    ) -> None:
        self._emergency, self._splitter, self._simulate = emergency, splitter, simulate
        self._must_split = must_split or bool(splitter.asked)
        self._proposer = CandidateGenerator(emergency, splitter, splitter.asked)
        self._shortlist = CandidateQueue(emergency, splitter.asked, trusted, no_action)
        self._no_action, self._nothing = no_action, Attempt(Candidate(ActionSet(), "no action"), no_action)
        self._island_count = cache(lambda cut: emergency.grid.opened(cut).island_count)
        self.attempts: list[Attempt] = []
        self.stopped: str | None = None

    def run(self, given: Candidate | None) -> Attempt:
        """With a cut `given`, only its corrective actions are sought. Cut short, it gives its best so far."""
        try:
            self._explore(given)
        except (OutOfTimeError, KeyboardInterrupt) as error:
            if not self.attempts:
                raise
            self.stopped = "time" if isinstance(error, OutOfTimeError) else "interrupt"
        if not self.attempts:
            if given is None:
                raise InputError("No cut meets the constraints and leaves every load a source. Relax them.")
            self.attempt(given)
        last_resort = None if self._splitter.asked else self.tripping_alone()
        return self._best_that_holds() or last_resort or max(self.attempts, key=self._closeness)

    def _explore(self, given: Candidate | None) -> None:
        proposer, shortlist, no_action = self._proposer, self._shortlist, self._no_action
        nothing = self._nothing.candidate
        doubt = heuristics.SLOW_DOUBT * bool(no_action.verdict.slip)
        if given:
            shortlist.propose([given])
        else:
            required = ActionSet(self._emergency.constraints.must_open)
            if required.open and self._splits(required):
                shortlist.propose([Candidate(required, "the lines that must be opened")])
            shortlist.propose(
                [*proposer.after_slip(nothing, no_action), *proposer.slow(doubt, thorough=False)]
            )
            if not self._must_split:
                self._learn(self._nothing, new_cuts=True)
        widened, since_best = bool(given), 0
        while len(self.attempts) < self._emergency.settings.budget:
            best = self._best_that_holds()
            if best and since_best >= heuristics.PATIENCE[best.cost[0] > 0]:
                break
            wanting = not best or best.cost[0] > 0
            stalled = (
                since_best >= heuristics.STALLED if best else len(self.attempts) >= heuristics.THOROUGH_AFTER
            )
            widen = wanting and stalled and not widened
            candidate = None if widen else self._next(best)
            if candidate is None:
                if widened or not wanting:
                    break
                shortlist.propose(
                    [*proposer.after_slip(nothing, no_action, True), *proposer.slow(doubt, thorough=True)]
                )
                shortlist.propose(() if no_action.verdict.slip else proposer.finer())
                widened = True
                continue
            attempt = self.attempt(candidate)
            self._learn(attempt, new_cuts=not given)
            saves_load = (
                best and attempt.run.verdict and attempt.cost[0] < heuristics.CLEAR_SAVING * best.cost[0]
            )
            since_best = 0 if saves_load or not best else since_best + 1

    def tripping_alone(self) -> Attempt | None:
        """The cheapest plan that holds with no split, if one was found."""
        holding = [
            a
            for a in self.attempts
            if a.run.verdict and a.run.actions and not self._splits(a.candidate.action_set)
        ]
        return min(holding, key=lambda attempt: attempt.cost, default=None)

    def _splits(self, action_set: ActionSet) -> bool:
        count = self._island_count(action_set.open)
        return count > self._emergency.grid.island_count or count == self._splitter.asked

    def _best_that_holds(self) -> Attempt | None:
        holding = [a for a in self.attempts if a.run.verdict]
        wanted = [a for a in holding if not self._must_split or self._splits(a.candidate.action_set)]
        return min(wanted, key=lambda attempt: attempt.cost, default=None)

    def _next(self, best: Attempt | None) -> Candidate | None:
        # Once a plan holds, any cheaper one is a gain.
        pressed = best is not None or len(self.attempts) >= heuristics.PRESSED_AFTER

        def wanted(candidate: Candidate) -> bool:
            if self._must_split and not self._splits(candidate.action_set):
                return self._may_try_no_split() and (best is None or candidate.doubt == 0)
            return best is None or cost_of(candidate.action_set.actions(self._emergency.grid, 0)) < best.cost

        return self._shortlist.pop(pressed, wanted)

    def upcoming(self) -> Iterator[ActionSet]:
        """What would be tried next if nothing were learned. This uses the shortlist up."""
        while candidate := self._next(self._best_that_holds()):
            yield candidate.action_set

    def _may_try_no_split(self) -> bool:
        """Whether tripping alone is still an open question. Most of the budget is kept for splits."""
        tried = sum(not self._splits(attempt.candidate.action_set) for attempt in self.attempts)
        unanswered = not self._no_action.verdict and self.tripping_alone() is None
        return unanswered and tried < self._emergency.settings.budget // 3

    def attempt(self, candidate: Candidate) -> Attempt:
        self.attempts.append(Attempt(candidate, self._simulate(candidate.action_set)))
        return self.attempts[-1]

    def _learn(self, attempt: Attempt, new_cuts: bool) -> None:
        emergency, shortlist, run = self._emergency, self._shortlist, attempt.run
        action_set, estimate = attempt.candidate.action_set, Estimate(emergency, attempt.candidate.action_set)
        retry = self._follow_up(attempt, estimate)
        if run.verdict:
            for share in heuristics.LIGHTER if action_set.shed else ():
                # The estimate always favours more shedding, and would have it halved for ever.
                lighter = balance.lighter(estimate, share)
                shortlist.add(replace(retry, doubt=heuristics.LIGHTER_DOUBT, excused=lighter.risk()), lighter)
            if self._must_split and new_cuts and not self._splits(action_set):
                shortlist.propose(
                    self._proposer.slow(heuristics.SLOW_DOUBT / 2, thorough=False, trip=action_set.trip)
                )
            return
        shortlist.learn(estimate, run)
        if other := self._counterpart(attempt):
            between = balance.halfway(estimate, other.candidate.action_set)
            shortlist.add(replace(retry, doubt=heuristics.RETRY_DOUBT, excused=between.risk()), between)
        if self._dead_end(attempt):
            shortlist.distrust(action_set)
            return
        answers = self._proposer.after_slip(retry, run)
        shortlist.propose(
            replace(
                answer,
                source=retry.source,
                excused=retry.excused * (answer.action_set.open >= action_set.open),
            )
            for answer in answers
            if new_cuts or answer.action_set.open == action_set.open
        )
        for answer in remedies(estimate, run) if emergency.settings.corrects else ():
            if new_cuts or answer.action_set.open >= action_set.open:
                shortlist.add(retry, answer)

    def _follow_up(self, attempt: Attempt, estimate: Estimate) -> Candidate:
        """What the plans that come from this one inherit. It is promising if it outlasted its own source."""
        candidate, verdict = attempt.candidate, attempt.run.verdict
        source = self._no_action.verdict if candidate.source is None else candidate.source
        if outlasts(verdict, source, self._emergency.action_time):
            doubt, borne_out = candidate.doubt * heuristics.DOUBT_KEPT + heuristics.RETRY_DOUBT, False
        else:
            doubt = candidate.doubt + (heuristics.SETBACK_DOUBT if verdict.slip else heuristics.RETRY_DOUBT)
            borne_out = not attempt.run.finished
        excused = candidate.excused if borne_out else heuristics.EXCUSED * estimate.risk()
        return replace(candidate, doubt=doubt, source=verdict, excused=excused)

    def _counterpart(self, attempt: Attempt) -> Attempt | None:
        """The nearest plan with the same cut that erred to the other side, if there is room between them."""
        switching, load = attempt.candidate.action_set.switching, attempt.cost[0]
        opposite = [
            other
            for other in self.attempts
            if other.candidate.action_set.switching == switching
            and opposed(attempt.run.verdict, other.run.verdict)
        ]
        nearest = min(opposite, key=lambda other: abs(other.cost[0] - load), default=None)
        return nearest if nearest and abs(nearest.cost[0] - load) > heuristics.NARROWEST * load else None

    def _dead_end(self, attempt: Attempt) -> bool:
        """Whether other shedding and set points have made no difference to a failure."""
        verdict, switching = attempt.run.verdict, attempt.candidate.action_set.switching
        earlier = [
            other.run.verdict
            for other in (self._nothing, *self.attempts)
            if other is not attempt and other.candidate.action_set.switching == switching
        ]
        if verdict.slip:
            start = self._emergency.action_time
            return not all(outlasts(verdict, other, start) for other in earlier)
        return any(repeats(verdict, other) for other in earlier)

    def _closeness(self, attempt: Attempt) -> tuple[object, ...]:
        """Orders failed plans: a split before none, a real answer before none, then the longest survival."""
        violations, first = attempt.run.verdict.violations, first_failure(attempt.run.verdict)
        return (
            self._splits(attempt.candidate.action_set),
            bool(violations),
            first,
            -len(violations),
            -attempt.cost[0],
        )
