"""What to try after one attempt: answers to each way in which it failed, and lighter forms if it held."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.scenario import PostFaultProblem
from ..domain.types import Array
from ..verification.run import Run
from ..verification.verdict import COLLAPSE, Verdict
from . import tuning
from .candidate import Attempt, Candidate, Proposal, Waiting
from .estimate import Estimate
from .lessons import Lessons
from .levers import Levers
from .sizing import Step, balance_needs
from .topologies import Topologies


def failures_of(run: Run) -> list[Run]:
    """The run as it stood before its relays' first trips, and as it ended. Each has a violation."""
    run = run.finer if run.finer and run.verdict.violations else run
    return [each for each in (*run.before_trips, run) if each.verdict.violations]


def unavoidable_trips(run: Run, until: float) -> ActionSet | None:
    """The units that relays trip by then, and before they shed any load."""
    machines, plants = run.grid.machines.position, run.grid.plants.position
    until = min([until, *(trip.t for trip in run.trips if trip.kind == "shed_load")])
    keys = [(trip.model, trip.idx) for trip in run.trips if trip.kind == "trip_unit" and trip.t <= until]
    trips = ActionSet(
        trip=frozenset(machines[key] for key in keys if key in machines),
        plants=frozenset(plants[key] for key in keys if key in plants),
    )
    return trips or None


def follow_ups(
    attempt: Attempt, topologies: Topologies, pickup: Array | None, is_nearer: bool = False
) -> Iterator[Waiting]:
    """With `is_nearer`, the attempt's second step has shown promise."""
    candidate, problem = attempt.candidate, attempt.candidate.first.estimate.problem
    for k, failure in enumerate(failures_of(attempt.run)):
        retry = _retry(candidate, failure)
        if not _is_a_collapse(failure):
            yield from topologies.after_slip(retry, failure)
        if not problem.settings.corrects:
            continue
        if _is_for_an_operator(attempt, failure):
            yield from _second_steps(attempt, failure, pickup, is_nearer)
        is_a_dead_end = blame(candidate, failure) == tuning.SETBACK and any(
            need.subject[0] == "slip" for need in candidate.first.needs
        )
        if not (k or is_a_dead_end):
            lessons = Lessons(candidate.first, failure, pickup)
            yield from (Candidate(retry, step) for step in lessons.resized())
            yield from (replace(retry, topology=each, makes_up=mw) for each, mw in lessons.topologies())
    foreseen = unavoidable_trips(attempt.run, problem.action_time + problem.settings.horizon)
    if foreseen and attempt.run.cost.load_mw:
        penalty = candidate.proposal.penalty + tuning.RETRY
        yield replace(candidate.proposal, foreseen=foreseen, penalty=penalty, makes_up=0.0)


def _second_steps(
    attempt: Attempt, failure: Run, pickup: Array | None, is_nearer: bool
) -> Iterator[Candidate]:
    """The same first step, with an operator's answers to a late `failure`."""
    candidate, failures = attempt.candidate, failures_of(attempt.run)
    first_late = next(each for each in failures if _is_for_an_operator(attempt, each))
    penalty = candidate.proposal.penalty
    if candidate.second:
        penalty += max(blame(candidate, failure), tuning.RETRY) if is_nearer else tuning.SETBACK
    else:  # where nothing has been switched, what failed first deserves the first answer
        is_untouched = not any(attempt.steps[0].switching)
        penalty = penalty / 2 + tuning.SETBACK * (is_untouched and failure is not failures[0])
    if _is_a_collapse(failure) and failure is not first_late:  # the trip that led to it comes first
        penalty += tuning.SETBACK
    mended = replace(_retry(candidate, failure), penalty=penalty, is_tested=True)
    sunk_mw = candidate.sunk_mw if candidate.second else first_late.cost.load_mw
    second = candidate.second or _doing_nothing_more(candidate.first.estimate.problem, failure)
    is_urgent = bool(candidate.second and failure.trips)
    for step in Lessons(second, failure, pickup).resized(is_late=True, is_urgent=is_urgent):
        yield Candidate(mended, candidate.first, step, sunk_mw)


def lighter(holding: Attempt, attempts: Sequence[Attempt]) -> Candidate | None:
    """The next of a bisection on what its last step sheds. Shedding nothing is tried first."""
    candidate, step = holding.candidate, holding.candidate.last
    if not step.shed_mw:
        return None
    worse = (other.candidate for other in attempts if other.loss >= holding.loss or not other.run.verdict)
    steps = (other.last for other in worse if other.first.actions.switching == holding.steps[0].switching)
    too_little = [other.shed_mw for other in steps if other.shed_mw < step.shed_mw]
    # A plan that shed less may have had other set points, and so says little unless relays trip anyway.
    bare = candidate.with_last(step.capped(0.0))
    if not (too_little and holding.run.trips) and all(bare.steps != other.steps for other in attempts):
        return bare
    low = max(too_little, default=0.0)
    noise = tuning.RESOLUTION * (holding.run.cost.load_mw if holding.run.trips else step.shed_mw)
    if step.shed_mw - low < max(noise, tuning.SMALLEST_MW):
        return None
    halfway = step.capped((low + step.shed_mw) / 2)
    return candidate.with_last(halfway) if halfway.shed_mw < step.shed_mw else None  # it is rounded up


def blame(candidate: Candidate, failure: Run) -> float:
    """Nothing if it failed later than its parent. Most if it failed no later, and by a slip or by as much.

    A voltage that ends far from its limit is as bad, however late that shows.
    """
    verdict, parent, problem = failure.verdict, candidate.proposal.parent, candidate.first.estimate.problem
    if _is_beyond_mending(verdict):
        return tuning.SETBACK
    if parent is None:
        return tuning.RETRY
    if _outlasts(verdict, parent, problem.action_time):
        return 0.0
    return tuning.SETBACK if verdict.slip or _repeats(verdict, parent) else tuning.RETRY


def _retry(candidate: Candidate, failure: Run) -> Proposal:
    """A plan that failed later than its parent is on the right track, and its ancestors are forgiven."""
    proposal, blamed = candidate.proposal, blame(candidate, failure)
    penalty = proposal.penalty + blamed if blamed else proposal.penalty * (1 - tuning.AIM) + tuning.RETRY
    has_lasted = failure.finished and not _is_beyond_mending(failure.verdict)
    is_tested = bool(proposal.topology) and (proposal.is_tested or not blamed or has_lasted)
    return replace(proposal, penalty=penalty, parent=failure.verdict, is_tested=is_tested)


def _is_beyond_mending(verdict: Verdict) -> bool:
    voltages = (each for each in verdict.violations if each.criterion == "voltage")
    return any(abs(each.value - each.limit) > 2 * tuning.RISKY_VOLTAGE for each in voltages)


def _outlasts(verdict: Verdict, other: Verdict, start: float) -> bool:
    """Any other failure counts as later than a slip."""
    if bool(verdict.slip) != bool(other.slip):
        return not verdict.slip
    mine, theirs = (min(violation.t for violation in each.violations) - start for each in (verdict, other))
    return mine > theirs + tuning.RETRY * abs(theirs)


def _repeats(verdict: Verdict, other: Verdict | None) -> bool:
    """Whether some island fails a criterion no less than it did."""
    return any(
        (now.island, now.criterion, now.limit) == (then.island, then.criterion, then.limit)
        and abs(now.value - now.limit) > tuning.AIM * abs(then.value - then.limit)
        for now in verdict.violations
        for then in (other.violations if other else ())
    )


def _is_a_collapse(failure: Run) -> bool:
    return failure.verdict.violations[0].criterion == COLLAPSE


def _is_for_an_operator(attempt: Attempt, failure: Run) -> bool:
    """Whether it failed after the time of a second step, and has a first one or trips to build on."""
    problem = attempt.candidate.first.estimate.problem
    delay, slip = problem.settings.operator_delay, failure.verdict.slip
    failed_by = slip.t if slip else failure.traces.t[-1]
    is_late = delay and failed_by >= problem.action_time + delay * (1 - tuning.RESOLUTION)
    is_judged_at_rest = problem.settings.protection or problem.grid.regulators.are_automatic
    return bool(is_late and is_judged_at_rest and (attempt.steps[0] or failure.trips))


def _doing_nothing_more(problem: PostFaultProblem, failure: Run) -> Step:
    """An operator acts on the grid as the relays and the governors have left it."""
    first = problem.grid.regulators
    regulators = replace(failure.grid.regulators, taps=first.taps)  # how far they move is part of the lesson
    levers = Levers(
        Estimate(replace(problem, grid=replace(failure.grid, regulators=regulators)), ActionSet())
    )
    return Step(levers, tuple(balance_needs(levers, np.zeros(failure.grid.island_count))))
