"""A study as JSON for the workers, which need no shared disk."""

import json
from dataclasses import asdict

from ..domain.events import to_record
from .contingency import Contingency
from .file import Study


def shared_input(study: Study) -> str:
    """All that the contingencies share."""
    plan = study.plan and [asdict(action) for action in study.plan.actions]
    content = {
        "case": study.case.to_json(),
        "settings": study.settings.changed(),
        "always_split": study.always_split,
        "cascade": study.cascade,
        "plan": plan,
        "scheme": study.scheme and study.scheme.model_dump(mode="json"),
        "timeout": study.timeout,
    }
    return json.dumps(content)


def task(contingency: Contingency) -> str:
    return json.dumps([to_record(event) for event in contingency.events])
