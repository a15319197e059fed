"""What a worker is told, and what it answers. Both are JSON, so a worker needs no shared disk."""

import json
from dataclasses import asdict

from .. import given, planner, schema
from ..events import from_record, to_record
from ..findings import Finding
from ..plan import Action, Plan
from ..record import record, script, versions
from ..rig import Rig
from ..schema import Row
from ..settings import Settings
from ..simulator.case import Case
from ..simulator.export import islanded_json
from .file import Contingency, Study


def briefing(study: Study) -> str:
    """All that the contingencies share."""
    plan = study.plan and [asdict(action) for action in study.plan.actions]
    case = {**vars(study.case), "findings": [asdict(finding) for finding in study.case.findings]}
    content = {
        "case": case,
        "settings": study.settings.changed(),
        "always_split": study.always_split,
        "plan": plan,
    }
    return json.dumps(content)


def task(contingency: Contingency) -> str:
    return json.dumps([to_record(event) for event in contingency.events])


def failure(kind: str, message: str) -> Row:
    """The answer for a contingency that gave no result."""
    error = {"kind": kind, "message": message}
    data = {
        "format": schema.FORMAT,
        "verdict": "inconclusive",
        "reason": message,
        "error": error,
        "open_lines": [],
    }
    return {"result": schema.complete({**data, "versions": versions()}), "islanded": None}


class Solver:
    def __init__(self, briefing: str) -> None:
        content = json.loads(briefing)
        findings = [Finding(**row) for row in content["case"]["findings"]]
        self._rig = Rig(Case(**{**content["case"], "findings": findings}))
        self._settings, self._always_split = Settings(**content["settings"]), content["always_split"]
        self._plan = content["plan"] and Plan(tuple(Action(**row) for row in content["plan"]))
        self._rig.drift(self._settings)

    def answer(self, task: str) -> Row:
        rig = self._rig
        scenario = rig.scenario(self._settings, [from_record(row) for row in json.loads(task)])
        if self._plan:
            outcome = planner.verify(rig, scenario, given.from_plan(scenario, self._plan), self._always_split)
        else:
            outcome = planner.run(rig, scenario, self._always_split)
        return {"result": record(outcome), "islanded": islanded_json(script(outcome))}
