"""Gathers what a review board asks of a designed scheme, as plain data for its report."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..domain.action_set import ActionSet
from ..domain.grid import Grid
from ..domain.plan import Plan
from ..domain.types import Row
from ..parallel import design_tasks
from ..scheme.measurements import pickup_samples
from ..study.file import Study
from ..study.folder import Folder
from . import triggers
from .designer import Draft
from .survey import PICKUP, Surveyed, TaskRunner, task


def remarks(draft: Draft, grid: Grid) -> dict[str, str]:
    """Each stage's actions in words, by its name."""
    found = {}
    for number, (_, k) in enumerate(draft.stages, 1):
        plan = Plan(tuple(draft.sets[k].actions(grid, 0)))
        words = {
            "Opens": ["-".join(map(str, a.buses)) for a in plan.actions if a.kind == "open_line"],
            "Trips": [f"{a.mw:.0f} MW at bus {a.buses[0]}" for a in plan.actions if a.kind == "trip_unit"],
            "Sheds": [f"{plan.load_lost_mw:.0f} MW"] * bool(plan.load_lost_mw),
        }
        found[str(number)] = " ".join(f"{verb} {', '.join(parts)}." for verb, parts in words.items() if parts)
    return found


def gather(study: Study, draft: Draft, table: pd.DataFrame, results: Folder, ask: TaskRunner) -> Row:
    assert study.scheme
    by_name, grid = {contingency.name: contingency for contingency in study.contingencies}, study.grid
    surveyed = draft.survey.simulate([contingency.events for contingency in study.contingencies])
    words, stages, mishaps = remarks(draft, grid), [], []
    for stage, (trigger, k) in zip(study.scheme.stage, draft.stages, strict=True):
        actions, fired = (
            draft.sets[k],
            table[[stage.name in names.split(", ") for names in table["stages_fired"]]],
        )
        rescued, after = fired["name"][fired["outcome"] == "rescued"].tolist(), actions.applied_to(grid)
        stages.append(
            {
                "name": stage.name,
                "trigger": str(stage.when[0]),
                "threshold": None if stage.when[0].line else float(draft.triggers.threshold[trigger]),
                "actions": words[stage.name],
                "rescued": rescued,
                "failed": fired["name"][fired["verdict"] != "stable"].tolist(),
                **_swings(draft, trigger, surveyed),
                "islands": [
                    {"buses": [grid.buses.idx[i] for i in np.flatnonzero(after.islands == n)]}
                    for n in range(after.island_count)
                ],
                "open_lines": [{"idx": grid.branches.idx[i]} for i in actions.open],
                "tripped_at": grid.machines.bus[list(actions.trip)].tolist(),
            }
        )
        mishaps.append(
            (stage.name, "fires with no fault", task("try", [], set=design_tasks.to_json(actions), t=None))
        )
        for name in [
            n
            for n, names in zip(fired["name"], fired["stages_fired"], strict=True)
            if n in rescued and names == stage.name
        ][:1]:
            events, t = by_name[name].events, results.read(by_name[name])["firings"][0]["t"]
            mishaps += [
                (
                    stage.name,
                    f"the breaker of {idx} sticks, on {name}",
                    task("try", events, set=design_tasks.to_json(rest), t=t),
                )
                for idx, rest in _one_short(actions, grid)
            ]
    answers = ask("Trying mishaps", [mishap[2] for mishap in mishaps])
    first = next((data for c in study.contingencies if (data := results.read(c))["network"]), {})
    return {
        "title": study.title,
        "scheme": study.scheme.model_dump(mode="json"),
        "stages": stages,
        "table": table,
        "coverage": draft.coverage,
        "mishaps": [
            {
                "stage": name,
                "what": what,
                **(found or {"verdict": "inconclusive", "reason": "the run failed"}),
            }
            for (name, what, _), found in zip(mishaps, answers, strict=True)
        ],
        **{key: first.get(key) for key in ("network", "findings", "versions")},
    }


def _swings(draft: Draft, trigger: int, faults: list[Surveyed]) -> Row:
    """The highest value that the trigger's quantity sustains in each fault, with no action."""
    found, samples = draft.triggers, pickup_samples(PICKUP, draft.survey.blank.rate)
    pair = found.first[[trigger]], found.second[[trigger]]
    highest = [float(triggers.peaks(f.phasors, *pair, found.lead[trigger], samples)[-1, 0]) for f in faults]
    return {
        "stable_swings": [value for value, fault in zip(highest, faults, strict=True) if fault.stable],
        "unstable_swings": [value for value, fault in zip(highest, faults, strict=True) if fault.separated],
    }


def _one_short(actions: ActionSet, grid: Grid) -> list[tuple[object, ActionSet]]:
    lines = [(grid.branches.name[i], replace(actions, open=actions.open - {i})) for i in sorted(actions.open)]
    return [
        *lines,
        *((grid.machines.name[i], replace(actions, trip=actions.trip - {i})) for i in sorted(actions.trip)),
    ]
