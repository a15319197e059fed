"""What a worker does for the design of a scheme. Tasks and answers are JSON; devices go by their names."""

import base64
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.events import from_record, last_time
from ..domain.grid import Grid
from ..domain.names import Names
from ..domain.protection import Protection
from ..domain.scenario import Scenario
from ..domain.settings import Settings
from ..domain.types import Row
from ..errors import ErrorCollector, InputError
from ..planning import planner
from ..planning.base_case import BaseCase
from ..planning.plan_verifier import AS_PLANNED, PlanVerifier
from ..scheme.actions import named, resolved
from ..scheme.definition import Actions, Scheme
from ..scheme.logic import SchemeLogic
from ..scheme.measurements import Phasors, Recorder
from ..scheme.meters import Meters
from ..simulation.simulation import Samples
from ..verification.run import Run
from .sags import SagWatch, sag_of

_RECORDED = 4.0  # s after the disturbance, within which a stable swing peaks
_PAST_THE_SLIP = 0.6  # s
_FIRST_SWINGS = 2.5  # s, in which lateness shows
_NEAR_A_LIMIT = 0.1  # Hz
_SEARCH_BUDGET, _PLANS_KEPT = 20, 2
_MOST_OF_IT = 0.9  # of the output that a plan trips, which a choice among units must reach
_LARGEST_STATION = 16  # units


def phasors_of(survey: Row, rate: float) -> Phasors:
    angle = np.frombuffer(base64.b64decode(survey["angles"]), "<f4").reshape(-1, survey["columns"])
    return Phasors(np.arange(len(angle)) / rate, angle, np.broadcast_to(1.0, angle.shape))


def answer(base: BaseCase, settings: Settings, task: Row, seconds: float) -> Row:
    events = [from_record(row) for row in task["events"]]
    changes: Row = {"search_time": settings.search_time or seconds / 2}
    if task["kind"] == "misoperation":
        changes["case_events"] = False
    if task.get("relays"):
        changes["protection"] = settings.protection or Protection()
    kinds: dict[str, Callable[[BaseCase, Scenario, Row], Any]] = {
        "survey": _survey,
        "search": _search,
        "lateness": _lateness,
        "loop": _loop,
        "proof": _proof,
        "misoperation": _misoperation,
    }
    return {
        "found": kinds[task["kind"]](base, base.scenario(settings.model_copy(update=changes), events), task)
    }


def _lost(run: Run) -> list[float] | None:
    """MW of load and of generation. None if it does not hold, so that nothing bounds its loss."""
    return list(run.cost[:2]) if run.verdict else None


def _survey(base: BaseCase, scenario: Scenario, task: Row) -> Row:
    """The disturbance with no action, in the angles that `design.triggers` is fitted on."""
    timeline, scheme = scenario.timeline, Scheme.model_validate(task["scheme"])
    meters, bus = Meters(timeline.intact), Names(timeline.intact).bus
    wanted = [meters.phase(bus(name)) for name in task["buses"]]
    wanted += [meters.load_angle(bus(name), reactance) for name, reactance in task["units"]]
    recorder = Recorder(meters.buses, scheme, timeline)
    sags = SagWatch(scenario.grid, scenario.settings)

    def watch(samples: Samples) -> None:
        recorder.feed(samples)
        sags.feed(samples)

    # Relays take their time, and so does the frequency of a part that the disturbance cuts off.
    slow = bool(scenario.settings.protection) or scenario.grid.island_count > timeline.intact.island_count
    run = base.verifier(scenario).run([], settle=slow, watch=watch, linger=_PAST_THE_SLIP)
    parting = run.until_first_trip or run
    phasors, slip = recorder.phasors(), parting.verdict.slip
    until = max((last_time(timeline.disturbance) or 0) + _RECORDED, slip.t + _PAST_THE_SLIP if slip else 0)
    readings = meters.read(phasors, timeline, [*timeline.events, *timeline.later])
    angles = np.column_stack([*(meter(readings) for meter in wanted), 0 * phasors.t])
    return {
        "stable": run.is_harmless,
        "lost": _lost(run),
        "parted": [[int(a), int(b)] for a, b in parting.parted_pairs()],
        "low_for": sags.found(),
        "sag": sag_of(run),
        "columns": angles.shape[1],
        "angles": base64.b64encode(angles[phasors.t <= until].astype("<f4").tobytes()).decode(),
    }


def _search(base: BaseCase, scenario: Scenario, task: Row) -> list[Row]:
    """Plans for the latest of the action times at which there are any. The times come latest first."""
    cleared = last_time(scenario.timeline.disturbance) or 0.0
    for t in task["times"]:
        update = {"delay": max(t - cleared, 1e-3), "budget": min(scenario.settings.budget, _SEARCH_BUDGET)}
        try:
            outcome = planner.run(
                base, replace(scenario, settings=scenario.settings.model_copy(update=update)), False
            )
        except InputError:  # this fault leaves no admissible cut
            return []
        if holding := sorted((a for a in outcome.attempts if a.run.verdict), key=lambda a: a.cost):
            found = [_for_any_fault(a.candidate.action_set, scenario) for a in holding[:_PLANS_KEPT]]
            if task["choose"]:
                found += [other for plan in found for other in _choosing_units(plan, base.grid)]
            return [plan.model_dump(mode="json", exclude_defaults=True) for plan in found]
    return []


def _for_any_fault(actions: ActionSet, scenario: Scenario) -> Actions:
    """The lines that this fault opened, or that are out here, would elsewhere tie the islands together."""
    intact, island = scenario.timeline.intact, actions.applied_to(scenario.grid).islands
    ends = island[[intact.branches.bus1, intact.branches.bus2]]
    ties = (ends[0] != ends[1]) & (ends >= 0).all(axis=0) & ~scenario.constraints.locked(intact)
    return named(replace(actions, open=actions.open | frozenset(np.flatnonzero(ties).tolist())), intact)


def _choosing_units(plan: Actions, grid: Grid) -> Iterator[Actions]:
    """If it trips a part of one station: the same plan, with the units chosen by their output at the time."""
    machines, lines = grid.machines, grid.branches
    tripped = np.isin(machines.name, plan.trip)
    station = grid.opened(np.flatnonzero(lines.switchable & ~lines.transformer)).components[machines.bus]
    there = np.isin(station, station[tripped])
    if len(set(station[tripped])) == 1 and tripped.sum() < there.sum() <= _LARGEST_STATION:
        units = tuple(machines.name[i] for i in np.flatnonzero(there))
        mw = float(np.floor(_MOST_OF_IT * machines.power.real[tripped].sum()))
        yield from [plan.model_copy(update={"trip": (), "trip_from": units, "trip_mw": mw})] * (mw > 0)


def _in_service(row: Row, scenario: Scenario, names: Names) -> ActionSet:
    problems = ErrorCollector()
    actions = resolved(Actions.model_validate(row), scenario.timeline.intact, names, problems)
    problems.raise_any()
    return actions.in_service(scenario.grid)


def _lateness(base: BaseCase, scenario: Scenario, task: Row) -> list[Row]:
    """For each action set, at how many of the rising action times it holds, and what it then loses."""
    prover, grid, times = PlanVerifier(base, scenario), scenario.grid, task["times"]
    names = Names(scenario.timeline.intact)

    def tried(action_set: ActionSet) -> Row:
        def at(step: int) -> Any:
            return action_set.actions(grid, round(times[step], 6), "scheme")

        after = action_set.applied_to(grid)
        island = after.machine_islands
        hopeless = any(island[a] == island[b] >= 0 for a, b in task["parted"])
        if hopeless or not scenario.post_fault.constraints.met_by(grid, after):
            return {"held": 0, "lost": None}
        passes, sags = _will_do if task["relief"] else _is_stable, SagWatch(after, scenario.settings)
        first = prover.screened(
            at(0), passes, settle=task["slow"], watch=sags.feed if task["relief"] else None
        )
        if first and not task["slow"] and _may_yet_fail(first, scenario.settings):
            first = prover.screened(at(0), passes, settle=True)
        if first is None:
            return {"held": 0, "lost": None}
        good, bad = 1, len(times) + 1
        while bad - good > 1:
            middle = (good + bad) // 2
            run = prover.screened(at(middle - 1), lambda run: run.held_on_the_way, _FIRST_SWINGS)
            holds = run and {trip.name for trip in run.trips} <= {trip.name for trip in first.trips}
            good, bad = (middle, bad) if holds else (good, middle)
        return {"held": good, "lost": list(first.cost[:2]), "sag": sag_of(first), "low_for": sags.found()}

    return [tried(_in_service(row, scenario, names)) for row in task["sets"]]


def _may_yet_fail(run: Run, settings: Settings) -> bool:
    """Whether it holds at the horizon with a frequency so near a limit that it must be followed to rest."""
    if not run.verdict:
        return False
    (low, high), last = settings.frequency_limits(run.grid.hertz)[2:], run.traces.frequency[-1]
    return bool(((last < low + _NEAR_A_LIMIT) | (last > high - _NEAR_A_LIMIT)).any())


def _is_stable(run: Run) -> bool:
    return bool(run.verdict)


def _will_do(run: Run) -> bool:
    """Where relief stages stand behind it."""
    return bool(run.verdict or sag_of(run))


def _loop(base: BaseCase, scenario: Scenario, task: Row) -> Row:
    """The closed loop as a screen. A failure that is slow to come needs the whole proof."""
    logic = SchemeLogic(Scheme.model_validate(task["scheme"]), scenario)
    prover = PlanVerifier(base, scenario)
    loop = prover.prove_scheme(logic, proving=task["slow"])
    if not task["slow"] and _may_yet_fail(loop.run, scenario.settings):
        loop = prover.prove_scheme(logic)
    run, sag = loop.run, sag_of(loop.run)
    lost = list(run.cost[:2]) if sag else _lost(run)
    return {"lost": lost, "sag": sag, "firings": loop.firings}


def _proof(base: BaseCase, scenario: Scenario, task: Row) -> Row:
    prover = PlanVerifier(base, scenario)
    loop = prover.prove_scheme(SchemeLogic(Scheme.model_validate(task["scheme"]), scenario))
    alone = _lost(prover.under([], AS_PLANNED)) if task.get("relays") else None
    return {**_judged(base, scenario, loop.run), "firings": loop.firings, "lost_alone": alone}


def _misoperation(base: BaseCase, scenario: Scenario, task: Row) -> Row:
    action_set = _in_service(task["set"], scenario, Names(scenario.timeline.intact))
    actions = action_set.actions(scenario.grid, scenario.action_time, "scheme")
    return _judged(base, scenario, PlanVerifier(base, scenario).prove(actions))


def _judged(base: BaseCase, scenario: Scenario, run: Run) -> Row:
    verdict = planner.Outcome(base, scenario, base.splitter(scenario), run=run).verdict
    assert verdict is not None
    return {
        "verdict": verdict.status,
        "reason": verdict.reason,
        "lost": _lost(run),
        "trips": [f"{trip.t:.2f} s: {trip}" for trip in run.trips],
        "loading": float(run.loading.max(initial=0)),
    }
