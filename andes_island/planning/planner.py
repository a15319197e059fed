"""What can be asked of a scenario: plan, plan and prove, verify a given plan, or test a scheme."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..coherency.references import Coherency
from ..domain.action_set import ActionSet
from ..domain.findings import Finding
from ..domain.grid import Grid
from ..domain.plan import Action
from ..domain.scenario import Scenario
from ..domain.types import Row
from ..partition import exact
from ..partition.splitter import Splitter
from ..runtime.progress import Deadline
from ..scheme.file import Scheme
from ..scheme.logic import SchemeLogic
from ..search import balance
from ..search.candidates import Candidate, CandidateGenerator
from ..search.estimate import Estimate
from ..search.loop import Attempt, Search
from ..search.queue import CandidateQueue
from ..verification.audit import island_findings
from ..verification.run import Run
from ..verification.verdict import Verdict
from . import margins
from .base_case import BaseCase
from .lookahead import Lookahead
from .margins import Margins
from .plan_verifier import PlanVerifier
from .user_plans import GivenPlan, skipped


@dataclass(eq=False)
class Outcome:
    """All that is known of a scenario, before it becomes a `Result`."""

    base: BaseCase
    scenario: Scenario
    splitter: Splitter
    actions: list[Action] = field(default_factory=list)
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
    firings: list[Row] | None = None  # of a scheme's stages

    @cached_property
    def grid(self) -> Grid:
        """After the plan, which must be final by then."""
        grid = self.scenario.grid
        return self.run.grid if self.run else ActionSet.of(self.actions, grid).applied_to(grid)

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
        return self.base.findings(grid, self.scenario.settings if self.run else None)


def plan(base: BaseCase, scenario: Scenario) -> Outcome:
    """No simulation. With method ``auto`` it is the slow-coherency cut that the estimate ranks first."""
    splitter, settings, emergency = base.splitter(scenario), scenario.settings, scenario.emergency
    outcome, candidate = Outcome(base, scenario, splitter), None
    if settings.method == "auto":
        proposer = CandidateGenerator(emergency, splitter, splitter.count)
        shortlist = CandidateQueue(emergency, splitter.count, _trusted(base))
        shortlist.propose([*proposer.slow(0, thorough=False), *proposer.slow(0, thorough=True)])
        candidate = shortlist.pop(pressed=False)
    if candidate is None:
        candidate = _named_method(outcome)
        if settings.corrects:
            candidate = replace(
                candidate, action_set=balance.settled(Estimate(emergency, candidate.action_set)).action_set
            )
    outcome.actions = candidate.action_set.actions(scenario.grid, scenario.action_time)
    outcome.origin = candidate.origin
    return outcome


def run(
    base: BaseCase,
    scenario: Scenario,
    always_split: bool = True,
    seconds: float | None = None,
    processes: int = 1,
) -> Outcome:
    """`seconds` bounds the search as the setting `search_time` does."""
    splitter, settings = base.splitter(scenario), scenario.settings
    deadline = Deadline(min(filter(None, (seconds, settings.search_time)), default=None))
    if always_split:
        splitter.coherency(splitter.count)  # bad input shows before any simulation
    judge = PlanVerifier(base, scenario)
    no_action = _no_action(base, judge, always_split)
    outcome = Outcome(base, scenario, splitter, no_action=no_action)
    if not always_split and (no_action.verdict or not splitter.possible):
        return conclude(outcome, judge, no_action, processes)
    given = None if settings.method == "auto" else _named_method(outcome)

    def timed(action_set: ActionSet) -> list[Action]:
        return action_set.actions(scenario.grid, scenario.action_time)

    def simulate(action_set: ActionSet) -> Run:
        tried = search.attempts
        base.progress(f"Trying plan {len(tried) + 1}; {sum(bool(a.run.verdict) for a in tried)} held so far")
        judge.deadline = deadline if tried else Deadline()  # there must be one plan to give
        return lookahead.prove(timed(action_set), map(timed, search.upcoming()))

    search = Search(scenario.emergency, splitter, simulate, no_action, always_split, _trusted(base))
    with Lookahead(judge, processes) as lookahead:
        best = search.attempt(given) if given and not settings.corrects else search.run(given)
    judge.deadline = Deadline()
    outcome.origin, outcome.attempts, outcome.stopped = best.candidate.origin, search.attempts, search.stopped
    if alone := search.tripping_alone():
        trips = "; ".join(str(action) for action in alone.run.actions if action.kind == "trip_unit")
        lead = f"Tripping is enough, with no split: {trips}" if trips else "No split or trip is needed"
        outcome.notes.append(f"{lead} ({alone.cost[0]:.0f} MW of load lost).")
    if search.stopped:
        cause = "ran out of time" if search.stopped == "time" else "was interrupted"
        outcome.notes.append(
            f"The search {cause} after {len(search.attempts)} plan(s). A better one may exist."
        )
    if not best.run.verdict and len(search.attempts) > 1:
        outcome.notes.append(f"No split holds, of {len(search.attempts)} plans tried. This one came closest.")
        outcome.notes.append(_obstacles(search.attempts))
    return conclude(outcome, judge, best.run, processes)


def verify(base: BaseCase, scenario: Scenario, given: GivenPlan, always_split: bool = True) -> Outcome:
    """Simulate the user's own actions as they are."""
    outcome, judge = Outcome(base, scenario, base.splitter(scenario)), PlanVerifier(base, scenario)
    outcome.no_action = run = _no_action(base, judge, always_split)
    if always_split or not run.verdict:
        base.progress("Simulating the plan")
        outcome.origin, run = "given by the user", judge.prove(given.actions)
    outcome.notes += given.notes
    return conclude(outcome, judge, run)


def under_scheme(base: BaseCase, scenario: Scenario, scheme: Scheme, notes: Sequence[str] = ()) -> Outcome:
    """Simulate the disturbance with the scheme in closed loop. Nothing is searched for."""
    outcome, judge = Outcome(base, scenario, base.splitter(scenario)), PlanVerifier(base, scenario)
    logic = SchemeLogic(scheme, scenario)
    loop, outcome.notes = judge.prove_scheme(logic), [*notes, *skipped(logic.out_of_service)]
    outcome.firings, outcome.origin = loop.firings, "scheme" if loop.firings else "no action"
    outcome.no_action = judge.prove([]) if loop.firings else loop.run
    return conclude(outcome, judge, loop.run)


def _trusted(base: BaseCase) -> Callable[[Grid], bool]:
    """Whether a verdict on those islands could be trusted, where one on the whole grid could."""

    def sound(grid: Grid) -> bool:
        return not any(finding.undermines for finding in island_findings(grid, base.case.gaps))

    return sound if sound(base.grid) else lambda grid: True


def _no_action(base: BaseCase, judge: PlanVerifier, always_split: bool) -> Run:
    """Where doing nothing may be the answer, it is proved like any other plan."""
    base.progress("Simulating the disturbance with no action")
    return judge.verifier().run([]) if always_split else judge.prove([])


def _named_method(outcome: Outcome) -> Candidate:
    method = outcome.scenario.settings.method.replace("auto", "submodular")
    outcome.base.progress(f"Splitting by the {method} method")
    split = outcome.splitter.split(method, outcome.splitter.count)
    outcome.coherency, outcome.solution = split.coherency, split.solution
    return Candidate(ActionSet(split.cut), method)


def _obstacles(attempts: list[Attempt]) -> str:
    verdicts = [attempt.run.verdict for attempt in attempts if not attempt.run.verdict]
    counts = Counter(v.violations[0].criterion if v.violations else "no answer" for v in verdicts)
    return f"What stood in the way: {', '.join(f'{name} ({n} plans)' for name, n in counts.most_common())}."


def conclude(outcome: Outcome, judge: PlanVerifier, run: Run, processes: int = 1) -> Outcome:
    """Takes `run` as the answer, and measures what was asked of a plan that holds."""
    outcome.run, outcome.actions = run, run.actions
    settings, progress = outcome.scenario.settings, outcome.base.progress
    if not run.verdict or outcome.stopped == "interrupt":
        return outcome
    late = None
    try:
        if settings.latest and run.planned:
            late = margins.lateness(judge, run, settings.horizon, progress)
            outcome.latest = round(min(action.t for action in run.planned) + (late.holds or 0), 6)
        if (
            settings.margins is not False
            and outcome.verdict
            and outcome.no_action
            and outcome.firings is None
        ):
            outcome.margins = margins.measure(
                judge, outcome.scenario, run, outcome.no_action, late, progress, processes
            )
    except KeyboardInterrupt:
        outcome.stopped = "interrupt"
    return outcome
