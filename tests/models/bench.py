"""A test bench: each device on a bus of its own, fed from one source whose voltage and frequency we set."""

import tempfile
from pathlib import Path

import numpy as np

from andes_island.cases.psse.data_sheets import LOAD, SHEETS
from andes_island.domain.events import Alter
from andes_island.planning.base_case import BaseCase
from andes_island.simulation.assembly.case_files import load

from .records import RECORDS

MVA = 250.0  # of each device, which is not the system's base
P0, Q0, X = 0.6, 0.15, 0.1  # its output or demand, and the reactance to the source, on its own base
USER_HEADERS = {"CMLD": "U2' 12 1 2 133 27 146 48 0 0", "ACMT": "U1' 12 1 0 35 9 29 16"}


def values(model, **changes):
    words = RECORDS[model].split()
    given = dict(zip(words[::2], map(float, words[1::2]), strict=True))
    assert list(given) == SHEETS[model].columns.split() and changes.keys() <= given.keys()
    return given | changes


def record(bus, model, changes, device_id=1, scope="BL"):
    text = " ".join(f"{value:g}" for value in values(model, **changes).values())
    if model in USER_HEADERS:
        return f"{bus} 'USRLOD' {device_id} '{model}{scope}{USER_HEADERS[model]} {text} /"
    return f"{bus} '{model}{scope * (SHEETS[model].part is LOAD)}' {device_id} {text} /"


def sections(devices, base=100.0, parts=1, x=X):
    """The records of a raw file at its solution. Device k lies at bus k + 2, in that many equal `parts`."""
    found = {"bus": ["1,'SOURCE',230,3,1,1,1,1.0,0"], "load": [], "shunt": [], "generator": [], "branch": []}
    found["generator"].append(f"1,'1',0,0,99999,-99999,1.0,0,{100 * MVA},0,0.0001,0,0,1,1,100,99999,-99999")
    found["dyr"] = ["1 'GENCLS' 1 0 0 /"]
    for bus, device in enumerate(devices, 2):
        is_load = not device or SHEETS[next(iter(device))].part is LOAD
        power, v = complex(P0 * ("CSVGN1" not in device), Q0) * (-1 if is_load else 1), 1.0
        for _ in range(60):
            v = 1 + 1j * x * (power / v).conjugate()
        found["bus"].append(f"{bus},'B',230,{1 if is_load else 2},1,1,1,{abs(v)},{np.angle(v, deg=True)}")
        found["branch"].append(f"1,{bus},'1',0,{x * base / MVA},0,0,0,0,0,0,0,0,1")
        mw, mvar, size = abs(power.real) * MVA / parts, Q0 * MVA / parts, MVA / parts
        for part in range(1, parts + 1):
            if is_load:
                found["load"].append(f"{bus},'{part}',1,1,1,{mw},{mvar},0,0,0,0,1")
            else:
                limits = f"999,-999,{abs(v)},0,{size},0,0.25,0,0,1,1,100,999,0,1,1,0,0,0,0,0,0,1,1"
                found["generator"].append(f"{bus},'{part}',{mw},{mvar},{limits}")
            for model, changes in device.items():
                rated = {key: values(model)[key] / parts for key in ("CBASE", "RMIN") if model == "CSVGN1"}
                found["dyr"].append(record(bus, model, rated | changes, part))
    return found


def written(found, base=100.0, dc=()):
    folder = Path(tempfile.mkdtemp(dir="."))
    lines = [f"0, {base}, 33, 0, 1, 60.0", "", ""]
    for name in ("bus", "load", "shunt", "generator", "branch"):
        lines += [*found[name], "0 /"]
    (folder / "bench.raw").write_text("\n".join([*lines, "0 /", "0 /", *dc, *["0 /"] * 12, "Q"]))
    (folder / "bench.dyr").write_text("\n".join(found["dyr"]) + "\n")
    return folder / "bench.raw", folder / "bench.dyr"


class Bench:
    """Each device maps its models to the values that differ from their samples."""

    def __init__(self, *devices, x=X, step=1 / 120, files=None):
        self.base = BaseCase(load(*(files or written(sections(devices, x=x)))))
        self._simulation, self.system = self.base.simulation("robust"), self.base._system
        self._x, self._step = x, step
        self.again()
        self._place = self.system.GENCLS.bus.v.index(1)
        self.v0, self._source = self.v, self.system.GENCLS.vf0.v[self._place]
        at_start = self.power
        assert np.abs(self.run(0.2).power - at_start).max() < 1e-5, "it does not start at rest"

    def again(self):
        self._simulation.resume(self._simulation.origin, self._step)
        return self

    def change(self, model, field, amount, method="+"):
        """Of every device of that model."""
        t = self._simulation.t + 2e-4
        self._simulation.schedule(
            Alter(t, model, idx, field, method, amount) for idx in self.system.models[model].idx.v
        )
        return self

    def run(self, seconds, v=None, hertz=None):
        simulation, source = self._simulation, self.system.GENCLS
        if v is not None:
            simulation.schedule(
                [
                    Alter(
                        simulation.t + 2e-4, "GENCLS", source.idx.v[self._place], "vf0", "=", v * self._source
                    )
                ]
            )
        if hertz is not None:
            self.system.dae.x[source.omega.a[self._place]] = hertz / 60
        parts = list(simulation.run_to(simulation.t + seconds))
        self.t = np.concatenate([part.t for part in parts])
        self.phasors = np.vstack([part.voltage * np.exp(1j * part.phase) for part in parts])
        return self

    def _power(self, phasors):
        phasors = phasors[..., np.argsort(self.base.grid.buses.idx)]
        return phasors[..., 1:] * ((phasors[..., 1:] - phasors[..., :1]) / (1j * self._x)).conj()

    @property
    def power(self):
        """What each device delivers now, in pu of its own MVA."""
        return self._power(self._simulation.bus_voltage)

    @property
    def powers(self):
        """The same at each step of the last run."""
        return self._power(self.phasors)

    @property
    def v(self):
        return np.abs(self._simulation.bus_voltage)[np.argsort(self.base.grid.buses.idx)][1:]

    def state(self, model, name):
        variable = vars(self.system.models[model])[name]
        return vars(self.system.dae)[variable.v_code][variable.a].copy()
