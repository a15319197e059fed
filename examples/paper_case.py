"""The 39-bus operating point of Liu et al., built from PYPOWER's copy of MATPOWER's case39."""

import andes
from andes.io.matpower import mpc2system
from pypower.case39 import case39

import andes_island  # noqa: F401  (registers the routine)

# Bus: MW and voltage after an AC optimal power flow; the New England system's H (s) and x'd (pu) on 100 MVA.
MACHINES = {
    30: (671.5886, 1.04633, 42.0, 0.031),
    31: (646.0, 1.03843, 30.3, 0.0697),
    32: (671.16, 1.03972, 35.8, 0.0531),
    33: (651.9997, 1.00722, 28.6, 0.0436),
    34: (508.0, 1.01322, 26.0, 0.132),
    35: (661.4545, 1.06, 34.8, 0.05),
    36: (580.0, 1.06, 26.4, 0.049),
    37: (564.0, 1.03161, 24.3, 0.057),
    38: (654.0348, 1.02274, 34.5, 0.057),
    39: (689.589, 1.03796, 500.0, 0.006),
}


def paper_system():
    """A System whose Island routine is set as in the paper: three islands, terminal-bus model."""
    case = case39()
    for row in case["gen"]:
        row[1], row[5] = MACHINES[int(row[0])][:2]
    system = andes.System(name="paper39", no_output=True, default_config=True)
    mpc2system(case, system)
    for number, bus in enumerate(case["gen"][:, 0].astype(int).tolist(), 1):
        _, _, inertia, reactance = MACHINES[bus]
        kv = system.Bus.get("Vn", bus)
        system.add("GENCLS", idx=f"G{bus}", bus=bus, gen=number, Sn=100, Vn=kv, M=2 * inertia, xd1=reactance)
    system.setup()
    system.Island.config.update(method="submodular", model="terminal", islands=3, xi=1e-7)
    return system
