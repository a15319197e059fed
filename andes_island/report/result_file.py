"""Format 1 of ``result.json``. `docs/reference/result-format.md` describes each field."""

import json
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from ..domain.events import from_record
from ..domain.findings import Finding
from ..domain.plan import Action
from ..domain.types import Idx, Row
from ..domain.validation import validate
from ..errors import InputError, NewerFormatError
from ..runtime.reading import is_folder, read_json
from ..verification.verdict import Status, Violation

FORMAT = 1


class _Stored(BaseModel):
    # Fields may be added within a format, so unknown ones are kept.
    model_config = ConfigDict(extra="allow")

    format: Literal[1]
    case: str = ""
    verdict: Status | None = None
    reason: str = ""
    violations: list[Violation] = []
    error: Row | None = None
    split_needed: bool | None = None
    no_action: Row | None = None
    would_trip: list[Action] = []
    recommended: str | None = None
    method: str = ""
    disturbance: list[Row] = []
    action_time: float | None = None
    latest_time: float | None = None
    margins: Row | None = None
    search_stopped: str | None = None
    firings: list[Row] | None = None
    outside_envelope: list[str] | None = None
    logic_version: int = 1
    needs_models: list[str] = []
    actions: list[Action] = []
    open_lines: list[Row]
    islands: list[Row] = []
    dead_buses: list[Idx] = []
    references: list[Idx] = []
    reference_machines: list[Idx] = []
    modes_hz: list[float] = []
    metrics: dict[str, float] = {}
    certificate: Row | None = None
    candidates: list[Row] = []
    notes: list[str] = []
    findings: list[Finding] = []
    assumed_machines: str | None = None
    limits: dict[str, float] = {}
    trajectories: dict[str, Row] = {}
    network: Row = {}
    inputs: Row = {}
    equipment: dict[str, Row] = {}
    settings: Row = {}
    versions: dict[str, str] = {}


def complete(data: Row) -> Row:
    """`data` checked, with every field present, as plain JSON values."""
    return validate(_Stored, data).model_dump(mode="json")


def dumps(data: Row) -> str:
    """A line for each field: short enough to store, plain enough to read."""
    fields = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in data.items())
    return "{\n" + ",\n".join(fields) + "\n}"


def read(path: Path) -> Row:
    """A ``result.json``, or the one in a folder."""
    path = path / "result.json" if is_folder(path) else path
    data = read_json(path)
    version = data.get("format") if isinstance(data, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise NewerFormatError(
            f"{path} is in format {version}, but this release reads up to {FORMAT}. Upgrade andes-island."
        )
    if version != FORMAT:
        raise InputError(f"{path} is not a result of andes-island. Name a result.json that it wrote.")
    try:
        data = complete(data) | data  # what is stored stays as it is
        for record in data["disturbance"]:
            from_record(record)
    except (InputError, KeyError, TypeError) as error:
        cause = error.problems[0] if isinstance(error, InputError) else "Its disturbance is not valid."
        raise InputError(f"{path} is damaged. {cause} Make it again.") from None
    return data
