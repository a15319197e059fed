"""Each model, read from a dyr record and simulated through a fault, against its literal block diagram."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from andes_island.cases.psse.data_sheets import SHEETS
from andes_island.domain.events import Fault
from andes_island.models.registry import OURS, is_ours
from andes_island.planning.base_case import BaseCase
from andes_island.simulation.assembly.case_files import load

from . import literal
from .records import DIAGRAMS

REPLACES = {"SynGen": "GENROU", "Exciter": "SEXS", "TurbineGov": "TGOV1"}


def simulated(raw, dyr, name, values):
    """The six-bus case with that record on its first unit: the System, times, and that unit's signals."""
    replaced = REPLACES.get(SHEETS[name].part.group)
    kept = [line for line in dyr.splitlines() if not line.startswith(f"1 '{replaced}'")]
    Path("a.raw").write_text(raw)
    Path("a.dyr").write_text("\n".join([*kept, f"1 '{name}' 1 {' '.join(values)} /"]))
    base = BaseCase(load(Path("a.raw"), Path("a.dyr")))
    simulation, system = base.simulation("robust"), base._system
    assert is_ours(system.models[name]) == (name in OURS)
    assert not any(f.undermines for f in base.findings(base.grid, None))
    machine = system.models[name if replaced == "GENROU" else "GENROU"]
    signals = {
        "v": "v",
        "vd": "vd",
        "vq": "vq",
        "id": "Id",
        "iq": "Iq",
        "ifd": "XadIfd",
        "efd": "vf",
        "pe": "Pe",
        "tm": "tm",
    }
    places = {key: vars(machine)[field].a[0] + system.dae.n for key, field in signals.items()} | {
        "w": machine.omega.a[0]
    }
    if replaced is None:
        places["vs"] = system.models[name].vsout.a[0] + system.dae.n
    simulation.resume(simulation.origin, 1e-3)
    simulation.schedule([Fault(0.2, 2, 0.35, 0.02)])
    rows = [(0.0, *system.dae.xy[list(places.values())])]
    while simulation.t < 1.5:
        simulation.advance(1.5, 1)
        rows.append((simulation.t, *system.dae.xy[list(places.values())]))
    t, *columns = np.array(rows).T
    on_own_base = {"id": 0.5, "iq": 0.5, "pe": 0.5, "tm": 0.5}
    return (
        system,
        t,
        {key: column * on_own_base.get(key, 1) for key, column in zip(places, columns, strict=True)},
    )


@pytest.mark.parametrize("name", DIAGRAMS)
def test_a_model_starts_at_rest_and_follows_its_block_diagram_through_its_limits(raw, dyr, name):
    words = DIAGRAMS[name].split()
    assert words[::2] == SHEETS[name].columns.split()
    p = SimpleNamespace(**dict(zip(words[::2], map(float, words[1::2]), strict=True)))
    system, t, u = simulated(raw, dyr, name, words[1::2])
    group = system.models[name].group
    ours = (
        u["vd"] + u["vq"]
        if group == "SynGen"
        else u[{"Exciter": "efd", "TurbineGov": "tm", "PSS": "vs"}[group]]
    )
    if getattr(p, "KE", 1) == 0:  # PSS/E's rule: the value at which the regulator starts at 0
        p.KE = -literal.saturation(ours[0], p.E1, p.SE1, p.E2, p.SE2)
    diagram = getattr(literal, "pss2" if name.startswith("PSS2") else name.lower())
    expected, limits_met = literal.integrate(diagram, p, t, u, ours[0])
    assert np.ptp(ours[t < 0.19]) < 1e-6 and (limits_met or group == "SynGen")
    away_from_the_jumps = np.abs(t[:, None] - [0.2, 0.35]).min(axis=1) > 0.003
    assert np.abs(ours - expected)[away_from_the_jumps].max() < 0.02 * np.ptp(expected)
