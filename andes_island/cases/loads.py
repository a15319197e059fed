"""A case under other assumptions about its loads."""

from dataclasses import replace

import numpy as np

from ..domain.assumptions import LoadModel
from ..domain.findings import Finding, listed
from ..domain.grid import Grid
from ..domain.types import Row
from .case import INJECTION, Case

_IMPEDANCE = {"p2p": 0.0, "p2i": 0.0, "p2z": 1.0, "q2q": 0.0, "q2i": 0.0, "q2z": 1.0}
_STATEMENT = "Loads follow the model"


def with_load_model(case: Case, model: LoadModel) -> Case:
    """Each static load is taken over by a ZIPF of the same idx, unless the model is a plain impedance."""
    config = case.config.get("PQ", {})
    if model.is_impedance and "ZIPF" not in case.tables and config | _IMPEDANCE == _IMPEDANCE | config:
        return case
    findings = [finding for finding in case.findings if not finding.text.startswith(_STATEMENT)]
    case = replace(case.without("ZIPF"), config={**case.config, "PQ": config | _IMPEDANCE}, findings=findings)
    dynamic = {
        row["pq"]
        for name, table in case.tables.items()
        if "pq" in table
        for row in case.rows(name)
        if row["u"]
    }
    dynamic -= {row["pq"] for row in case.rows("DCTERM")}
    # The case's events name these by their PQ, which would do nothing once it is replaced.
    eventful = [
        row["dev"]
        for name in ("Toggle", "Alter", "TimeSeries")
        for row in case.rows(name)
        if row["u"] and row["model"] in ("PQ", "StaticLoad")
    ]
    shares: Row = {"vlow": model.v_low, "kpf": model.p_frequency, "kqf": model.q_frequency}
    for k, power, current in (("p", model.p_power, model.p_current), ("q", model.q_power, model.q_current)):
        shares |= {f"k{k}p": power, f"k{k}i": current, f"k{k}z": 1 - power - current}
    spared = {*dynamic, *eventful}
    rows = [
        {"idx": row["idx"], "u": 1, "pq": row["idx"], **shares}
        for row in case.rows("PQ")
        if row["u"]
        and row["p0"] >= 0
        and row["idx"] not in spared
        and not str(row["idx"]).startswith(INJECTION)
    ]
    text = f"{_STATEMENT} '{model}', and are impedances below {model.v_low:g} pu."
    if spared:
        text += f" Not so {listed(sorted(spared, key=str))}, which have a model or events of their own."
    return (case if model.is_impedance else case.with_rows("ZIPF", rows)).noting([Finding(text)])


def with_more_load(case: Case, grid: Grid, share: float) -> Case:
    """Every load rises by `share`.

    Generators make it up in proportion, as far as their governors' limits allow.
    """
    machines, extra = grid.machines, share * grid.load_mw[: len(grid.loads.static_idx)].sum()
    output = np.maximum(grid.at_buses(machines).real, 0)
    headroom = np.where(
        [bool(unit) for unit in machines.governor], machines.p_max - machines.power.real, np.inf
    )
    room = np.bincount(machines.bus, np.where(machines.online, headroom, 0), grid.size)
    rise = np.zeros(grid.size)
    while (free := (rise < room) & (output > 0)).any() and abs(rest := extra - rise.sum()) > 1e-6:
        rise = np.minimum(rise + rest * output * free / output[free].sum(), room)
    factor = dict(zip(grid.buses.idx, (1 + rise / np.maximum(output, 1e-9)).tolist(), strict=True))
    tables = dict(case.tables)
    if "PV" in tables:
        units = tables["PV"]
        tables["PV"] = units | {
            "p0": [p * factor[bus] for p, bus in zip(units["p0"], units["bus"], strict=True)]
        }
    if "PQ" in tables:
        loads = tables["PQ"]
        scale = [
            1 + share * (p >= 0 and not str(idx).startswith(INJECTION))
            for p, idx in zip(loads["p0"], loads["idx"], strict=True)
        ]
        tables["PQ"] = loads | {key: np.multiply(loads[key], scale).tolist() for key in ("p0", "q0")}
    return replace(case, tables=tables)
