"""From a case file to a `Case`. The user's files are only ever read."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import andes
import numpy as np
import pandas as pd
from andes.utils.paths import cases_root

from ...cases import matpower, rated_39_bus
from ...cases.case import Case, Entry
from ...cases.psse import build, dynamics, dyr, raw, rawx
from ...domain.findings import Finding
from ...domain.names import suggest
from ...domain.types import Row, System
from ...errors import CaseError, InputError
from ...models.registry import NEW
from ...runtime.reading import check_spellable, check_workbook, file_record, read_json, read_text
from .andes_log import andes_at_work
from .build import new_system
from .capture import capture, config_of

FORMATS = (".xlsx", ".json", ".raw", ".rawx", ".m")
_RATED = Path(cases_root(), rated_39_bus.NAME)  # no file: it is made of the unrated one

logger = logging.getLogger(__name__)


def locate(name: str | Path, folder: Path = Path()) -> Path:
    """A path, relative to `folder`, or the name of a file that ships with ANDES."""
    check_spellable(name)
    path = folder / Path(name).expanduser()
    try:
        if path.exists():
            return path
    except (OSError, ValueError):
        raise InputError(f"{str(name)[:80]!r} is not a usable file name.") from None
    if str(name) == rated_39_bus.NAME:
        return _RATED
    root = Path(cases_root())
    shipped = [file for kind in (*FORMATS, ".dyr") for file in sorted(root.rglob(f"*{kind}"))]
    for file in shipped:
        relative = file.relative_to(root)
        if Path(name) in (relative, relative.with_suffix(""), Path(file.name), Path(file.stem)):
            return file
    hint = suggest(Path(name).name, [file.name for file in (*path.parent.glob("*.*"), *shipped)])
    raise InputError(f"{name} is neither a file nor a case that ships with ANDES. {hint}")


def load(path: Path, addfile: Path | None = None, options: Sequence[str] = ()) -> Case:
    """`options` are ANDES's ``Section.key=value``."""
    if path == _RATED:
        return rated_39_bus.with_ratings(load(locate(rated_39_bus.UNRATED, _RATED.parent), addfile, options))
    kind = path.suffix.lower()
    if kind not in FORMATS:
        cure = "Name the raw file, and this one with -a." if kind == ".dyr" else f"Use {', '.join(FORMATS)}."
        raise CaseError(f"{path.name} is not a kind of case that can be read. {cure}")
    is_dyr = addfile is not None and addfile.suffix.lower() == ".dyr"
    with andes_at_work(f"reading {path.name}") as said:
        tables = _tables(path) if kind in (".xlsx", ".json") else {}
        stored = [f"{row['section']}.{row['key']}={row['value']}" for row in tables.pop("_config", [])]
        system = new_system(config_option=[*stored, *options])
        _check_options(system, options)
        system.files.case, system.files.case_path = str(path), str(path.resolve().parent)
        case = Case(path.stem, {}) if kind in (".xlsx", ".json") else power_flow_case(path)
        system.config.update(case.config.get("System", {}))
        sheets = [tables] * (not case.tables) + ([_tables(addfile)] if addfile and not is_dyr else [])
        if sheets:
            case = _with_sheets(case, sheets, system)
        if "Bus" not in case.tables:
            raise CaseError(f"{path.name} holds no bus. Name the file with the power flow data.")
        if addfile and is_dyr:
            groups = {name: model.group for name, model in system.models.items()}
            records = dyr.parse(read_text(addfile), addfile.name)
            case = dynamics.with_dynamics(case, records, addfile.name, groups)
    config = config_of(system, case.tables)
    config |= {name: {**config.get(name, {}), **section} for name, section in case.config.items()}
    case = case.noting(
        Finding(f"ANDES's reader: {text}") for text in dict.fromkeys(said) if "config" not in text.lower()
    )
    for finding in case.findings:
        logger.warning("%s", finding.text)
    files = [file_record(file) for file in (path, addfile) if file]
    return replace(case, files=files, config=config, settings=system.Island.config.as_dict(refresh=True))


def power_flow_case(path: Path) -> Case:
    kind = path.suffix.lower()
    if kind == ".m":
        return matpower.read(read_text(path), path.name)
    parsed = (
        raw.parse(read_text(path), path.name) if kind == ".raw" else rawx.parse(read_json(path), path.name)
    )
    return build.build(parsed)


def _with_sheets(case: Case, sheets: list[dict[str, list[Row]]], system: System) -> Case:
    """Tables in ANDES's own format go through `system`, which numbers their rows and fills them in."""
    _add(system, {model: list(case.rows(model)) for model in case.tables})
    findings = [finding for tables in sheets for finding in _add(system, tables)]
    read = capture(system)
    inventory = [
        Entry(
            name,
            len(rows),
            _mw(name, rows, system),
            name if name in read.tables or name in system.model_aliases else "left out",
        )
        for tables in sheets
        for name, rows in tables.items()
        if rows and name != "_config"
    ]
    return replace(
        case, tables=read.tables, config=read.config, inventory=[*case.inventory, *inventory]
    ).noting(findings)


def _mw(model: str, rows: list[Row], system: System) -> float | None:
    if model not in ("PQ", "PV", "Slack"):
        return None
    return float(system.config.mva * np.nansum([row.get("p0") or 0 for row in rows if row.get("u") != 0]))


def _check_options(system: System, options: Sequence[str]) -> None:
    owners = {"System": system, "PFlow": system.PFlow, "Island": system.Island, **system.models}
    for option in options:
        section, _, key = (part.strip() for part in option.partition("=")[0].partition("."))
        if section not in owners:
            hint = "Set Island.step or Island.horizon." if section == "TDS" else suggest(section, owners)
            raise InputError(f"-O {option}: the section {section} has no effect here. {hint}")
        if key not in owners[section].config._help:
            raise InputError(
                f"-O {option}: {section} has no {key}. {suggest(key, owners[section].config._help)}"
            )


def _tables(path: Path) -> dict[str, list[dict[str, Any]]]:
    if path.suffix.lower() == ".xlsx":
        check_workbook(path)
        sheets = pd.read_excel(path, sheet_name=None, engine="openpyxl")
        return {name: sheet.dropna(how="all").to_dict("records") for name, sheet in sheets.items()}
    if path.suffix.lower() != ".json":
        raise CaseError(f"{path.name} cannot be added to a case. Name a .dyr, .xlsx or .json file.")
    tables = read_json(path)
    rows = tables.values() if isinstance(tables, dict) else [None]
    if not all(isinstance(table, list) and all(isinstance(row, dict) for row in table) for table in rows):
        raise CaseError(f"{path.name} is not an ANDES case, which maps each model to a list of devices.")
    return tables


def _add(system: System, tables: dict[str, list[dict[str, Any]]]) -> list[Finding]:
    findings = []
    for name, rows in tables.items():
        if name in system.models or name in system.model_aliases or name in NEW:
            for row in rows:
                system.add(name, row)
        elif rows and name != "_config":
            is_equipment = bool({"bus", "bus1", "syn", "gen"} & set(rows[0]))
            text = f"Left out the {len(rows)} row(s) of {name}: ANDES {andes.__version__} has no such model."
            findings.append(Finding(text, undermines=is_equipment))
    return findings
