"""Our models against trajectories that PSS/E computed."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from common import table

from andes_island.cases.psse.data_sheets import SHEETS
from andes_island.domain.assumptions import LoadModel
from andes_island.domain.events import Toggle
from andes_island.models.registry import OURS
from andes_island.planning.base_case import BaseCase
from andes_island.simulation.assembly.case_files import load
from tests.models.records import BY_HAND, RECORDED

STEP, NEAR_THE_TRIP = 0.005, 0.03


def errors(folder, case):
    """The largest error of each signal, as a share of its swing."""
    kind = case.get("load")
    loads = kind and LoadModel(**{f"p_{kind}": 1, f"q_{kind}": 1})
    base = BaseCase(load(folder / case["raw"], folder / case["dyr"]), load_model=loads)
    grid, expected = base.grid, pd.read_csv(folder / case["expected"])
    at, lines = grid.buses.idx.index, grid.branches
    line = next(i for i in range(len(lines)) if {lines.bus1[i], lines.bus2[i]} == set(map(at, case["trip"])))
    simulation = base.simulation("robust")
    simulation.resume(simulation.origin, STEP)
    simulation.schedule([Toggle(case["at"], "Line", lines.idx[line])])
    parts = [simulation.present(), *simulation.run_to(expected["t"].max())]
    t, judged = np.concatenate([part.t for part in parts]), abs(expected["t"] - case["at"]) >= NEAR_THE_TRIP
    for signal in case["signals"]:
        kind, bus, theirs = signal["kind"], at(signal["bus"]), expected[signal["column"]]
        column = bus if kind == "voltage" else list(grid.machines.bus).index(bus)
        ours = np.concatenate([getattr(part, kind)[:, column] for part in parts])
        ours = np.interp(expected["t"], t, np.degrees(ours) if kind == "angle" else ours)
        yield abs(ours - theirs)[judged].max() / np.ptp(theirs)


def reference(folder):
    rows = []
    for case in tomllib.loads(Path(folder, "cases.toml").read_text())["case"]:
        worst, bound = max(errors(Path(folder), case)), case.get("within", 0.03)
        rows.append(
            {
                "case": case["name"],
                "largest error": f"{worst:.2%}",
                "bound": f"{bound:.0%}",
                "agrees": worst <= bound,
            }
        )
    table(f"Against PSS/E: {sum(row['agrees'] for row in rows)} of {len(rows)} agree", rows)
    coverage()


def coverage():
    """Every model, beside what checks it."""
    rows = [
        {
            "model": name,
            "recorded PSS/E run": RECORDED.get(name, ""),
            "response by hand": BY_HAND.get(name, ""),
        }
        for name in dict.fromkeys([*SHEETS, *OURS])
    ]
    table(f"What checks each of {len(rows)} models", rows)
