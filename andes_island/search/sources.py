"""The plans with which the search begins, and those that it adds when they are not enough."""

from collections.abc import Iterator
from dataclasses import replace

from ..domain.types import Array
from . import tuning
from .candidate import Attempt, Candidate, Proposal, Waiting
from .enclosures import enclosures
from .follow_ups import failures_of, follow_ups
from .scope import Scope
from .topologies import NO_CUT, Topologies


def quick(nothing: Attempt, scope: Scope, topologies: Topologies, pickup: Array | None) -> Iterator[Waiting]:
    """`nothing` is the attempt with no action."""
    problem, source = nothing.candidate.first.estimate.problem, nothing.candidate.proposal
    if scope.is_bound:
        yield from [scope.given] if scope.given else enclosures(problem)
        return
    yield replace(source, method="the lines that must be opened" if problem.constraints.must_open else NO_CUT)
    is_free = problem.constraints.met_by(problem.grid, problem.grid)
    answers = follow_ups(nothing, topologies, pickup)
    yield from (each for each in answers if is_free or not isinstance(each, Candidate))
    if scope.must_split or _has_slipped(nothing) or problem.settings.protection:
        yield topologies.slow(_for_slow_groups(nothing))
    yield from topologies.as_the_relays_would(replace(source, penalty=tuning.RETRY), nothing.run)


def thorough(nothing: Attempt, scope: Scope, topologies: Topologies) -> Iterator[Waiting]:
    if scope.is_bound:
        return
    source = nothing.candidate.proposal
    for failure in failures_of(nothing.run):
        yield from topologies.after_slip(source, failure, thorough=True)
    yield topologies.slow(_for_slow_groups(nothing), thorough=True)
    if not _has_slipped(nothing):
        yield from topologies.finer(source)


def _has_slipped(nothing: Attempt) -> bool:
    return any(failure.verdict.slip for failure in failures_of(nothing.run))


def _for_slow_groups(nothing: Attempt) -> Proposal:
    """They are a poor guide once others have been seen to swing apart."""
    return replace(nothing.candidate.proposal, penalty=2 * tuning.SETBACK * _has_slipped(nothing))
