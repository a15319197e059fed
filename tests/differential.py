"""A mild fault on one of ANDES's cases, under our step and under stock `TDS.run()`."""

from pathlib import Path

import andes
import numpy as np
from andes.utils.paths import cases_root

from andes_island.domain.events import Fault
from andes_island.domain.settings import Settings
from andes_island.errors import InputError
from andes_island.planning.base_case import BaseCase
from andes_island.simulation.assembly.build import EVENT_MODELS, assemble
from andes_island.simulation.assembly.case_files import load

BOUND = 1.5e-2  # on every state, as a share of its size or in pu
STEP, END = 1 / 240, 1.5


def dynamic_cases():
    root = Path(cases_root())
    files = sorted([*root.rglob("*.xlsx"), *root.rglob("*.json")])
    return [str(file.relative_to(root)) for file in files if file.stem != "pqts"]


def difference(name, xf=0.3):
    """The largest difference of any state or bus voltage, or the reason why there is nothing to compare."""
    try:
        case = load(Path(andes.get_case(name))).without(*EVENT_MODELS, "TimeSeries", "Output")
        base = BaseCase(case)
        base.require_machines()
        simulation, grid = base.simulation("robust"), base.grid
    except InputError as error:
        return str(error)[:60]
    if grid.has_lone_bus:
        return "stock ANDES freezes its lone machine"
    if any(finding.undermines for finding in base.drift(Settings(horizon=END))):
        return "it does not stay flat undisturbed"
    bus = grid.buses.idx[grid.loads.bus[grid.load_mw.argmax()] if len(grid.loads) else -1]
    stock = assemble(case.with_rows("Fault", [{"bus": bus, "tf": 0.1, "tc": 0.2, "xf": xf}]), listed=True)
    stock.PFlow.config.linsolve = 1
    stock.PFlow.run()
    stock.TDS.config.update(tf=END, tstep=STEP, no_tqdm=1, criteria=0, tol=1e-6)
    if not stock.TDS.run():
        return "stock ANDES gives no answer"
    history, dae = stock.dae.ts, base._system.dae
    assert dae.x_name == stock.dae.x_name
    simulation.resume(simulation.origin, STEP)
    simulation.schedule([Fault(0.1, bus, 0.2, xf)])
    worst = 0.0
    for row in np.searchsorted(history.t, [0.15, *np.arange(0.3, END, 0.1)]):
        list(simulation.run_to(history.t[row]))
        ours, theirs = (
            np.r_[x, y[stock.Bus.v.a]] for x, y in ((dae.x, dae.y), (history.x[row], history.y[row]))
        )
        # A state with no time constant only echoes its input, and rings under the trapezoidal rule.
        counted = np.r_[dae.Tf > 0, np.ones(stock.Bus.n, bool)]
        size = np.maximum(np.abs(np.c_[history.x, history.y[:, stock.Bus.v.a]]).max(axis=0), 1)
        worst = max(worst, (np.abs(ours - theirs) / size)[counted].max())
    return worst
