"""Best first over plans: propose, size, simulate, learn from the failure, and prune the winner."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.scenario import PostFaultProblem
from ..domain.types import Array
from ..errors import InputError
from ..partition.splitter import Splitter
from ..runtime.progress import OutOfTimeError
from ..verification.run import Run
from . import sources, tuning
from .candidate import Attempt, Candidate, Proposal, Steps
from .cutoff import Cutoff
from .estimate import Estimate
from .follow_ups import blame, failures_of, follow_ups, lighter, unavoidable_trips
from .levers import Levers
from .logbook import Logbook, OutOfBudgetError
from .loss import Loss, NoBetterThan
from .pruner import Pruner
from .queue import Queue
from .scope import Scope
from .simulator import Simulator
from .sizing import Step
from .topologies import NO_CUT, Topologies


class Search:
    """`pickup` is each overload relay's, in MVA."""

    def __init__(
        self,
        problem: PostFaultProblem,
        scope: Scope,
        splitter: Splitter,
        simulator: Simulator,
        no_action: Run,
        trusted: Callable[[Grid], bool],
        pickup: Array | None = None,
    ) -> None:
        self._problem, self._scope, self._simulator, self._pickup = problem, scope, simulator, pickup
        self._loss, self._topologies = Loss.for_problem(problem), Topologies(problem, splitter, scope.islands)
        self._new_queue = partial(Queue, problem, scope.islands, trusted, no_action, pickup, scope.allows)
        self._queue, self._is_widened = self._new_queue(), False
        foreseen = unavoidable_trips(no_action, problem.action_time)
        idle = Candidate(
            Proposal(ActionSet(), NO_CUT, foreseen=foreseen),
            Step(Levers(Estimate(problem, ActionSet(), foreseen))),
        )
        self._nothing = Attempt(idle, idle.steps, no_action, self._loss.of(no_action.journal))
        self._cutoff = Cutoff(
            problem.most_shed_mw, None if scope.must_split or scope.given else self._nothing
        )
        self._logbook = Logbook(self._loss, problem.settings.budget)
        self.attempts = self._logbook.attempts
        self.best: Attempt | None = self._nothing if no_action.verdict and not scope.must_split else None
        self.stopped: str | None = None
        self.is_minimal = False

    def run(self, minimal: bool = True) -> Attempt:
        """Cut short, it gives its best so far."""
        try:
            self._explore()
            self._ask_whether_tripping_is_enough()
            self.best = self.best or self._last_resort()
            if self.best and minimal:
                self._prune(self.best)
        except OutOfBudgetError:
            pass
        except (OutOfTimeError, KeyboardInterrupt) as error:
            if not (self.attempts or self.best):
                raise
            self.stopped = "time" if isinstance(error, OutOfTimeError) else "interrupt"
        if not (self.attempts or self.best):
            if self._scope.given is None:
                raise InputError("No cut meets the constraints and leaves every load a source. Relax them.")
            return self.as_it_is(self._scope.given)
        return self._answer()

    def _answer(self) -> Attempt:
        of_use = (each for each in self.attempts if each.loss < self._cutoff.cascade_loss)
        return self.best or self._last_resort() or max(of_use, key=self._closeness, default=self._nothing)

    def _explore(self) -> None:
        """The method. An answer that is itself a collapse is no reason to stop while there are plans left."""
        self._queue.add(sources.quick(self._nothing, self._scope, self._topologies, self._pickup))
        self._best_first()
        for candidate in self._cutoff.postponed():
            if self._is_a_collapse:
                self._learn(self._try(candidate))
        while self._is_a_collapse and self._best_first():
            pass
        self._lighten()

    def _best_first(self) -> bool:
        """Goes on until too many plans in a row have brought no gain. False if none that may win is left."""
        without_gain = 0
        while not self.best or without_gain < tuning.PATIENCE * (3 if self.best.run.cost.load_mw else 0.5):
            needs_ideas = not self._is_widened and (not self.best or self.best.run.cost.load_mw > 0)
            candidate = None if needs_ideas and without_gain >= tuning.PATIENCE else self._next()
            if candidate:
                before = self.best.loss if self.best else np.inf
                self._learn(self._try(candidate))
                a_gain = (1 - tuning.RESOLUTION) * before - tuning.PATIENCE * tuning.LINE_WEIGHT
                without_gain = 0 if self.best and self.best.loss < a_gain else without_gain + 1
            elif needs_ideas:
                self._queue.add(sources.thorough(self._nothing, self._scope, self._topologies))
                self._is_widened = True
            else:
                return False
        return True

    @property
    def _is_a_collapse(self) -> bool:
        """Whether the best answer loses more to relays than a plan may shed."""
        return bool(self.best and self.best.run.trips and self.best.loss > self._problem.most_shed_mw)

    def _ask_whether_tripping_is_enough(self) -> None:
        """A user who has asked for a split is told if none is needed."""
        tried = {attempt.steps[0].switching for attempt in self.attempts}
        if self._scope.must_split and self.best and not (self._scope.is_bound or self.without_a_split()):
            queue, source = self._new_queue(), self._nothing.candidate.proposal
            queue.add(
                each
                for run in failures_of(self._nothing.run)[:1]
                for each in self._topologies.tripping(source, run)
            )
            if (candidate := queue.pop(np.inf)) and candidate.steps[0].switching not in tried:
                self._try(candidate)

    def _learn(self, attempt: Attempt) -> None:
        self._queue.experience.note_cascade(attempt.candidate, attempt.run)
        for failure in failures_of(attempt.run)[:1]:
            self._queue.experience.note_failure(attempt.candidate, failure, blame(attempt.candidate, failure))
        if not any(attempt.ends_like(other) for other in self.attempts[:-1]):
            self._queue.add(
                follow_ups(attempt, self._topologies, self._pickup, self._has_come_nearer(attempt))
            )
        if attempt is self.best and attempt is not self._nothing:
            self._lighten(steps=2)
        if attempt.run.verdict and self._scope.must_split and not self._scope.splits(attempt.steps[0]):
            self._queue.add(
                [self._topologies.slow(replace(attempt.candidate.proposal, penalty=tuning.SETBACK))]
            )

    def _has_come_nearer(self, attempt: Attempt) -> bool:
        """Whether its second step loses little more than its first did alone, and less than the best plan."""
        first = attempt.steps[0], ActionSet()
        alone = min(
            (each.loss for each in (self._nothing, *self.attempts) if each.steps == first), default=np.inf
        )
        return attempt.loss < min(alone / tuning.AIM, self.best.loss if self.best else np.inf)

    def _lighten(self, steps: int = tuning.PATIENCE) -> None:
        for _ in range(steps):
            if not (self.best and (candidate := lighter(self.best, self.attempts))):
                return
            self._try(candidate)

    def _try(self, candidate: Candidate) -> Attempt:
        self._logbook.make_room(self._answer())
        steps = candidate.steps
        counts = not self._scope.must_split or self._scope.splits(steps[0])
        rival = self.best if counts else None
        cutoff = self._cutoff.for_now(rival)
        enough = NoBetterThan(cutoff, self._loss) if cutoff < np.inf else None
        run = self._simulator.prove(steps, enough, self._upcoming())
        attempt = self._logbook.enter(candidate, steps, run)
        self._cutoff.note(attempt, rival)
        if attempt.run.verdict and counts and (not rival or attempt.loss < rival.loss):
            self.best = attempt
        return attempt

    def _prune(self, winner: Attempt) -> None:
        pruner = Pruner(winner, self._simulator, self._logbook, self._scope, self._loss)
        try:
            pruner.run()
        finally:
            self.best = pruner.best
        self.is_minimal = True

    def as_it_is(self, given: Proposal) -> Attempt:
        candidate = Candidate(given, Step(Levers(Estimate(self._problem, given.topology))))
        return self._try(candidate)

    def _next(self) -> Candidate | None:
        def wanted(candidate: Candidate) -> bool:
            if not self._scope.must_split or self._scope.splits(candidate.first.estimate.topology):
                return True
            # Whether the grid can do without a split is worth a few tries, since the user is told.
            tried = sum(not self._scope.splits(attempt.steps[0]) for attempt in self.attempts)
            is_open = not self._nothing.run.is_harmless and self.without_a_split() is None
            return is_open and tried < min(2 * tuning.PATIENCE, self._problem.settings.budget // 3)

        return self._queue.pop(self.best.loss if self.best else np.inf, wanted)

    def _upcoming(self) -> Iterator[Steps]:
        """What would be tried next if nothing were learned. This uses the queue up."""
        while candidate := self._next():
            yield candidate.steps

    def _last_resort(self) -> Attempt | None:
        return None if self._scope.islands or self._problem.regions else self.without_a_split()

    def without_a_split(self) -> Attempt | None:
        """The cheapest plan that holds with no split, if one was found."""
        holding = [
            each for each in self.attempts if each.run.verdict and not self._scope.splits(each.steps[0])
        ]
        return min(holding, key=lambda attempt: attempt.loss, default=None)

    def _closeness(self, attempt: Attempt) -> tuple[object, ...]:
        """Orders failed plans: a split before none, a real answer before none, then the longest survival."""
        violations = attempt.run.verdict.violations
        survival = min((violation.t for violation in violations), default=0.0)
        return (
            self._scope.splits(attempt.steps[0]),
            bool(violations),
            survival,
            -len(violations),
            -attempt.loss,
        )
