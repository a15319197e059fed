"""Reads the numbers of a MATPOWER case, and makes a `Case` of them. The file is never run."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..domain.findings import Finding
from ..domain.types import Array
from ..errors import CaseError
from .case import Case
from .network import Network, Source
from .operating_point import settle
from .psse.converters import account_for_converters

_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17}
_WITHOUT_EFFECT = re.compile(r"version|baseMVA|areas|reserves|if|softlims|.*(cost|name|type|fuel)")


def read(text: str, name: str) -> Case:
    mpc = parse(text, name)
    network = Network(Path(name).stem, mpc["baseMVA"], 60.0)
    kinds = {}
    for idx, kind, pd, qd, gs, bs, area, vm, va, kv, zone, vmax, vmin in mpc["bus"].tolist():
        kinds[bus := int(idx)] = kind
        more = {"area": area, "zone": zone, "vmax": vmax, "vmin": vmin}
        network.add_bus(bus, f"Bus {bus}", kv or 110.0, vm, math.radians(va), kind != 4, **more)
        if pd or qd:
            network.add_load(bus, True, (complex(pd, qd), 0, 0), name=f"PQ {bus}")
        if gs or bs:
            network.add_shunt(bus, True, complex(gs, bs))
    network.swing = {bus for bus, kind in kinds.items() if kind == 3}
    for bus, pg, qg, qmax, qmin, vg, _, status, pmax, pmin in mpc["gen"].tolist():
        limits = {"pmin": pmin, "pmax": pmax, "qmin": qmin, "qmax": qmax}
        unit = network.add_generator(int(bus), status > 0, complex(pg, qg), limits)
        unit.setpoint = vg if kinds[bus] != 1 else None
    for first, second, r, x, b, rate_a, rate_b, rate_c, tap, shift, status in mpc["branch"].tolist():
        values = {
            "b": b,
            "tap": tap or 1.0,
            "phi": math.radians(shift),
            "trans": int(bool(shift) or tap not in (0, 1)),
        }
        ratings = {"rate_a": rate_a, "rate_b": rate_b, "rate_c": rate_c}
        network.add_branch(int(first), int(second), status, complex(r, x), **values, **ratings)
    converters = [
        end
        for number, row in enumerate(mpc["dcline"].tolist(), 1)
        if row[2]
        for end in _dc_line(network, number, row)
    ]
    settle(network, psse=False)
    network.account(
        "bus",
        len(mpc["bus"]),
        "Bus, with its PQ and Shunt",
        sum(r["p0"] * r["u"] for r, _ in network.loads) * network.mva,
    )
    network.account(
        "gen", len(mpc["gen"]), "PV, Slack", sum(r["p0"] * r["u"] for r in network.rows["PV"]) * network.mva
    )
    network.account("branch", len(mpc["branch"]), "Line")
    account_for_converters(network, "dcline", len(mpc["dcline"]), converters)
    for table in mpc["others"]:
        text = f"Left out mpc.{table} of {name}, so the grid may lack equipment."
        network.findings.append(
            Finding(text, undermines=bool(re.search(r"dc|conv|3p|storage|switch", table)))
        )
    return network.case()


def _dc_line(network: Network, number: int, row: list[float]) -> list[Source]:
    """As in MATPOWER, each end holds its voltage."""
    sent, (fixed_loss, loss_per_mw) = row[3], row[15:17]
    ends = []
    for k, mw in enumerate((-sent, sent - fixed_loss - loss_per_mw * sent)):
        ends.append(network.add_dc_terminal(str(number), int(row[k]), complex(mw, row[5 + k])))
        ends[k].setpoint = row[7 + k]
    return ends


def parse(text: str, name: str) -> dict[str, Any]:
    """The case as MATPOWER's ``mpc`` structure."""
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", text) if "%{" in text else text
    text = re.sub(r"\.\.\..*\n", " ", re.sub(r"%.*", "", text))
    if code := re.search(r"mpc\.(bus|gen|branch|dcline)\s*\([^=\n]*\)\s*=[^=]", text):
        raise CaseError(
            f"{name} changes mpc.{code[1]} with MATLAB code, which is never run here. "
            "Load it in MATPOWER and write it out with savecase."
        )
    base = re.search(r"mpc\.baseMVA\s*=\s*(\d+\.?\d*(?:[eE][+-]?\d+)?)\s*(;|\n)", text)
    if not base or not float(base[1]):
        raise CaseError(f"{name} gives no mpc.baseMVA as a number. Is it a MATPOWER case of version 2?")
    case: dict[str, Any] = {table: _table(text, table, name) for table in _COLUMNS}
    named = np.r_[case["gen"][:, 0], case["branch"][:, :2].ravel(), case["dcline"][:, :2].ravel()]
    if len(unknown := np.setdiff1d(named, case["bus"][:, 0])):
        raise CaseError(f"{name} connects equipment to bus {unknown[0]:g}, which mpc.bus does not define.")
    numbers = case["bus"][:, 0]
    if len(np.unique(numbers)) < len(numbers) or not (np.abs(numbers) < 1e15).all() or (numbers % 1).any():
        raise CaseError(f"{name}: the numbers in mpc.bus must be whole and differ. Renumber the buses.")
    tables = dict.fromkeys(re.findall(r"mpc\.(\w+)\s*=", text))
    others = [table for table in tables if table not in _COLUMNS and not _WITHOUT_EFFECT.fullmatch(table)]
    return {"baseMVA": float(base[1]), **case, "others": others}


def _table(text: str, table: str, name: str) -> Array:
    found = re.search(rf"mpc\.{table}\s*=\s*\[([^\]]*)\]", text)
    if table == "dcline" and not (found[1].strip() if found else re.search(r"mpc\.dcline\s*=", text)):
        return np.empty((0, _COLUMNS[table]))
    if not found:
        raise CaseError(f"{name} has no complete mpc.{table} table. Is the file truncated?")
    rows = [cells for line in re.split(r"[;\n]", found[1]) if (cells := line.replace(",", " ").split())]
    width = _COLUMNS[table]
    if not rows or min(map(len, rows)) < width:
        raise CaseError(f"{name}: every row of mpc.{table} needs at least {width} columns.")
    try:
        values = np.array([row[:width] for row in rows], float)
    except ValueError as error:
        raise CaseError(f"{name}: mpc.{table} holds more than plain numbers ({error}).") from None
    if np.isnan(values).any():
        raise CaseError(f"{name}: mpc.{table} holds NaN. Give that entry a value.")
    return values
