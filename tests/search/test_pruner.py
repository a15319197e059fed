"""Whatever holds and whatever is confirmed, the plan that pruning leaves has been proved."""

from contextlib import suppress
from dataclasses import dataclass, field
from types import SimpleNamespace

from hypothesis import example, given
from hypothesis import strategies as st

from andes_island.domain.action_set import ActionSet
from andes_island.domain.ledger import Cost
from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.planning.plan_verifier import PlanVerifier
from andes_island.runtime.progress import OutOfTimeError
from andes_island.search.logbook import Logbook, OutOfBudgetError
from andes_island.search.loss import Loss
from andes_island.search.pruner import Pruner
from andes_island.verification.verdict import Verdict

UNITS = frozenset(range(5))
plans = st.sets(st.frozensets(st.sampled_from(sorted(UNITS)), min_size=1), min_size=10, max_size=31)


@dataclass
class ScriptedRun:
    tripped: frozenset
    verdict: Verdict
    cost: Cost
    traces = SimpleNamespace(t=[0.0])

    @property
    def journal(self):
        return self


@dataclass
class Script:
    """The sets of units whose trip holds, and those that hold at half the step too. Unit 0 costs load."""

    holding: set
    confirmed: set
    runs_left: int = 1000
    proofs: list = field(default_factory=list)

    def run(self, tripped, holds):
        if (runs_left := self.runs_left - 1) < 0:
            raise OutOfTimeError
        self.runs_left, cost = runs_left, Cost(50.0 * (0 in tripped), 100.0 * len(tripped), 0)
        return ScriptedRun(tripped, Verdict("stable" if holds else "unstable", "as scripted"), cost)

    def try_out(self, steps, enough, upcoming):
        return self.run(steps[0].trip, steps[0].trip in self.holding)

    def confirm(self, tried_out):
        run = self.run(tried_out.tripped, tried_out.tripped in self.confirmed)
        self.proofs += [run.tripped] * bool(run.verdict)
        return run


def pruned(script, budget=1000):
    logbook, scope = Logbook(Loss(), budget), SimpleNamespace(allows_pruning=lambda *_: True)
    winner = logbook.enter(None, (ActionSet(trip=UNITS), ActionSet()), script.run(UNITS, holds=True))
    pruner = Pruner(winner, script, logbook, scope, Loss())
    with suppress(OutOfBudgetError, OutOfTimeError):
        pruner.run()
    return pruner.best.steps[0].trip, logbook.attempts


CHAIN = {frozenset(range(first, 5)) for first in range(5)}


@given(plans, plans)
@example(CHAIN, CHAIN - {frozenset({4})})
def test_no_action_can_go_from_the_plan_that_is_left(holding, confirmed):
    left, _ = pruned(Script(holding, confirmed))
    assert left in {UNITS, *(holding & confirmed)}
    assert not {left - {unit} for unit in left} & holding & confirmed


@given(plans, plans, st.integers(1, 12), st.integers(1, 20))
def test_only_proved_plans_are_called_stable_wherever_it_is_cut_short(holding, confirmed, budget, runs):
    left, attempts = pruned(script := Script(holding, confirmed, runs), budget)
    stable = {attempt.steps[0].trip for attempt in attempts if attempt.run.verdict}
    assert left in stable == {UNITS, *script.proofs} and len(attempts) <= budget


def test_a_proof_is_spent_only_on_the_last_plan_and_on_one_that_saves_load():
    left, _ = pruned(script := Script(CHAIN, CHAIN))
    assert script.proofs == [{1, 2, 3, 4}, {4}] and left == {4}


def test_what_was_left_out_is_kept_when_the_budget_ends():
    assert pruned(Script(CHAIN, CHAIN), budget=4)[0] == {3, 4}


def test_a_plan_that_is_tried_out_fails_as_in_its_proof_but_ends_sooner(base_of):
    base = base_of("ieee39_full")
    scenario = base.scenario(Settings(fault="14@0.1:0.4:0.002", trip="Line_8@0.4", margins=False))
    prover, plan = PlanVerifier(base, scenario), planner.run(base, scenario, always_split=False).planned
    assert prover.prove(plan, as_planned=prover.try_out(plan)).verdict == prover.prove(plan).verdict
    hasty, whole = prover.try_out(plan[1:]), prover.prove(plan[1:])
    assert hasty.verdict.violations[0].t == whole.verdict.violations[0].t
    assert hasty.traces.t[-1] < whole.traces.t[-1]
