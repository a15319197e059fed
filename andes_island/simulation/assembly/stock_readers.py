"""What a case has lost if ANDES's own readers and models stand between its files and us."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...cases.case import Case, Gap
from ...cases.psse import dyr
from ...cases.psse.data_sheets import SHEETS, is_stabiliser
from ...domain.findings import Finding, listed
from ...domain.types import System
from ...errors import InputError
from ...models.registry import MARK
from ...runtime.reading import read_text
from .case_files import power_flow_case

_CURE = "Use andes_island.load_case instead of andes.load."
_SCRAMBLED = ("ESST1A", "ESAC1A", "AC8B", "IEEET3")  # by ANDES's table of dyr columns
_FAULTY = (
    *("ESAC1A", "ESST1A", "EXST1", "EXAC1", "EXAC2", "ESST4B", "IEESGO", "IEEEVC"),
    *("REGCA1", "REECA1", "REECB1", "REPCA1"),
)
_SAME_NETWORK = 5e-3  # pu


def faulty_models(case: Case) -> list[Finding]:
    found = [name for name in _FAULTY if name in case.tables and not any(case.tables[name].get(MARK, ()))]
    text = (
        f"The case uses ANDES's own {listed(found)}, which differ from PSS/E's. "
        f"Rows with {MARK} = 1 get ours."
    )
    return [Finding(text)] * bool(found)


def with_readers_losses(case: Case, system: System) -> Case:
    """`case` was captured from `system`, which ANDES loaded."""
    path, added = (
        Path(str(system.files.case or "")),
        [Path(name) for name in np.ravel(system.files.addfile or [])],
    )
    if path.suffix.lower() in (".raw", ".m"):
        try:
            ours = power_flow_case(path)
        except InputError:
            text = f"What ANDES made of {path.name} cannot be checked, as the file cannot be read here."
            case = case.noting([Finding(text)])
        else:
            case = _with_names(case, ours).noting(_network_losses(system, ours, path))
    try:
        records = [
            r
            for file in added
            if file.suffix.lower() == ".dyr"
            for r in dyr.parse(read_text(file), file.name)
        ]
    except InputError as error:
        return case.noting(
            [Finding(f"What ANDES made of the dyr file cannot be checked: {error}", undermines=True)]
        )
    return _with_dyr_losses(case, system, records) if records else case


def _with_names(case: Case, ours: Case) -> Case:
    """ANDES's reader drops the ids of circuits and loads. Ours numbers the rows alike, and keeps them."""
    tables = dict(case.tables)
    for model, keys in (("Line", ("idx", "bus1", "bus2")), ("PQ", ("idx", "bus"))):
        names = {tuple(row[key] for key in keys): row.get("name") for row in ours.rows(model)}
        if model in tables:
            given = [names.get(tuple(row[key] for key in keys)) or row["name"] for row in case.rows(model)]
            tables[model] = tables[model] | {"name": given}
    return replace(case, tables=tables)


def _network_losses(system: System, ours: Case, path: Path) -> list[Finding]:
    findings = [finding for finding in ours.findings if finding.undermines]
    dropped = [(gap.bus, gap.mw) for gap in ours.gaps] + [
        (row["bus"], abs(row["p0"]) * system.config.mva)
        for row in ours.rows("PQ")
        if row["u"] and row["idx"] in ours.tables.get("DCTERM", {}).get("idx", ())
    ]
    if dropped:
        mw, where = sum(mw for _, mw in dropped), listed(bus for bus, _ in dropped)
        text = f"ANDES's reader dropped the DC links (dcline), FACTS or induction machines at bus {where}"
        findings.append(Finding(f"{text}: {mw:.0f} MW. {_CURE}", undermines=True))
    if system.PFlow.converged and not system.TDS.initialized:
        right = dict(zip(ours.tables["Bus"]["idx"], ours.tables["Bus"]["v0"], strict=True))
        error = max(
            abs(v - right.get(bus, v)) for bus, v in zip(system.Bus.idx.v, system.Bus.v.v, strict=True)
        )
        if error > _SAME_NETWORK:
            text = f"This System's voltages differ from those of {path.name} by up to {error:.3f} pu."
            findings.append(Finding(f"{text} Unless that is meant: {_CURE}"))
    return findings


def _with_dyr_losses(case: Case, system: System, records: list[dyr.Record]) -> Case:
    output = {
        (bus, str(unit).strip().upper()): max(abs(p), abs(q)) * system.config.mva
        for model in system.StaticGen.models.values()
        for bus, unit, p, q in zip(model.bus.v, model.subidx.v, model.p0.v, model.q0.v, strict=True)
    }
    lost = defaultdict(list)
    for record in records:
        if record.model not in case.tables or record.model in _SCRAMBLED:
            lost[record.written].append(record)
    findings, gaps = [], dict[object, Gap]()
    for model, found in lost.items():
        fate = (
            "read the columns wrongly of" if model in _SCRAMBLED else "dropped, or swapped for another model,"
        )
        counted = [] if is_stabiliser(model) else found
        gaps |= {
            r.unit: Gap(r.unit[0], output[r.unit])
            for r in counted
            if r.unit and r.unit in output and not r.scope
        }
        text = (
            f"ANDES's reader {fate} {len(found)} {model} record(s), at bus {listed(r.first for r in found)}."
        )
        findings.append(
            Finding(
                text + f" {_CURE}" * (found[0].model in SHEETS),
                undermines=any(r.scope or r.unit not in output for r in counted),
            )
        )
    return replace(case, gaps=list(gaps.values())).noting(findings)
