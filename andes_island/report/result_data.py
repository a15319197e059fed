"""From an `Outcome` to the plain data of ``result.json``."""

from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np

from ..domain.events import Event, Fault, last_time, to_record
from ..domain.grid import Grid
from ..domain.plan import Action, Plan, as_events
from ..domain.timeline import Timeline
from ..domain.types import Array, Row
from ..planning.planner import Outcome
from ..search.loop import Attempt
from ..search.ranking import all_that_is_lost
from ..simulation.export import Script, needed_models
from ..verification.run import Run
from ..verification.verdict import LOGIC_VERSION, Verdict
from .result_file import FORMAT, complete
from .study_record import equipment_of, inputs_of, network_of

_POINTS = 120
_MACHINES_DRAWN = 12
_FEW_LINES = 15


@cache
def versions() -> dict[str, str]:
    packages = ("andes-island", "andes", "numpy", "scipy", "highspy")
    return {"python": python_version(), **{name: version(name) for name in packages}}


def result_data(outcome: Outcome) -> Row:
    scenario, settings, grid = outcome.scenario, outcome.scenario.settings, outcome.grid
    timeline = scenario.timeline
    verdict, no_action, run = outcome.verdict, outcome.no_action, outcome.run
    plan = Plan(tuple(sorted([*timeline.fallout, *outcome.actions], key=lambda action: action.t)))
    opened = [a for a in outcome.actions if a.kind == "open_line" and a.cause != "protection"]
    disturbance = [*timeline.disturbance, *timeline.later]
    load = float(timeline.intact.load_mw.sum())
    data = {
        "format": FORMAT,
        "case": outcome.base.case.name,
        "method": outcome.origin,
        "disturbance": [_event(event, timeline.intact) for event in disturbance],
        "action_time": outcome.firings[0]["t"] if outcome.firings else scenario.action_time,
        "latest_time": outcome.latest,
        "margins": outcome.margins and asdict(outcome.margins),
        "search_stopped": outcome.stopped,
        "firings": outcome.firings,
        "outside_envelope": outcome.outside_envelope,
        "logic_version": LOGIC_VERSION,
        "needs_models": needed_models(outcome.base.case),
        "actions": plan.actions,
        "open_lines": [_line(action) for action in opened],
        "islands": _islands(grid, run, last_time(e for e in disturbance if isinstance(e, Fault)) or 0),
        "dead_buses": [grid.buses.idx[i] for i in np.flatnonzero(grid.islands < 0)],
        **_partition(outcome, frozenset(grid.branches.position[a.model, a.idx] for a in opened)),
        "candidates": [_candidate(attempt) for attempt in outcome.attempts],
        "notes": [*outcome.notes, *_too_large(scenario.grid, opened, grid.island_count)],
        "findings": outcome.findings,
        "assumed_machines": outcome.base.case.assumed,
        "limits": {
            **dict(
                zip(
                    ("f_min", "f_max", "f_end_min", "f_end_max"),
                    settings.frequency_limits(grid.hertz),
                    strict=True,
                )
            ),
            **{name: getattr(settings, name) for name in ("angle_limit", "v_min", "v_max")},
        },
        "network": network_of(timeline.intact),
        "inputs": inputs_of(outcome.base.case, timeline.intact),
        "equipment": equipment_of(
            [*disturbance, *as_events(plan.actions)], outcome.base.case, timeline.intact
        ),
        "settings": settings.model_dump(mode="json"),
        "versions": versions(),
    }
    data["metrics"] |= {
        "lines_opened": len(opened),
        "load_lost_mw": plan.load_lost_mw,
        "load_lost_share": plan.load_lost_mw / load if load else 0.0,
        "generation_lost_mw": plan.generation_lost_mw,
    }
    if verdict is not None and no_action and run:
        alone = outcome.qualified(no_action.verdict, no_action.grid)
        runs = {"no_action": no_action} | ({} if run is no_action else {"plan": run})
        data |= {
            "verdict": verdict.status,
            "reason": verdict.reason,
            "violations": verdict.violations,
            "no_action": {"verdict": alone.status, "reason": alone.reason, **_losses(timeline, no_action)},
            "split_needed": _action_needed(alone, no_action),
            "would_trip": outcome.would_trip,
            "recommended": _recommended(verdict, run, alone, no_action) if settings.protection else None,
            "trajectories": {name: _trajectory(run) for name, run in runs.items()},
        }
    return complete(data)


def _losses(timeline: Timeline, run: Run) -> Row:
    plan = Plan(tuple(sorted([*timeline.fallout, *run.actions], key=lambda action: action.t)))
    by_cause: dict[str, Row] = {}
    for action in (action for action in plan.actions if action.kind in ("shed_load", "trip_unit")):
        lost = by_cause.setdefault(action.relay or action.cause, {"load_mw": 0.0, "generation_mw": 0.0})
        lost["load_mw" if action.kind == "shed_load" else "generation_mw"] += max(action.mw, 0)
    return {
        "actions": [asdict(action) for action in plan.actions],
        "load_lost_mw": plan.load_lost_mw,
        "generation_lost_mw": plan.generation_lost_mw,
        "lost_by_cause": by_cause,
        "followed_to_the_end": run.finished or not run.grid.island_count,
        "islands": [
            [run.grid.buses.idx[i] for i in np.flatnonzero(run.grid.islands == k)]
            for k in range(run.grid.island_count)
        ]
        if run.trips
        else None,
    }


def _action_needed(verdict: Verdict, no_action: Run) -> bool | None:
    """Relays that cost load or generation are a reason to act, even if what is left comes to rest."""
    if no_action.trips and any(no_action.cost[:2]):
        return True
    return {"stable": False, "unstable": True}.get(verdict.status)


def _recommended(verdict: Verdict, run: Run, alone: Verdict, no_action: Run) -> str | None:
    no_worse = all_that_is_lost(no_action.cost) <= all_that_is_lost(run.cost)
    if alone and (no_worse or not verdict):
        return "no action"
    return "plan" if verdict else None


def script(outcome: Outcome) -> Script:
    scenario, timeline, settings = outcome.scenario, outcome.scenario.timeline, outcome.scenario.settings
    events = [*timeline.events, *timeline.later, *as_events(outcome.actions)]
    events += outcome.run.replay_events if outcome.run else ()
    planned = as_events(action for action in outcome.actions if action.cause != "relay")
    end = max(scenario.action_time, last_time([*timeline.later, *planned]) or 0) + settings.horizon
    if outcome.run and outcome.run.trips:
        end = max(end, float(outcome.run.traces.t[-1]))
    for event in outcome.base.own_events() if timeline.case_events else ():
        events.remove(event)
    case, lone_bus = outcome.base.case, outcome.grid.has_lone_bus
    return Script(
        case, events, timeline.case_events, round(end, 9), settings.step, lone_bus, timeline.by_hand
    )


def _too_large(grid: Grid, opened: list[Action], islands: int) -> list[str]:
    """A network is nearly planar, so a sensible cut grows with the square root of its size."""
    mw, load = sum(action.mw for action in opened), grid.load_mw.sum()
    if len(opened) <= max(_FEW_LINES, (grid.size * max(islands - 1, 0)) ** 0.5) and (
        len(opened) <= _FEW_LINES or mw <= load / 2
    ):
        return []
    return [
        f"Nobody could switch this cut: it opens {len(opened)} lines and interrupts {mw:.0f} MW, "
        "in a grid with "
        f"{load:.0f} MW of load. Use method auto, or set line_cost or flow_cost."
    ]


def _line(action: Action) -> Row:
    return {
        "idx": action.idx,
        "bus1": action.buses[0],
        "bus2": action.buses[1],
        "flow_mw": action.mw,
        "name": action.name,
    }


def _event(event: Event, grid: Grid) -> Row:
    """With the name of its device, if that has one."""
    record = to_record(event)
    for devices in (
        () if isinstance(event, Fault) else (grid.branches, grid.machines, grid.plants, grid.loads)
    ):
        if (key := (getattr(event, "model", ""), record["idx"])) in devices.position:
            record["name"] = devices.name[devices.position[key]]
    return record


def _partition(outcome: Outcome, cut: frozenset[int]) -> dict[str, Any]:
    splitter, grid = outcome.splitter, outcome.scenario.grid
    if not grid.machines.online.any():
        return {"metrics": {}}
    coherency, solution = outcome.coherency or splitter.coherency_for(cut), outcome.solution
    metrics = splitter.score(cut, coherency)
    objective = metrics["objective"]
    if solution is None and outcome.scenario.settings.bound:
        solution, objective = splitter.bound(cut, coherency)
    certificate = solution and {
        "status": solution.status,
        "objective": objective,
        "best_objective": solution.objective if solution.labels is not None else None,
        "bound": min(solution.bound, objective),
        "gap": max(1 - solution.bound / objective, 0.0) if objective > 0 else 0.0,
        "seconds": solution.seconds,
    }
    return {
        "references": [grid.buses.idx[grid.machines.bus[i]] for i in coherency.references],
        "reference_machines": [grid.machines.idx[i] for i in coherency.references],
        "modes_hz": splitter.modes.hertz.round(6).tolist(),
        "metrics": metrics,
        "certificate": certificate,
    }


def _islands(grid: Grid, run: Run | None, cleared: float) -> list[Row]:
    machines, plants = grid.machines, grid.plants
    totals = {
        "load_mw": grid.per_island(grid.loads, grid.loads.power.real),
        "generation_mw": grid.per_island(machines, machines.power.real)
        + grid.per_island(plants, plants.power.real),
        "imbalance_mw": -grid.island_totals(grid.buses.demand.real),
        "inertia_mws": grid.per_island(machines, machines.inertia),
    }
    return [
        {
            "buses": [grid.buses.idx[i] for i in np.flatnonzero(grid.islands == k)],
            "machines": [machines.idx[i] for i in grid.members(k)],
            "units": [machines.name[i] for i in grid.members(k)],
            **{name: float(values[k]) for name, values in totals.items()},
            **(run.measures[k] | _voltage_range(run, k, cleared) if run else {}),
        }
        for k in range(grid.island_count)
    ]


def _voltage_range(run: Run, island: int, cleared: float) -> Row:
    """At its loads, once the fault is cleared."""
    traces = run.traces
    low, high = (curve[traces.t > cleared, island] for curve in (traces.v_low, traces.v_high))
    known = np.isfinite(low)
    return {"v_min": min(low[known].tolist(), default=None), "v_max": max(high[known].tolist(), default=None)}


def _candidate(attempt: Attempt) -> Row:
    run, (load, generation, _) = attempt.run, attempt.cost
    return {
        "origin": attempt.candidate.origin,
        "islands": run.grid.island_count,
        "open_lines": Plan(tuple(run.actions)).open_lines,
        "tripped": [action.idx for action in run.actions if action.kind == "trip_unit"],
        "switched": [a.name for a in run.planned if a.kind in ("open_line", "trip_unit")],
        "load_lost_mw": load,
        "generation_lost_mw": generation,
        "verdict": run.verdict.status,
        "reason": run.verdict.reason,
    }


def _trajectory(run: Run) -> Row:
    """Thinned to an even grid of times, with each curve's extremes kept."""
    traces, grid, machines = run.traces, run.grid, run.grid.machines
    curves = {name: getattr(traces, name) for name in ("frequency", "spread", "v_low", "v_high")}
    known = np.nan_to_num(np.hstack(list(curves.values())))
    even = np.searchsorted(traces.t, np.linspace(0, traces.t[-1], _POINTS))
    steps = np.flatnonzero(np.diff(traces.t) < 2e-4)[:40]  # either side of events
    rows = np.unique(np.r_[even, steps, steps + 1, known.argmin(axis=0), known.argmax(axis=0)])

    island = grid.machine_islands
    relative = np.zeros_like(traces.swing)
    for members in (island == k for k in np.unique(island[island >= 0])):
        centre = np.average(traces.swing[:, members], axis=1, weights=machines.inertia[members])
        relative[:, members] = traces.swing[:, members] - centre[:, None]
    widest = np.argsort(-np.abs(relative).max(axis=0), kind="stable")
    return {
        "t": _numbers(traces.t[rows], 4),
        **{
            name: [_numbers(curve, 1 if name == "spread" else 4) for curve in values[rows].T]
            for name, values in curves.items()
        },
        "angles": [
            {
                "machine": machines.idx[i],
                "name": machines.name[i],
                "island": int(island[i]) + 1,
                "degrees": _numbers(relative[rows, i], 1),
            }
            for i in widest[island[widest] >= 0][:_MACHINES_DRAWN]
        ],
    }


def _numbers(values: Array, digits: int) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.round(digits).tolist()]
