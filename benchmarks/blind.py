"""The search against a blind one: random changes to the best plan so far, with 20 times as many simulations.

The blind search starts from what the search tried first, and knows nothing of why a plan fails.
"""

import random
from dataclasses import replace
from functools import partial
from itertools import count, islice

import numpy as np
from collapses import each
from common import Table, base_of
from rescue import TOY, drawn

from andes_island.domain.action_set import ActionSet
from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.planning.plan_verifier import PlanVerifier

SEED, DELAY, TIMES, FAULTS = 2033, 0.12, 20, 40
DRAWN = {"npcc": 40, "wecc_gencls.xlsx": 120, "wecc_full": 100}  # of which few need shedding


def _changed(plan, grid, draw):
    lines, shed = grid.branches, dict(plan.shed)
    match draw.randrange(6):
        case 0 if plan.open:  # a bus at the border changes sides
            bus = draw.choice([lines.bus1, lines.bus2])[draw.choice(sorted(plan.open))]
            there = np.flatnonzero(
                lines.online & lines.switchable & ((lines.bus1 == bus) | (lines.bus2 == bus))
            )
            return replace(plan, open=plan.open ^ set(there.tolist()))
        case 1:
            unit = draw.choice(
                sorted(plan.trip)
                if plan.trip and draw.random() < 0.5
                else np.flatnonzero(grid.machines.online).tolist()
            )
            return replace(plan, trip=plan.trip ^ {unit})
        case 2 if shed:
            factor = draw.uniform(0.6, 1.1)
            shed = {i: min(share * factor, 1) for i, share in shed.items()}
        case 3 | 4 if shed:
            shed[draw.choice(sorted(shed))] *= draw.choice((0, 0.5, 0.8))
        case _:
            shed[draw.choice(np.flatnonzero(grid.load_mw > 0).tolist())] = draw.random()
    return replace(plan, shed={i: share for i, share in shed.items() if share})


def _blind(base, scenario, starts, runs):
    """The least MW of any plan that is proved. Until one holds, it keeps the one that fails last."""
    prover, grid, draw = PlanVerifier(base, scenario), scenario.grid, random.Random(SEED)
    best, plan, starts = (np.inf, 0.0), ActionSet(), list(starts)
    allowed = scenario.settings.max_load_loss * grid.load_mw.sum()
    for _ in range(50 * runs):
        trial = (
            starts.pop()
            if starts
            else _changed(_changed(plan, grid, draw) if draw.random() < 0.5 else plan, grid, draw)
        )
        if (trial := trial.in_service(grid)).least_cost(grid).load_mw >= min(best[0], allowed):
            continue
        run = prover.prove(trial.actions(grid, scenario.action_time))
        score = (
            (run.cost.load_mw, 0.0)
            if run.verdict
            else (np.inf, -min((v.t for v in run.verdict.violations), default=0))
        )
        if score <= best:
            best, plan = score, trial
        if not (runs := runs - 1) or not best[0]:
            break
    return best[0]


def _searched(base, events):
    outcome = planner.run(
        base, base.scenario(Settings(margins=False, delay=DELAY), events), False, looks_ahead=False
    )
    return outcome.run.cost.load_mw if outcome.verdict else np.inf, [
        each.steps[0] for each in outcome.attempts
    ]


def _both(job):
    base, events, (ours, tried) = job
    theirs = _blind(base, base.scenario(Settings(delay=DELAY), events), tried[:5], TIMES * len(tried))
    print(base.case.name, events[0].bus, len(tried), ours, theirs, flush=True)
    return ours, theirs


def _needing_shedding(options):
    """The grids have too few for one draw, so further draws follow. Each comes with what the search found."""
    seen = set()
    for seed in count(SEED):
        for files, faults in drawn(options.sized(DRAWN, TOY), seed=seed, delay=DELAY).items():
            base, new = base_of(*files), [events for events in faults if (files, *events) not in seen]
            seen.update((files, *events) for events in new)
            found = zip(new, each(partial(_searched, base), new), strict=True)
            yield from ((base, events, ours) for events, ours in found if ours[0] > 0 or options.toy)


def against_the_search(options):
    jobs = list(islice(_needing_shedding(options), options.count(FAULTS)))
    ours, theirs = np.transpose(each(_both, jobs))
    both = np.isfinite(ours) & np.isfinite(theirs)
    row = {
        "Faults that need shedding": len(ours),
        "Rescued by the search": np.isfinite(ours).sum(),
        "by the blind one": np.isfinite(theirs).sum(),
        "by the blind one alone": (np.isfinite(theirs) & ~both).sum(),
        "MW where both rescue: the search": f"{ours[both].sum():,.0f}",
        "the blind one": f"{theirs[both].sum():,.0f}",
    }
    yield Table("blind", [row])
