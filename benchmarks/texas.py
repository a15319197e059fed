"""The search on the 2,000-bus Texas grid, in stock runs."""

import random
import resource
import statistics
import time
from dataclasses import replace
from functools import cache, partial

from cascades import line_faults, lines_of
from common import Table, base_of, public_case, stock_system, timed, worker_pool
from drawn import draw
from rescue import SEED

from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.report.replay_script import script

FAULTS, SPLITS, MOST_DRAWN = 20, 8, 120
_base = cache(base_of)


@cache
def stock_run(files, line):
    """The yardstick: 10 s of stock ANDES after the loss of a line, through which it converges."""
    base = _base(*files)
    events = base.scenario(Settings(trip=f"{line}@0.1")).timeline.disturbance
    outcome = planner.Outcome(base, scenario := base.scenario(Settings(), events), base.splitter(scenario))
    # Our stand-ins for units with no model would slow it down.
    system = stock_system(replace(script(outcome), case=base.case.without("BAREGEN"), end=10))
    began = time.process_time()
    assert system.TDS.run()
    return time.process_time() - began  # so that a busy machine cannot flatter a ratio


def _draw(files, count):
    return draw(_base(*files), count, SEED)


def _search(files, protection, events):
    """The case has been loaded and audited, as it is once for a whole study."""
    base = _base(*files)
    scenario = base.scenario(Settings(margins=False, protection=protection), events)
    base.findings(base.grid, scenario)
    outcome, seconds = timed(planner.run, base, scenario, always_split=False, looks_ahead=False)
    print(f"{events[0]}, {protection}: {outcome.verdict.status} in {seconds:.1f} s", flush=True)
    return seconds, bool(outcome.verdict), outcome.run.cost.load_mw, outcome.no_action.cost.load_mw


def texas(options):
    """Each search has one process, as the stock run has."""
    name, line, count = options.sized(("activsg2000", "5317-5260#1", FAULTS), ("ieee39_full", "4-14", 1))
    files, rows = tuple(public_case(options.cases, name).values()), []
    with worker_pool() as pool:
        faults, stock = pool.submit(_draw, files, count), pool.submit(stock_run, files, line)
        for protection in (None, "generic"):
            seconds, stable, lost, alone = zip(
                *pool.map(partial(_search, files, protection), faults.result()), strict=True
            )
            rows.append(
                {
                    "Protection": protection or "off",
                    "Stable": f"{sum(stable)} of {len(stable)}",
                    "Load lost": f"{sum(lost):,.0f} MW",
                    "With no action": f"{sum(alone):,.0f} MW" if protection else "",
                    "Median time": f"{statistics.median(seconds):.1f} s",
                    "In stock runs": f"{statistics.median(seconds) / stock.result():.2f}",
                    "Longest": f"{max(seconds):.0f} s",
                }
            )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    yield Table(
        "texas", rows, f"A stock run took {stock.result():.0f} s. The largest search took {peak:.1f} GiB."
    )


def median(runs, key):
    return statistics.median(run[key] for run in runs)


def splits(options):
    """Long faults on the lines of 345 kV or more, drawn until enough have a split as their best plan."""
    name, line = options.sized(("activsg2000", "5317-5260#1"), ("ieee39_full", "4-14"))
    files = tuple(public_case(options.cases, name).values())
    base, loading = timed(base_of, *files)
    loading += timed(base.drift, Settings())[1]
    chance, stock, found, others = random.Random(SEED + 1), stock_run(files, line), [], []
    lines = lines_of(base.grid, 345)
    for i in chance.sample(lines, len(lines))[: options.sized(MOST_DRAWN, 2)]:
        events = chance.choice(line_faults(base.grid, [i], round(chance.uniform(0.35, 0.45), 2)))
        scenario = base.scenario(Settings(margins=False), events)
        if not base.verifier(scenario).run([], horizon=1.5, settle=False).verdict.slip:
            continue
        outcome, seconds = timed(planner.run, base, scenario, always_split=False, looks_ahead=False)
        _, unpruned = timed(planner.run, base, scenario, always_split=False, minimal=False, looks_ahead=False)
        run = {"stable": bool(outcome.verdict), "plans": len(outcome.attempts)}
        run |= {"time": (loading + seconds) / stock, "unpruned": (loading + unpruned) / stock}
        print(events[0], outcome.run.cost, run, flush=True)
        (found if outcome.run.cost.lines_opened else others).append(run)
        if len(found) == options.count(SPLITS):
            break
    rows = [
        {
            "Best plan": kind,
            "Faults": len(runs),
            "Stable": sum(run["stable"] for run in runs),
            "Median plans tried": f"{median(runs, 'plans'):.0f}",
            "Median time with loading, in stock runs": f"{median(runs, 'time'):.2f}",
            "Without pruning": f"{median(runs, 'unpruned'):.2f}",
        }
        for kind, runs in (("a split", found), ("no split", others))
        if runs
    ]
    yield Table(
        "splits-texas",
        rows or [{"Faults": 0}],
        f"Loading took {loading:.0f} s, and a stock run {stock:.0f} s.",
    )
