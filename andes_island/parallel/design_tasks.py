"""What a worker does for the design of a scheme. Tasks and answers are JSON; devices go by their position."""

import base64
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.events import from_record, last_time
from ..domain.plan import Action
from ..domain.scenario import Scenario
from ..domain.settings import Settings
from ..domain.types import Row
from ..errors import InputError
from ..planning import planner
from ..planning.base_case import BaseCase
from ..planning.plan_verifier import PlanVerifier
from ..planning.user_plans import GivenPlan
from ..scheme.file import Scheme
from ..scheme.logic import SchemeLogic
from ..scheme.measurements import Phasors, Recorder
from ..scheme.meters import Meters

_RECORDED = 4.0  # s after the disturbance, within which a stable swing peaks
_PAST_THE_SLIP = 0.6  # s
_FIRST_SWINGS = 2.5  # s, in which lateness shows
_SEARCH_BUDGET, _PLANS_KEPT = 20, 2


def to_json(actions: ActionSet) -> Row:
    pairs = {name: sorted(getattr(actions, name).items()) for name in ("shed", "setpoint")}
    return {"open": sorted(actions.open), "trip": sorted(actions.trip), **pairs}


def action_set(row: Row) -> ActionSet:
    return ActionSet(frozenset(row["open"]), frozenset(row["trip"]), dict(row["shed"]), dict(row["setpoint"]))


def phasors_of(survey: Row, rate: float) -> Phasors:
    angle = np.frombuffer(base64.b64decode(survey["angles"]), "<f4").reshape(-1, survey["columns"])
    return Phasors(np.arange(len(angle)) / rate, angle, np.ones_like(angle))


def answer(base: BaseCase, settings: Settings, task: Row, seconds: float) -> Row:
    events = [from_record(row) for row in task["events"]]
    if not events and task["kind"] == "try":
        settings = settings.model_copy(update={"case_events": False})
    scenario = base.scenario(
        settings.model_copy(update={"search_time": settings.search_time or seconds / 2}), events
    )
    kinds: dict[str, Callable[[BaseCase, Scenario, Row], Any]] = {
        "survey": _survey,
        "search": _search,
        "ladder": _ladder,
        "loop": _loop,
        "try": _try,
    }
    return {"found": kinds[task["kind"]](base, scenario, task)}


def _survey(base: BaseCase, scenario: Scenario, task: Row) -> Row:
    """The disturbance with no action, in the angles that `scheme.triggers` is fitted on."""
    timeline, meters = scenario.timeline, Meters(scenario.timeline.intact)
    wanted = [*map(meters.phase, task["buses"]), *(meters.load_angle(*unit) for unit in task["units"])]
    recorder = Recorder(meters.buses, task["rate"])
    run = base.verifier(scenario).run([], settle=False, watch=recorder.feed, linger=_PAST_THE_SLIP)
    phasors, slip = recorder.phasors(), run.verdict.slip
    until = max(
        (last_time(scenario.timeline.disturbance) or 0) + _RECORDED, slip.t + _PAST_THE_SLIP if slip else 0
    )
    readings = meters.read(phasors, timeline, [*timeline.events, *timeline.later])
    angles = np.column_stack([*(meter(readings) for meter in wanted), 0 * phasors.t])
    return {
        "stable": bool(run.verdict),
        "parted": [[int(a), int(b)] for a, b in run.parted_pairs()],
        "columns": angles.shape[1],
        "angles": base64.b64encode(angles[phasors.t <= until].astype("<f4").tobytes()).decode(),
    }


def _search(base: BaseCase, scenario: Scenario, task: Row) -> list[Row]:
    """Plans for the first of the action times, which fall, at which there are any."""
    cleared, lines = last_time(scenario.timeline.disturbance) or 0.0, scenario.timeline.intact.branches
    for t in task["times"]:
        update = {"delay": max(t - cleared, 1e-3), "budget": min(scenario.settings.budget, _SEARCH_BUDGET)}
        try:
            outcome = planner.run(
                base, replace(scenario, settings=scenario.settings.model_copy(update=update)), False
            )
        except InputError:  # this fault leaves no admissible cut
            return []
        plans = []
        for attempt in sorted((a for a in outcome.attempts if a.run.verdict), key=lambda a: a.cost)[
            :_PLANS_KEPT
        ]:
            # After another fault, the lines that this one opened would still tie the islands together.
            island, actions = attempt.run.grid.islands, attempt.candidate.action_set
            ties = (
                lines.online
                & (island[lines.bus1] != island[lines.bus2])
                & (island[[lines.bus1, lines.bus2]] >= 0).all(axis=0)
            )
            ties &= ~scenario.constraints.locked(scenario.timeline.intact)
            plans.append(
                to_json(replace(actions, open=actions.open | frozenset(np.flatnonzero(ties).tolist())))
            )
        if plans:
            return plans
    return []


def _actions(scenario: Scenario, row: Row, t: float) -> list[Action]:
    return action_set(row).in_service(scenario.grid).actions(scenario.grid, round(t, 6), "scheme")


def _ladder(base: BaseCase, scenario: Scenario, task: Row) -> list[int]:
    """For each action set, up to which of the rising action times it holds, by bisection."""
    prover, grid, times, found = PlanVerifier(base, scenario), scenario.grid, task["times"], []
    for row in task["sets"]:
        after = action_set(row).in_service(grid).applied_to(grid)
        island = after.machine_islands
        hopeless = any(island[a] == island[b] >= 0 for a, b in task["parted"])
        good, bad = (
            0,
            1 if hopeless or not scenario.post_fault.constraints.met_by(grid, after) else len(times) + 1,
        )
        while bad - good > 1:
            rung = (good + bad) // 2 if good else 1
            holds = prover.holds_briefly(
                _actions(scenario, row, times[rung - 1]), _FIRST_SWINGS if good else None
            )
            good, bad = (rung, bad) if holds else (good, rung)
        found.append(good)
    return found


def _loop(base: BaseCase, scenario: Scenario, task: Row) -> Row:
    loop = PlanVerifier(base, scenario).prove_scheme(
        SchemeLogic(Scheme.model_validate(task["scheme"]), scenario), proving=False
    )
    slipped = loop.run.verdict.slip is not None
    return {"stable": bool(loop.run.verdict), "firings": loop.firings, "slipped": slipped}


def _try(base: BaseCase, scenario: Scenario, task: Row) -> Row:
    outcome = planner.verify(
        base, scenario, GivenPlan(_actions(scenario, task["set"], task["t"] or scenario.action_time))
    )
    verdict = outcome.verdict
    assert verdict is not None
    return {"verdict": verdict.status, "reason": verdict.reason}
