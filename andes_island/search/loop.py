"""Best first over plans: propose, size, simulate, learn from the failure, and prune the winner."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.scenario import PostFaultProblem
from ..domain.types import Array
from ..errors import InputError
from ..partition.splitter import Splitter
from ..runtime.progress import OutOfTimeError
from ..verification.run import Run
from . import tuning
from .candidate import Attempt, Candidate, Proposal, Steps, Waiting
from .cutoff import Cutoff
from .enclosures import enclosures, has_a_boundary
from .estimate import Estimate
from .follow_ups import blame, failures_of, follow_ups, lighter, unavoidable_trips
from .levers import Levers
from .loss import Loss, NoBetterThan
from .pruning import prune
from .queue import Queue
from .sizing import Step
from .topologies import NO_CUT, Topologies


class _OutOfBudgetError(Exception):
    pass


class Search:
    """`simulate` gives a run up once it has lost too much to win. `pickup` is each overload relay's, in MVA.

    With `must_split`, a plan that makes no island is a last resort: where doing nothing fails, and the user
    has not asked for a number of islands. With a cut `given`, only its other actions are sought.
    """

    def __init__(
        self,
        problem: PostFaultProblem,
        splitter: Splitter,
        simulate: Callable[[Steps, NoBetterThan | None], Run],
        no_action: Run,
        must_split: bool,
        trusted: Callable[[Grid], bool],
        pickup: Array | None = None,
        given: Proposal | None = None,
    ) -> None:
        self._problem, self._simulate, self._pickup, self._asked = problem, simulate, pickup, splitter.asked
        self._must_split, self._loss = must_split or bool(splitter.asked), Loss.for_problem(problem)
        self._topologies = Topologies(problem, splitter, splitter.asked)
        self._new_queue = partial(
            Queue, problem, splitter.asked, trusted, no_action, pickup, self._keeps_the_cut
        )
        self._queue = self._new_queue()
        foreseen = unavoidable_trips(no_action, problem.action_time)
        idle = Candidate(
            Proposal(ActionSet(), NO_CUT, foreseen=foreseen),
            Step(Levers(Estimate(problem, ActionSet(), foreseen))),
        )
        self._nothing = Attempt(idle, idle.steps, no_action, self._loss.of(no_action.journal))
        self._components = cache(lambda cut: problem.grid.opened(cut).components)
        self._given, self._is_widened = given, False
        is_optional = not (self._must_split or given)
        self._cutoff = Cutoff(problem.most_shed_mw, self._nothing if is_optional else None)
        self._has_a_boundary = has_a_boundary(problem)
        self.attempts: list[Attempt] = []
        self.best: Attempt | None = self._nothing if no_action.verdict and not self._must_split else None
        self.stopped: str | None = None
        self.is_minimal = False

    def run(self, minimal: bool = True) -> Attempt:
        """Cut short, it gives its best so far."""
        try:
            self._explore()
            self._ask_whether_tripping_is_enough()
            self.best = self.best or (
                None if self._asked or self._problem.regions else self.without_a_split()
            )
            if self.best and minimal:
                prune(self.best.steps, self._is_as_good)
                self.is_minimal = True
        except _OutOfBudgetError:
            pass
        except (OutOfTimeError, KeyboardInterrupt) as error:
            if not (self.attempts or self.best):
                raise
            self.stopped = "time" if isinstance(error, OutOfTimeError) else "interrupt"
        if not (self.attempts or self.best):
            if self._given is None:
                raise InputError("No cut meets the constraints and leaves every load a source. Relax them.")
            return self.as_it_is(self._given)
        last_resort = None if self._asked or self._problem.regions else self.without_a_split()
        of_use = [each for each in self.attempts if each.loss < self._cutoff.cascade_loss]
        return self.best or last_resort or max(of_use, key=self._closeness, default=self._nothing)

    def _explore(self) -> None:
        """The method. An answer that is itself a collapse is no reason to stop while there are plans left."""
        self._queue.add(self._first_proposals())
        self._best_first()
        for candidate in self._cutoff.postponed():
            if self._is_a_collapse:
                self._learn(self._try(candidate, candidate.steps))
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
                self._learn(self._try(candidate, candidate.steps))
                a_gain = (1 - tuning.RESOLUTION) * before - tuning.PATIENCE * tuning.LINE_WEIGHT
                without_gain = 0 if self.best and self.best.loss < a_gain else without_gain + 1
            elif needs_ideas:
                self._queue.add(self._slower_proposals())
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
        if (
            self._must_split
            and self.best
            and not (self._given or self._problem.regions or self.without_a_split())
        ):
            queue, source = self._new_queue(), self._nothing.candidate.proposal
            queue.add(
                each
                for run in failures_of(self._nothing.run)[:1]
                for each in self._topologies.tripping(source, run)
            )
            if (candidate := queue.pop(np.inf)) and candidate.steps[0].switching not in tried:
                self._try(candidate, candidate.steps)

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
        if attempt.run.verdict and self._must_split and not self._splits(attempt.steps[0]):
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
            if candidate.steps != self.best.steps:
                self._try(candidate, candidate.steps)

    def _try(self, candidate: Candidate, steps: Steps, may_tie: bool = False) -> Attempt:
        if len(self.attempts) >= self._problem.settings.budget:
            raise _OutOfBudgetError
        counts = not self._must_split or self._splits(steps[0]) or may_tie
        rival = self.best if counts else None
        to_beat = rival.loss + may_tie * 1e-3 if rival else np.inf
        enough = to_beat if may_tie else self._cutoff.for_now(rival)
        run = self._simulate(steps, NoBetterThan(enough, self._loss) if enough < np.inf else None)
        self.attempts.append(attempt := Attempt(candidate, steps, run, self._loss.of(run.journal)))
        self._cutoff.note(attempt, rival)
        if run.verdict and counts and attempt.loss < to_beat:
            self.best = attempt
        return attempt

    def as_it_is(self, given: Proposal) -> Attempt:
        candidate = Candidate(given, Step(Levers(Estimate(self._problem, given.topology))))
        return self._try(candidate, candidate.steps)

    def _first_proposals(self) -> Iterator[Waiting]:
        problem, topologies, nothing = self._problem, self._topologies, self._nothing
        if self._given or problem.regions:
            yield from [self._given] if self._given else enclosures(problem)
            return
        source = nothing.candidate.proposal
        yield replace(
            source, method="the lines that must be opened" if problem.constraints.must_open else NO_CUT
        )
        is_free = problem.constraints.met_by(problem.grid, problem.grid)
        yield from (
            each
            for each in follow_ups(nothing, topologies, self._pickup)
            if is_free or not isinstance(each, Candidate)
        )
        if self._must_split or self._has_slipped or problem.settings.protection:
            yield topologies.slow(replace(source, penalty=self._slow_penalty))
        yield from topologies.as_the_relays_would(replace(source, penalty=tuning.RETRY), nothing.run)

    def _slower_proposals(self) -> Iterator[Waiting]:
        source = self._nothing.candidate.proposal
        if self._given or self._problem.regions:
            return
        for failure in failures_of(self._nothing.run):
            yield from self._topologies.after_slip(source, failure, thorough=True)
        yield self._topologies.slow(replace(source, penalty=self._slow_penalty), thorough=True)
        yield from () if self._has_slipped else self._topologies.finer(source)

    @property
    def _has_slipped(self) -> bool:
        return any(failure.verdict.slip for failure in failures_of(self._nothing.run))

    @property
    def _slow_penalty(self) -> float:
        """The slow groups are a poor guide once others have been seen to swing apart."""
        return 2 * tuning.SETBACK * self._has_slipped

    def _keeps_the_cut(self, actions: ActionSet) -> bool:
        """A named method's cut stays as it is, and the regions to keep alive stay apart from the mainland."""
        if self._given:
            return actions.open == self._given.topology.open
        if self._has_a_boundary:
            return actions.open <= self._problem.constraints.must_open
        piece = self._components(actions.open | self._problem.constraints.must_open)
        mainland = np.bincount(piece).argmax()
        is_whole = all(
            np.ptp(piece[region & (self._problem.grid.islands >= 0)]) == 0 for region in self._problem.regions
        )
        return not self._problem.regions or (
            self._splits(actions) and (is_whole or (piece[list(self._loss.buses)] != mainland).all())
        )

    def _next(self) -> Candidate | None:
        def wanted(candidate: Candidate) -> bool:
            if not self._must_split or self._splits(candidate.first.estimate.topology):
                return True
            # Whether the grid can do without a split is worth a few tries, since the user is told.
            tried = sum(not self._splits(attempt.steps[0]) for attempt in self.attempts)
            is_open = not self._nothing.run.is_harmless and self.without_a_split() is None
            return is_open and tried < min(2 * tuning.PATIENCE, self._problem.settings.budget // 3)

        return self._queue.pop(self.best.loss if self.best else np.inf, wanted)

    def upcoming(self) -> Iterator[Steps]:
        """What would be tried next if nothing were learned. This uses the queue up."""
        while candidate := self._next():
            yield candidate.steps

    def _is_as_good(self, steps: Steps) -> bool:
        """Whether the best plan can do with only those actions. If so, they become the best plan."""
        assert self.best
        problem, best, (first, _) = self._problem, self.best, steps
        after = first.applied_to(problem.grid)
        if any(attempt.steps == steps for attempt in (self._nothing, *self.attempts)):
            return False
        if not first and self._shed_by_relays_before_a_second_step > best.loss:
            return False
        if first.switching != best.steps[0].switching or not problem.settings.keep_rest:
            is_bound = self._given or problem.regions or (self._must_split and self._splits(best.steps[0]))
            if (is_bound and first.open != best.steps[0].open) or not problem.constraints.met_by(
                problem.grid, after
            ):
                return False
            given_up = best.candidate.first.estimate.grid.islands < 0
            if (after.islands[given_up] >= 0).any() or after.dead_since(problem.grid)[
                after.loads.bus[after.loads.served]
            ].any():
                return False
        return self._try(best.candidate, steps, may_tie=True) is self.best

    @property
    def _shed_by_relays_before_a_second_step(self) -> float:
        """The MW that any plan loses which does nothing at first."""
        until = self._problem.action_time + self._problem.settings.operator_delay
        return sum(trip.mw for trip in self._nothing.run.trips if trip.kind == "shed_load" and trip.t < until)

    def without_a_split(self) -> Attempt | None:
        """The cheapest plan that holds with no split, if one was found."""
        holding = [each for each in self.attempts if each.run.verdict and not self._splits(each.steps[0])]
        return min(holding, key=lambda attempt: attempt.loss, default=None)

    def _splits(self, actions: ActionSet) -> bool:
        grid = self._problem.grid
        running = grid.machines.online.copy()
        running[list(actions.trip)] = bool(self._problem.regions)  # whatever becomes of what lies beyond them
        at = grid.machines.bus[running & grid.machines.online]
        count = len(np.unique(self._components(actions.open | self._problem.constraints.must_open)[at]))
        return count > len(np.unique(grid.components[at])) or count == self._asked

    def _closeness(self, attempt: Attempt) -> tuple[object, ...]:
        """Orders failed plans: a split before none, a real answer before none, then the longest survival."""
        violations = attempt.run.verdict.violations
        survival = min((violation.t for violation in violations), default=0.0)
        return self._splits(attempt.steps[0]), bool(violations), survival, -len(violations), -attempt.loss
