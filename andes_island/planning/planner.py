"""What can be asked of a scenario: plan, plan and prove, verify a given plan, or test a scheme."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..coherency.references import Coherency
from ..domain.action_set import ActionSet
from ..domain.findings import Finding, listed
from ..domain.grid import Grid
from ..domain.journal import Journal
from ..domain.long_term import LongTerm
from ..domain.methods import REGISTERED
from ..domain.plan import Action
from ..domain.protection import RELAYS, Protection
from ..domain.restoration import Restoration
from ..domain.scenario import Scenario
from ..partition import exact
from ..partition.splitter import Splitter
from ..protection.generic import overload_pickups
from ..runtime.progress import Deadline
from ..scheme import arming
from ..scheme.closed_loop import Firing
from ..scheme.definition import Scheme
from ..scheme.logic import SchemeLogic
from ..search.candidate import Attempt, Proposal
from ..search.enclosures import enclosures
from ..search.estimate import Estimate
from ..search.loop import Search
from ..search.queue import Queue
from ..search.scope import Scope
from ..search.sizing import Step, without_excess
from ..search.topologies import NO_CUT, Topologies
from ..verification.audit import island_findings
from ..verification.run import Run
from ..verification.verdict import Verdict
from . import margins
from .base_case import BaseCase
from .groups import with_measured_groups
from .lookahead import Lookahead
from .margins import Margins
from .own_methods import split_by
from .plan_simulator import PlanSimulator
from .plan_verifier import PlanVerifier
from .search_notes import search_notes
from .user_plans import GivenPlan, skipped

_NO_ACTION = "Simulating the disturbance with no action"


@dataclass(eq=False)
class Outcome:
    """All that is known of a scenario, before it becomes a `Result`."""

    base: BaseCase
    scenario: Scenario
    splitter: Splitter
    planned: list[Action] = field(default_factory=list)
    origin: str = "no action"
    coherency: Coherency | None = None
    solution: exact.Solution | None = None
    no_action: Run | None = None  # the disturbance with no action
    run: Run | None = None
    attempts: list[Attempt] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    latest: float | None = None
    margins: Margins | None = None
    stopped: str | None = None  # what ended the search before its time: "time" or "interrupt"
    firings: Sequence[Firing] | None = None  # of a scheme's stages
    outside_envelope: list[str] | None = None  # in what ways, if the scheme states one
    would_trip: list[Action] = field(default_factory=list)  # where protection is off
    with_long_term: Verdict | None = None  # where generic slow devices would make a stable answer fail
    restoration: Restoration | None = None
    before_restoration: Journal | None = None

    @cached_property
    def journal(self) -> Journal:
        """The plan must be final by then."""
        return self.run.journal if self.run else self.scenario.timeline.foreseen(self.planned)

    @property
    def grid(self) -> Grid:
        return self.journal.grid

    @property
    def findings(self) -> list[Finding]:
        return self._findings_in(self.grid)

    @property
    def verdict(self) -> Verdict | None:
        return None if self.run is None else self.qualified(self.run.verdict, self.grid)

    def qualified(self, seen: Verdict, grid: Grid) -> Verdict:
        """What a simulation that ended in `grid` showed, unless the case is not fit to show it."""
        if flaw := next((finding for finding in self._findings_in(grid) if finding.undermines), None):
            return Verdict(
                "inconclusive", f"{flaw.text} As simulated it is {seen}: {seen.reason}", seen.violations
            )
        return seen

    def _findings_in(self, grid: Grid) -> list[Finding]:
        return self.base.findings(grid, self.scenario if self.run else None)


def plan(base: BaseCase, scenario: Scenario) -> Outcome:
    """No simulation. With method ``auto`` it is the slow-coherency cut that the estimate ranks first."""
    scenario, notes = with_measured_groups(base, scenario)
    splitter, settings, post_fault = base.splitter(scenario), scenario.settings, scenario.post_fault
    outcome, candidate = Outcome(base, scenario, splitter, notes=notes), None
    if scenario.regions:
        queue = Queue(post_fault, None, _trusted(base))
        queue.add(enclosures(post_fault))
        candidate = queue.pop(math.inf)
    elif settings.method == "auto":
        topologies, source = Topologies(post_fault, splitter, splitter.count), Proposal(ActionSet(), NO_CUT)
        queue = Queue(post_fault, splitter.count, _trusted(base))
        queue.add([topologies.slow(source), topologies.slow(source, thorough=True)])
        candidate = queue.pop(math.inf)
    if candidate:
        actions, outcome.origin = candidate.first.actions, candidate.proposal.origin
    else:
        proposal = _named_method(outcome)
        actions, outcome.origin = proposal.topology, proposal.origin
        if settings.corrects:
            actions = Step.balancing(without_excess(Estimate(post_fault, actions))).actions
    outcome.planned = actions.actions(scenario.grid, scenario.action_time)
    return outcome


def run(
    base: BaseCase,
    scenario: Scenario,
    always_split: bool = True,
    seconds: float | None = None,
    processes: int = 1,
    minimal: bool = True,
    looks_ahead: bool = True,
) -> Outcome:
    """`seconds` bounds the search as the setting `search_time` does. A `minimal` plan has been pruned.

    With `looks_ahead`, the answer is also tried with generic slow devices, or later against a slow collapse.
    """
    scenario, notes = with_measured_groups(base, scenario)
    splitter, settings = base.splitter(scenario), scenario.settings
    deadline = Deadline(min(filter(None, (seconds, settings.search_time)), default=None))
    if (
        settings.protection or base.grid.regulators.are_automatic
    ):  # a cascade or a slow collapse may need no split
        always_split &= bool(splitter.asked) or settings.method != "auto"
    always_split |= bool(scenario.regions)
    if always_split and not scenario.regions:
        splitter.coherency(splitter.count)  # bad input shows before any simulation
    prover, outcome = PlanVerifier(base, scenario), Outcome(base, scenario, splitter, notes=notes)
    base.progress(_NO_ACTION)
    outcome.no_action = answer = no_action = prover.verifier().run([])
    if always_split or (splitter.possible and not no_action.is_harmless):
        answer = _search(outcome, prover, always_split, deadline, processes, minimal)
    if answer is no_action and answer.verdict:
        # Doing nothing is proved like any other plan, but only once it is the answer: a cascade takes long.
        outcome.no_action = answer = prover.prove([], as_planned=no_action)
        if splitter.possible and not answer.verdict:
            answer = _search(outcome, prover, always_split, deadline, processes, minimal)
    return conclude(outcome, prover, answer, processes, looks_ahead)


def _search(
    outcome: Outcome,
    prover: PlanVerifier,
    always_split: bool,
    deadline: Deadline,
    processes: int,
    minimal: bool,
) -> Run:
    """The best run, which may be that with no action. What the search has to tell goes into `outcome`."""
    base, scenario, no_action = outcome.base, outcome.scenario, outcome.no_action
    settings = scenario.settings
    assert no_action
    given = None if settings.method == "auto" else _named_method(outcome)
    pickup = overload_pickups(base.grid, settings.protection) if settings.protection else None
    problem, splitter = scenario.post_fault, outcome.splitter
    scope = Scope(problem, always_split, splitter.asked, given)
    has_an_answer = bool(no_action.verdict) and not scope.must_split
    with Lookahead(prover, processes) as lookahead:
        simulator = PlanSimulator(scenario, prover, lookahead, base.progress, deadline, has_an_answer)
        search = Search(problem, scope, splitter, simulator, no_action, _trusted(base), pickup)
        best = search.as_it_is(given) if given and not settings.corrects else search.run(minimal)
    prover.deadline = Deadline()
    answer = no_action if no_action.verdict and not (always_split or best.run.verdict) else best.run
    outcome.origin = "no action" if answer is no_action else best.origin
    outcome.attempts, outcome.stopped = search.attempts, search.stopped
    outcome.notes += search_notes(search, settings, answer, answer is no_action)
    return answer


def verify(base: BaseCase, scenario: Scenario, given: GivenPlan, always_split: bool = True) -> Outcome:
    """Simulate the user's own actions as they are."""
    outcome, prover = Outcome(base, scenario, base.splitter(scenario)), PlanVerifier(base, scenario)
    outcome.no_action = run = _no_action(base, prover, always_split)
    if always_split or not run.is_harmless:
        base.progress("Simulating the plan")
        outcome.origin, run = "given by the user", prover.prove(given.actions)
    outcome.notes += given.notes
    return conclude(outcome, prover, run)


def cascade(base: BaseCase, scenario: Scenario) -> Outcome:
    """Simulate the disturbance with no action, while relays trip: the generic ones, unless others are set."""
    settings = scenario.settings
    settings = settings.model_copy(
        update={"protection": settings.protection or Protection(), "margins": False}
    )
    scenario = replace(scenario, settings=settings)
    prover = PlanVerifier(base, scenario)
    no_action = _no_action(base, prover, always_split=False)
    return conclude(Outcome(base, scenario, base.splitter(scenario), no_action=no_action), prover, no_action)


def under_scheme(base: BaseCase, scenario: Scenario, scheme: Scheme, notes: Sequence[str] = ()) -> Outcome:
    """Simulate the disturbance with the scheme in closed loop. Nothing is searched for."""
    outcome, prover = Outcome(base, scenario, base.splitter(scenario)), PlanVerifier(base, scenario)
    logic = SchemeLogic(scheme, scenario)
    loop, outcome.notes = prover.prove_scheme(logic), [*notes, *skipped(logic.out_of_service)]
    outcome.firings, outcome.origin = loop.firings, "scheme" if loop.firings else "no action"
    if logic.disarmed:
        outcome.notes.append(f"Not armed at this operating point: stage {listed(logic.disarmed, 20)}.")
    if not loop.firings:
        outcome.notes.append(f"{'; '.join(['The scheme never fired', *logic.peaks(loop.log.values)])}.")
    if scheme.envelope:
        outcome.outside_envelope = list(arming.departures(scheme.envelope, scenario.timeline.intact))
    if outcome.outside_envelope:
        outcome.notes.insert(0, f"The scheme is outside its envelope: {'; '.join(outcome.outside_envelope)}.")
    outcome.no_action = prover.prove([]) if loop.firings else loop.run
    return conclude(outcome, prover, loop.run)


def _trusted(base: BaseCase) -> Callable[[Grid], bool]:
    """Whether a verdict on those islands could be trusted, where one on the whole grid could."""

    def sound(grid: Grid) -> bool:
        return not any(finding.undermines for finding in island_findings(grid, base.case.gaps))

    return sound if sound(base.grid) else lambda grid: True


def _no_action(base: BaseCase, prover: PlanVerifier, always_split: bool) -> Run:
    """Where doing nothing may be the answer, it is proved like any other plan."""
    base.progress(_NO_ACTION)
    return prover.verifier().run([]) if always_split else prover.prove([])


def _named_method(outcome: Outcome) -> Proposal:
    method = outcome.scenario.settings.method
    method = "submodular" if method == "auto" else method
    outcome.base.progress(f"Splitting by the {method} method")
    if method in REGISTERED:
        problem = outcome.scenario.post_fault
        split = split_by(method, outcome.splitter, problem.grid, problem.constraints)
    else:
        split = outcome.splitter.split(method, outcome.splitter.count)
    outcome.coherency, outcome.solution = split.coherency, split.solution
    return Proposal(ActionSet(split.cut), method)


def _would_trip(base: BaseCase, scenario: Scenario, run: Run) -> list[Action]:
    """The first trips of generic relays in that run, had there been any."""
    base.progress("Looking for what generic relays would trip")

    def generic(journal: Journal) -> list[Action]:
        return [trip for trip in journal.trips if trip.cause == "protection" and trip.relay in RELAYS]

    settings = scenario.settings.model_copy(update={"protection": Protection()})
    verifier = base.verifier(replace(scenario, settings=settings))
    trips = generic(verifier.run(run.planned, enough=lambda journal: bool(generic(journal))).journal)
    return [trip for trip in trips if trip.t == trips[0].t]


def _would_fail(base: BaseCase, scenario: Scenario, run: Run) -> Verdict | None:
    """The verdict of that stable run with generic slow devices, if it is another or relays then cost more."""
    base.progress("Looking for what generic tap changers and limiters would change")
    slow, timeline = base.with_generic_devices, scenario.timeline
    varied = replace(slow.timeline(timeline.disturbance), later=timeline.later, acting=timeline.acting)
    settings = scenario.settings.model_copy(update={"long_term": LongTerm()})
    other = slow.verifier(replace(scenario, timeline=varied, settings=settings)).run(run.planned)
    if other.verdict and other.loses_more_than(run):
        return Verdict(
            "stable", f"relays trip, and {other.journal.ledger.lost.load_mw:.0f} MW of load is lost"
        )
    return None if other.verdict else other.verdict


def _slow_failure(outcome: Outcome) -> float:
    """When slow devices pull the voltage down with no action, or else 0."""
    alone = outcome.no_action
    if not (alone and alone.journal.regulated and outcome.firings is None):
        return 0.0
    return max((found.t for found in alone.verdict.violations if found.concerns == "voltage"), default=0.0)


def conclude(
    outcome: Outcome, prover: PlanVerifier, run: Run, processes: int = 1, looks_ahead: bool = True
) -> Outcome:
    """Takes `run` as the answer, and measures what was asked of a plan that holds."""
    outcome.run, outcome.planned = run, run.planned
    settings, progress = outcome.scenario.settings, outcome.base.progress
    if outcome.stopped == "interrupt":
        return outcome
    if not settings.protection and run.verdict.status != "inconclusive":
        outcome.would_trip = _would_trip(outcome.base, outcome.scenario, run)
    if not run.verdict:
        return outcome
    late = None
    try:
        if settings.try_long_term and not settings.long_term and looks_ahead and outcome.verdict:
            outcome.with_long_term = _would_fail(outcome.base, outcome.scenario, run)
        slow_failure = _slow_failure(outcome) * looks_ahead
        if (settings.latest or slow_failure) and run.planned:
            late = margins.lateness(prover, run, max(slow_failure, settings.horizon), progress)
            outcome.latest = round(min(action.t for action in run.planned) + (late.holds or 0), 6)
        if (
            settings.margins is not False
            and outcome.verdict
            and outcome.no_action
            and outcome.firings is None
        ):
            outcome.margins = margins.measure(
                prover, outcome.base, outcome.scenario, run, outcome.no_action, late, processes
            )
    except KeyboardInterrupt:
        outcome.stopped = "interrupt"
    return outcome
