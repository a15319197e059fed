"""The minutes after a disturbance: the Nordic system, plans that must last, and what slow devices cost."""

import statistics
from functools import partial
from pathlib import Path

from cascades import heaviest, line_faults
from collapses import each, stock_seconds
from common import Needs, Table, base_of, public_case, timed
from rescue import DRAWN, drawn, listed

from andes_island.domain.settings import Settings
from andes_island.planning import planner
from andes_island.planning.base_case import BaseCase
from andes_island.planning.user_plans import from_actions
from andes_island.report.replay_script import script
from andes_island.simulation.assembly.case_files import load, locate
from tests.control.checker import with_own_taps

NORDIC = Settings(load_model="p_current:1", fault="4032@1:1.1", trip="4032-4044@1.1", margins=False)
WEAK = Settings(long_term="generic", trip="21-22@0.1", margins=False, budget=2)  # the toy
LASTING = Settings(long_term="generic", protection="generic", margins=False, search_time=15)
PATIENT = LASTING.model_copy(update={"search_time": None})  # where that finds no plan
REPLAYED, AFTER_THE_LAST = 200, 60  # s


def nordic_case(options, point):
    if options.toy:
        return BaseCase.under(load(locate("ieee39_full")), WEAK, True), WEAK, 21
    if not (options.cases and (folder := Path(options.cases, "nordic")).is_dir()):
        raise Needs("--cases, with a folder that holds nordic")
    return (
        BaseCase.under(load(folder / f"nordic_{point}.raw", folder / f"nordic_{point}.dyr"), NORDIC, True),
        NORDIC,
        1041,
    )


def nordic(options):
    """The published values are those of the simulator RAMSES, on the original data."""
    base, settings, bus = nordic_case(options, "A")
    outcome, seconds = timed(planner.run, base, base.scenario(settings), False)
    alone, plan = outcome.no_action, outcome.run
    limiters = ", ".join(
        f"g{a.buses[0] - 100} at {a.t:.0f}" for a in alone.actions if a.kind == "limit_field"
    )
    kinds = [action.kind for action in plan.planned]
    does = ", ".join(f"{kinds.count(kind)} `{kind}`" for kind in dict.fromkeys(kinds))
    base, settings, bus = nordic_case(options, "B")
    b = base.verifier(base.scenario(settings)).run([], horizon=600)
    rows = {
        "A, with no action": (alone.verdict.reason, "it collapses near 170 s"),
        "Its limiters act, in s": (
            limiters,
            "g12 at 51, g14 at 65, g7 at 70, g11 at 81, g6 at 111, g15 at 133, g16 at 141",
        ),
        "A, with the plan": (
            f"{outcome.verdict}, and {plan.cost.load_mw:.0f} MW shed: {does}, "
            f"until {outcome.latest or 0:.0f} s at the latest",
            "300 MW by under-voltage shedding",
        ),
        "The search and that latest time": (f"{len(outcome.attempts)} plans, {seconds:.0f} s", ""),
        "B, for 600 s": (
            f"{b.verdict}, with {sum(a.kind == 'move_tap' for a in b.actions)} tap moves",
            "stable, with 23",
        ),
        f"Bus {bus} then": (f"{b.voltage[base.grid.buses.idx.index(bus)]:.4f} pu", "0.985 pu"),
    }
    yield Table(
        "nordic", [{"": name, "Ours": ours, "Published": theirs} for name, (ours, theirs) in rows.items()]
    )


def _replayed(outcome, seconds):
    """The limits are for a grid at rest, so a run that fails while devices still act gets their time."""
    found = with_own_taps(script(outcome), seconds, outcome.planned)[0]
    last = max((action.t for action in outcome.run.actions), default=0)
    if found == "fails" and last + AFTER_THE_LAST > seconds >= REPLAYED:
        return with_own_taps(script(outcome), last + AFTER_THE_LAST, outcome.planned)[0]
    return found


def _lasting(quick, slow, seconds, events):
    for settings in (LASTING, PATIENT):
        scenario = slow.scenario(settings, events)
        outcome = planner.run(slow, scenario, False, minimal=False, looks_ahead=False)
        if is_saved := outcome.verdict and outcome.run.cost.load_mw <= scenario.post_fault.most_shed_mw:
            break
    before = planner.run(quick, quick.scenario(Settings(margins=False), events), False, looks_ahead=False)
    old = before.verdict and slow.verifier(scenario).run(
        from_actions(scenario, before.planned).actions if before.planned else []
    )
    row = {
        "stable": bool(is_saved),
        "lost": outcome.run.cost.load_mw / slow.grid.load_mw.sum(),
        "old": "none"
        if not before.verdict
        else "fails"
        if not old.verdict
        else "costs"
        if old.loses_more_than(before.run)
        else "holds",
        "replay": _replayed(outcome, seconds) if outcome.verdict else None,
    }
    print(slow.case.name, events[0].bus, row, outcome.verdict.reason, len(outcome.attempts), flush=True)
    return row


def rescues(options):
    rows, cascades, counts = [], [], {name: options.count(count) for name, count in DRAWN.items()}
    kinds = {"`rescue`": listed(options)} | ({} if options.toy else {"`unseen`": drawn(counts)})
    for name, faults in kinds.items():
        runs = []
        for files, found in faults.items():
            quick = base_of(*files)
            runs += each(
                partial(_lasting, quick, quick.with_generic_devices, options.sized(REPLAYED, 4)), found
            )
        cascades += [run["replay"] for run in runs if run["replay"] and not run["stable"]]
        lost, old, replays = (
            [run[key] for run in runs if run["stable"] or key == "old"] for key in ("lost", "old", "replay")
        )
        rows.append(
            {
                "Faults of": name,
                "Stable plan": f"{len(lost)} of {len(runs)}",
                "Mean load lost": f"{statistics.mean(lost or [0]):.2%}",
                "Most": f"{max(lost, default=0):.1%}",
                "Plans made without them: fail": old.count("fails"),
                "or lose more to relays": old.count("costs"),
                "Replayed: hold, fail, no answer": ", ".join(
                    str(replays.count(word)) for word in ("holds", "fails", "no answer")
                ),
            }
        )
    remark = (
        f"In {len(cascades)} more the answer is a cascade that comes to rest, and "
        f"{cascades.count('holds')} of those hold in the replay."
    )
    yield Table("long-term", rows, remark)


def ten_minutes(options):
    """After a fault that is cleared in time, and after the loss of the largest unit."""
    quick = base_of(*public_case(options.cases, options.sized("activsg2000", "ieee39_rated")).values())
    base, stock, rows = quick.with_generic_devices, stock_seconds(options), []
    largest = base.grid.machines.name[base.grid.machines.power.real.argmax()]
    for name, settings, events in (
        (
            "the most loaded line",
            Settings(long_term="generic"),
            line_faults(base.grid, heaviest(base.grid, 1), 0.08)[0],
        ),
        (
            "the largest unit",
            Settings(long_term="generic", event=f"unit={largest} at=0.1"),
            [],
        ),
    ):
        run, seconds = timed(
            base.verifier(base.scenario(settings, events)).run,
            [],
            horizon=options.sized(600, 40),
            settle=False,
        )
        rows.append(
            {
                "Loss of": name,
                "Actions of slow devices": len(run.actions),
                "Followed to": f"{run.traces.t[-1]:.0f} s",
                "Time": f"{seconds:.1f} s",
                "In stock runs": f"{seconds / stock:.2f}",
            }
        )
    yield Table("minutes-texas", rows)
