"""The three things that can be asked of a scenario: plan, plan and prove, or verify a given plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from tqdm import tqdm

from .coherency.references import Coherency
from .defence import balance
from .defence.candidates import Candidate, Proposer
from .defence.screen import Screen
from .defence.search import Attempt, Search
from .defence.shortlist import Shortlist
from .findings import Finding
from .grid import Grid
from .partition import exact
from .partition.splitter import Splitter
from .plan import Action, Moves, as_events
from .rig import Rig
from .scenario import Scenario
from .verification.bench import Bench, Trial
from .verification.verdict import Verdict


@dataclass(eq=False)
class Outcome:
    """All that is known of a scenario, before it becomes a `Result`."""

    rig: Rig
    scenario: Scenario
    splitter: Splitter
    actions: list[Action] = field(default_factory=list)
    origin: str = "no action"
    coherency: Coherency | None = None
    solution: exact.Solution | None = None
    idle: Trial | None = None  # the disturbance with no action
    trial: Trial | None = None
    attempts: list[Attempt] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    latest: float | None = None

    @cached_property
    def grid(self) -> Grid:
        """After the plan, which must be final by then."""
        return self.trial.grid if self.trial else self.scenario.grid.after(as_events(self.actions))

    @property
    def findings(self) -> list[Finding]:
        return self._findings_in(self.grid)

    @property
    def verdict(self) -> Verdict | None:
        return None if self.trial is None else self.qualified(self.trial.verdict, self.grid)

    def qualified(self, seen: Verdict, grid: Grid) -> Verdict:
        """What a simulation that ended in `grid` showed, unless the case is not fit to show it."""
        if flaw := next((finding for finding in self._findings_in(grid) if finding.undermines), None):
            return Verdict(
                "inconclusive", f"{flaw.text} As simulated it is {seen}: {seen.reason}", seen.violations
            )
        return seen

    def _findings_in(self, grid: Grid) -> list[Finding]:
        return self.rig.findings(grid, self.scenario.settings if self.trial else None)


def plan(rig: Rig, scenario: Scenario) -> Outcome:
    """No simulation. With method ``auto`` it is the slow-coherency cut that the screen ranks first."""
    splitter, settings = rig.splitter(scenario), scenario.settings
    outcome, candidate = Outcome(rig, scenario, splitter), None
    if settings.method == "auto":
        proposer = Proposer(scenario, splitter, splitter.count)
        shortlist = Shortlist(scenario, splitter.count)
        shortlist.propose([*proposer.slow(0, thorough=False), *proposer.slow(0, thorough=True)])
        candidate = shortlist.pop(pressed=False)
    if candidate is None:
        candidate = _named_method(outcome)
        if settings.corrects:
            candidate = replace(candidate, moves=balance.settled(Screen(scenario, candidate.moves)).moves)
    outcome.actions = candidate.moves.actions(scenario.grid, scenario.action_time)
    outcome.origin = candidate.origin
    return outcome


def run(rig: Rig, scenario: Scenario, always_split: bool = True, progress: bool = False) -> Outcome:
    splitter, settings = rig.splitter(scenario), scenario.settings
    if always_split:
        splitter.coherency(splitter.count)  # bad input shows before any simulation
    bench = Bench(rig.simulation(settings.solver), scenario)
    idle = _idle(bench, always_split)
    outcome = Outcome(rig, scenario, splitter, idle=idle)
    if not always_split and (idle.verdict or not splitter.possible):
        return _conclude(outcome, bench, idle)
    given = None if settings.method == "auto" else _named_method(outcome)
    search = Search(scenario, splitter, bench, idle, always_split)
    with tqdm(desc="Trying plans", total=settings.budget, leave=False, delay=1, disable=not progress) as bar:
        best = search.simulate(given) if given and not settings.corrects else search.run(given, bar.update)
    outcome.origin, outcome.attempts = best.candidate.origin, search.attempts
    if alone := search.tripping_alone():
        trips = "; ".join(str(action) for action in alone.trial.actions if action.kind == "trip_unit")
        lead = f"Tripping is enough, with no split: {trips}" if trips else "No split or trip is needed"
        outcome.notes.append(f"{lead} ({alone.cost[0]:.0f} MW of load lost).")
    if not best.trial.verdict and len(search.attempts) > 1:
        outcome.notes.append(f"No split holds, of {len(search.attempts)} plans tried. This one came closest.")
    return _conclude(outcome, bench, best.trial)


def verify(rig: Rig, scenario: Scenario, actions: Sequence[Action], always_split: bool = True) -> Outcome:
    """Simulate the user's own actions as they are."""
    outcome = Outcome(rig, scenario, rig.splitter(scenario))
    bench = Bench(rig.simulation(scenario.settings.solver), scenario)
    outcome.idle = trial = _idle(bench, always_split)
    if always_split or not trial.verdict:
        outcome.origin, trial = "given by the user", bench.confirm(bench.run(actions))
    return _conclude(outcome, bench, trial)


def _idle(bench: Bench, always_split: bool) -> Trial:
    """Where doing nothing may be the answer, it is proved like any other plan."""
    return bench.run([]) if always_split else bench.confirm(bench.run([]))


def _named_method(outcome: Outcome) -> Candidate:
    method = outcome.scenario.settings.method.replace("auto", "submodular")
    split = outcome.splitter.split(method, outcome.splitter.count)
    outcome.coherency, outcome.solution = split.coherency, split.solution
    return Candidate(Moves(split.cut), method)


def _conclude(outcome: Outcome, bench: Bench, trial: Trial) -> Outcome:
    outcome.trial, outcome.actions = trial, trial.actions
    if outcome.scenario.settings.latest and trial.verdict and any(a.cause == "plan" for a in trial.actions):
        outcome.latest = bench.latest_time(trial)
    return outcome
