"""Plans against cascades, with generic protection: how many hold, what they lose, and who proposed them."""

import itertools
import random
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from common import table

from andes_island.domain.events import Fault, Toggle
from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.planning.base_case import BaseCase
from andes_island.planning.plan_verifier import PlanVerifier
from andes_island.runtime.forks import process_count, share_out
from andes_island.simulation.assembly.case_files import load

PROTECTED = Settings(protection="generic", margins=False, budget=40, search_time=90)
CLEARING = 0.15  # s
REPEATS = 20  # of a timed run. The fastest counts.


def opened(folder):
    files = {file.suffix.lower(): file for file in Path(folder).iterdir()}
    return BaseCase(load(files.get(".json") or files[".raw"], files.get(".dyr")))


def lines_of(grid, min_kv=0):
    lines = grid.branches
    return np.flatnonzero(lines.online & ~lines.transformer & (grid.buses.kv[lines.bus1] >= min_kv)).tolist()


def line_faults(grid, lines, clearing=CLEARING):
    branches, cleared = grid.branches, 0.1 + clearing
    return [
        [Fault(0.1, grid.buses.idx[end[i]], cleared), Toggle(cleared, "Line", branches.idx[i])]
        for i in lines
        for end in (branches.bus1, branches.bus2)
    ]


def double_outages(grid, lines):
    return [
        [Toggle(0.1, "Line", grid.branches.idx[i]) for i in pair] for pair in itertools.combinations(lines, 2)
    ]


def one(base, events):
    """What the disturbance itself cuts off is no plan's to save, so it is left out of both losses."""
    began, outcome = (
        time.perf_counter(),
        planner.run(base, base.scenario(PROTECTED, events), always_split=False),
    )
    alone, run = outcome.no_action, outcome.run
    return {
        "events": events,
        "no action": alone.cost.load_mw,
        "no action is": alone.verdict.status,
        "plan": run.cost.load_mw,
        "stable": bool(outcome.verdict),
        "reason": outcome.verdict.reason,
        "origin": outcome.origin,
        "tries": len(outcome.attempts),
        "seconds": time.perf_counter() - began,
    }


def results(base, contingencies):
    base.relays(PROTECTED)
    base.drift(PROTECTED)
    batches = [contingencies[k::40] for k in range(40)]
    tasks = [partial(lambda batch: [one(base, events) for events in batch], batch) for batch in batches]
    return [row for rows in share_out(tasks, process_count(None)) for row in rows]


def score(name, rows):
    """A contingency with no stable plan counts with all that no action loses.

    Where the solver stops with no action, that loss is only a lower bound, so those are also summed apart.
    """
    losing = [row for row in rows if row["no action"] > 0]
    unanswered = [row for row in losing if row["no action is"] == "inconclusive"]

    def lost(rows):
        planned = sum(row["plan"] if row["stable"] else row["no action"] for row in rows)
        return f"{sum(row['no action'] for row in rows):.0f} to {planned:.0f}"

    return {
        "contingencies": name,
        "run": len(rows),
        "lose load": len(losing),
        "stable plan": sum(row["stable"] for row in losing),
        "MW, from no action to plans": lost(losing),
        "no answer without a plan": len(unanswered),
        "MW of those": lost(unanswered),
    }


def sets(cases):
    chance, base = random.Random(19), opened(Path(cases, "ieee39_rated"))
    yield "39 buses, line faults", base, line_faults(base.grid, lines_of(base.grid))
    yield "39 buses, N-2", base, double_outages(base.grid, lines_of(base.grid))
    base = opened(Path(cases, "activsg500"))
    lines = heaviest(base.grid, 20)
    yield "ACTIVSg500, line faults", base, line_faults(base.grid, lines)
    yield "ACTIVSg500, N-2", base, chance.sample(double_outages(base.grid, lines), 40)


def texas_faults(cases):
    base = opened(Path(cases, "activsg2000"))
    yield "ACTIVSg2000, line faults", base, line_faults(base.grid, heaviest(base.grid, 20), 2 * CLEARING)[::2]


def heaviest(grid, count):
    return sorted(lines_of(grid), key=lambda i: -abs(grid.branches.flow[i].real))[:count]


def cascades(cases, sets=sets):
    found = {name: results(base, contingencies) for name, base, contingencies in sets(cases)}
    table("Plans against cascades", [score(name, rows) for name, rows in found.items()])
    winners = Counter(
        row["origin"].split(" (")[0]
        for rows in found.values()
        for row in rows
        if row["stable"] and row["no action"] > 0
    )
    table(
        "The source of each winning plan",
        [{"source": name, "plans": count} for name, count in winners.most_common()],
    )


def overhead(cases):
    """A minute of a grid in which nothing trips, with relays over without."""
    rows = []
    for name in ("ieee39_rated", "activsg500", "activsg2000"):
        base, best = opened(Path(cases, name)), {}
        events = line_faults(base.grid, heaviest(base.grid, 30)[-1:], 0.05)[0]
        for settings in (PROTECTED.model_copy(update={"protection": None}), PROTECTED) * REPEATS:
            verifier = PlanVerifier(base, base.scenario(settings, events)).verifier()
            began, run = (
                time.perf_counter(),
                verifier.run([], horizon=60 if "2000" not in name else 20, settle=False),
            )
            best[bool(settings.protection)] = min(
                best.get(bool(settings.protection), np.inf), time.perf_counter() - began
            )
            assert not run.trips
        rows.append({"case": name, "with over without": f"{best[True] / best[False]:.2f}"})
    table("The cost of relays that do not trip", rows)
