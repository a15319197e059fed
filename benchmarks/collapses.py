"""Collapses of large grids, with generic protection: whether they can be followed, and what a plan saves."""

import random
import resource
import statistics
from functools import partial
from pathlib import Path

import numpy as np
from cascades import PROTECTED, heaviest, line_faults, one, opened, score
from common import Table, base_of, measured, public_case, timed
from speed import matpower_cases
from texas import stock_run

from andes_island.domain.action_set import ActionSet
from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.runtime.forks import process_count, share_out

COLLAPSE = 0.1  # share of the load that no action loses within its horizon
STOCK_RUNS = 5  # that the search for a collapse may take
SPLITS, SEED = 100, 2029


def texas_faults(options):
    base = opened(options, options.sized("activsg2000", "ieee39_rated"))
    return base, line_faults(base.grid, heaviest(base.grid, options.sized(20, 1)), 0.3)[::2]


def stock_seconds(options):
    name, line = options.sized(("activsg2000", "5317-5260#1"), ("kundur_full", "7-8#1"))
    return stock_run(tuple(public_case(options.cases, name).values()), line)


def each(function, items):
    return share_out([partial(function, item) for item in items], process_count(None))


def _search(base, settings, events):
    outcome, seconds = timed(
        planner.run, base, base.scenario(settings, events), always_split=False, looks_ahead=False
    )
    row = {
        "Fault at bus": events[0].bus,
        "No action": outcome.no_action.cost.load_mw,
        "Plan": outcome.run.cost.load_mw,
        "Verdict": outcome.verdict.status,
        "Lines opened": outcome.run.cost.lines_opened,
        "Plans tried": len(outcome.attempts),
        "Seconds": seconds,
    }
    print(row, flush=True)
    return row


def _loses(base, events, mw):
    verifier = base.verifier(base.scenario(PROTECTED, events))
    return verifier.run([], settle=False, enough=lambda journal: journal.cost.load_mw > mw).cost.load_mw > mw


def plans(options):
    (base, faults), stock = texas_faults(options), stock_seconds(options)
    load = base.grid.load_mw.sum()
    print(f"A stock run takes {stock:.0f} s.", flush=True)
    severe = [events for events in faults if options.toy or _loses(base, events, COLLAPSE * load)]
    settings = Settings(protection="generic", margins=False, search_time=STOCK_RUNS * stock)
    rows = each(partial(_search, base, settings), severe)
    share = statistics.mean(row["Plan" if row["Verdict"] == "stable" else "No action"] for row in rows) / load
    for row in rows:
        row |= {key: f"{row[key]:,.0f} MW" for key in ("No action", "Plan")}
        row["In stock runs"] = f"{row.pop('Seconds') / stock:.1f}"
    remark = f"The plans lose {share:.1%} of the load on average. A stock run took {stock:.0f} s."
    yield Table("collapses", rows, remark)
    others = [events for events in faults if events not in severe]
    yield Table("cascades-texas", [score("the other faults", each(partial(one, base), others))])


def drawn_split(grid, seed):
    """The lines around a drawn set of neighbouring areas."""
    draw, area, lines = random.Random(seed), np.array(grid.buses.area), grid.branches
    inside = area == draw.choice(sorted(set(grid.buses.area)))
    for _ in range(draw.randrange(len(set(grid.buses.area)) // 2 or 1)):
        border = lines.online & (inside[lines.bus1] != inside[lines.bus2])
        beyond = np.where(inside[lines.bus1], lines.bus2, lines.bus1)[border]
        inside |= area == area[draw.choice(beyond.tolist())]
    return frozenset(np.flatnonzero(lines.online & (inside[lines.bus1] != inside[lines.bus2])).tolist())


def _followed(base, job):
    """A line trip before a split makes each of them another run."""
    events, cut = job
    scenario = base.scenario(PROTECTED, events)
    verifier, actions = base.verifier(scenario), ActionSet(cut).in_service(scenario.grid)
    actions = actions.actions(scenario.grid, scenario.action_time)
    (run, seconds), finer = timed(verifier.run, actions), verifier.run(actions, step=PROTECTED.step / 2)
    row = {
        "solved": all("solver" not in x.verdict.reason and not x.journal.unsolved_mw for x in (run, finer)),
        "ended": run.finished or not run.grid.island_count,
        "close": abs(finer.cost.load_mw - run.cost.load_mw) <= max(0.05 * run.cost.load_mw, 1),
        "trips": len(run.trips),
        "until": run.traces.t[-1],
        "seconds": seconds,
    }
    print(row, run.cost.load_mw, finer.cost.load_mw, run.verdict.reason, finer.verdict.reason, flush=True)
    return row


def followed(options):
    (base, faults), draw, rows = texas_faults(options), random.Random(SEED), []
    outages = [events[1:] for events in line_faults(base.grid, heaviest(base.grid, 200), 0)]
    splits = [(draw.choice(outages), drawn_split(base.grid, SEED + k)) for k in range(options.count(SPLITS))]
    for name, jobs in (("faults", [(events, frozenset()) for events in faults]), ("drawn splits", splits)):
        runs = each(partial(_followed, base), jobs)
        longest = max(runs, key=lambda run: run["trips"])
        rows.append(
            {
                "Runs": f"{len(runs)} {name}",
                "Solved throughout": sum(run["solved"] for run in runs),
                "Followed to the end": sum(run["ended"] for run in runs),
                "Within 5% at half the step": sum(run["close"] for run in runs),
                "The run with most trips": "{trips:,} trips to {until:,.0f} s, in {seconds:.0f} s".format(
                    **longest
                ),
            }
        )
    yield Table("followed", rows)


_HALF_AN_HOUR = """
import sys
sys.path.insert(0, sys.argv[1])
from collapses import PROTECTED, texas_faults
from common import Options, timed
toy = sys.argv[3] == "True"
base, faults = texas_faults(Options(sys.argv[2], None, None, None, toy))
verifier = base.verifier(base.scenario(PROTECTED, faults[0]))
run, seconds = timed(verifier.run, [], horizon=2 if toy else 1800)
print(len(run.trips), run.traces.t[-1], seconds)
"""


def half_an_hour(options):
    """The collapse after the fault on the most loaded line, in a process of its own."""
    stock, cases = stock_seconds(options), Path(options.cases or ".").resolve()
    _, memory, words = measured("-c", _HALF_AN_HOUR, Path(__file__).resolve().parent, cases, str(options.toy))
    trips, until, seconds = map(float, words[-3:])
    row = {
        "Trips": f"{trips:,.0f}",
        "Followed to": f"{until:,.0f} s",
        "Time": f"{seconds:.0f} s",
        "In stock runs": f"{seconds / stock:.2f}",
        "Memory of the whole process": f"{memory:.2f} GiB",
    }
    yield Table("long-cascade", [row])


def western(options):
    """Faults of 700 ms on the most loaded lines, until one loses load. Only that is timed."""
    case = options.sized(None, "ieee39_rated") or matpower_cases(options, ["10k"])["ACTIVSg10k"]
    base, loading = timed(base_of, case, assume_machines=True)
    settings = Settings(protection="generic", margins=False, search_time=options.sized(600, 1))
    enough = COLLAPSE / 5 * base.grid.load_mw.sum()
    faults = line_faults(base.grid, heaviest(base.grid, 10), 0.7)
    events = next((events for events in faults if _loses(base, events, enough)), faults[0])
    row = _search(base, settings, events)
    row |= {key: f"{row[key]:,.0f} MW" for key in ("No action", "Plan")}
    row["Seconds"] = f"{row['Seconds'] + loading:.0f}"
    yield Table(
        "collapse-10k", [row | {"GiB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f}"}]
    )
