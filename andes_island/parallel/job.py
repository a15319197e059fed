"""What a worker does with a task, and what it answers."""

import hashlib
import json
import math

from ..cases.case import Case
from ..domain.events import from_record
from ..domain.plan import Action, Plan
from ..domain.settings import Settings
from ..domain.types import Row
from ..planning import planner, user_plans
from ..planning.base_case import BaseCase
from ..report import result_file
from ..report.result_data import result_data, script, versions
from ..scheme.definition import Scheme
from ..simulation.export import islanded_json
from . import design_tasks

SHARED_INPUT = "shared "  # starts a line to a worker that is no task
_BUSES_KEPT, _CASES_KEPT = 10_000, 32
_SEARCH_SHARE = 0.7  # of the time-out, so that the best plan so far is handed in before the worker is stopped


def failure(kind: str, message: str) -> Row:
    """The answer for a contingency that gave no result."""
    error = {"kind": kind, "message": message}
    data = {
        "format": result_file.FORMAT,
        "verdict": "inconclusive",
        "reason": message,
        "error": error,
        "open_lines": [],
    }
    return {"result": result_file.complete({**data, "versions": versions()}), "islanded": None}


class LoadedCases:
    """A design goes to and fro between operating points, and setting one up takes a second or more."""

    def __init__(self) -> None:
        self._kept: dict[bytes, BaseCase] = {}  # the one that was used last comes last

    def base(self, case: Row) -> BaseCase:
        key, kept = hashlib.sha256(json.dumps(case).encode()).digest(), self._kept
        found = kept.pop(key, None)
        while len(kept) >= _CASES_KEPT or sum(base.grid.size for base in kept.values()) >= _BUSES_KEPT:
            del kept[next(iter(kept))]
        kept[key] = found or BaseCase(Case.from_json(case))
        return kept[key]


class Solver:
    def __init__(self, shared_input: str, cases: LoadedCases) -> None:
        content = json.loads(shared_input)
        self._base = cases.base(content["case"])
        self._settings, self._always_split = Settings(**content["settings"]), content["always_split"]
        self._plan = content["plan"] and Plan(tuple(Action(**row) for row in content["plan"]))
        self._scheme = content["scheme"] and Scheme.model_validate(content["scheme"])
        self._cascade = content["cascade"]
        self._seconds = _SEARCH_SHARE * content["timeout"]
        self._base.drift(self._settings)

    def answer(self, task: str) -> Row:
        base, content = self._base, json.loads(task)
        if isinstance(content, dict):
            return design_tasks.answer(base, self._settings, content, self._seconds)
        scenario = base.scenario(self._settings, [from_record(row) for row in content])
        if self._cascade:
            outcome = planner.cascade(base, scenario)
        elif self._scheme:
            outcome = planner.under_scheme(base, scenario, self._scheme)
        elif self._plan:
            outcome = planner.verify(
                base, scenario, user_plans.from_actions(scenario, self._plan.actions), self._always_split
            )
        else:
            outcome = planner.run(base, scenario, self._always_split, self._seconds)
        data = result_data(outcome)
        if outcome.stopped and self._seconds < (self._settings.search_time or math.inf):
            data["timed_out"] = True
        return {"result": data, "islanded": islanded_json(script(outcome))}
