"""The search on the 2,000-bus Texas grid, in stock runs."""

import resource
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

from common import base_of, public_case, stock_system, table, timed
from drawn import draw
from rescue import SEED

from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.report.result_data import script

FAULTS = 20
_base = cache(base_of)


def stock_run(files):
    """The yardstick: 10 s of stock ANDES after the loss of a line, through which it converges."""
    base = _base(*files)
    line = base.scenario(Settings(trip="5317-5260#1@0.1")).timeline.disturbance
    outcome = planner.Outcome(base, scenario := base.scenario(Settings(), line), base.splitter(scenario))
    finished, seconds = timed(stock_system(replace(script(outcome), end=10)).TDS.run)
    assert finished
    return seconds


def _draw(files):
    return draw(_base(*files), FAULTS, SEED)


def _search(files, protection, events):
    """The case has been loaded and audited, as it is once for a whole study."""
    base = _base(*files)
    scenario = base.scenario(Settings(margins=False, protection=protection), events)
    base.findings(base.grid, scenario.settings)
    outcome, seconds = timed(planner.run, base, scenario, always_split=False)
    print(f"{events[0]}, {protection}: {outcome.verdict.status} in {seconds:.1f} s", flush=True)
    return seconds, bool(outcome.verdict), outcome.run.cost.load_mw, outcome.no_action.cost.load_mw


def texas(cases):
    """Each search has one process. Like the stock run, it shares the machine with another."""
    files, rows = tuple(public_case(cases, "activsg2000").values()), []
    with ProcessPoolExecutor(2) as pool:
        faults, stock = pool.submit(_draw, files), pool.submit(stock_run, files)
        for protection in (None, "generic"):
            seconds, stable, lost, alone = zip(
                *pool.map(partial(_search, files, protection), faults.result()), strict=True
            )
            rows.append(
                {
                    "protection": protection or "off",
                    "stable": f"{sum(stable)} of {len(stable)}",
                    "MW lost": round(sum(lost)),
                    "MW lost with no action": round(sum(alone)) if protection else "",
                    "median": f"{statistics.median(seconds):.1f} s",
                    "longest": f"{max(seconds):.0f} s",
                    "in stock runs": f"{statistics.median(seconds) / stock.result():.2f}",
                }
            )
    table(f"Faults drawn on activsg2000 (seed {SEED}). A stock run takes {stock.result():.0f} s.", rows)
    print(f"Peak of a process: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20:.2f} GiB")
