"""Stands in for ``psspy``: it checks each call's arguments, and replays them in stock ANDES.

The signatures are those of PSS/E 34, as public scripts and wrappers use them. No code of the package is used.
"""

import andes
import numpy as np

INT, REAL, TEXT = -100_000_000, 1e20, "\xff"  # PSS/E's defaults
LOAD_FIELDS = ("Ppf", "Qpf", "Ipeq", "Iqeq", "Req", "Xeq")
SIGNATURES = {
    "psseinit": [int],
    "read": [int, str],
    "fnsl": [[int] * 8],
    "cong": [int],
    "conl": [int, int, int, [int] * 2, [float] * 4],
    "ordr": [int],
    "fact": [],
    "tysl": [int],
    "dyre_new": [[int] * 4, str, str, str, str],
    "dynamics_solution_param_2": [[int] * 8, [float] * 8],
    "chsb": [int, int, [int] * 6],
    "strt_2": [[int] * 2, str],
    "run": [int, float, int, int, int],
    "dist_bus_fault": [int, int, float, [float] * 2],
    "dist_clear_fault": [int],
    "dist_branch_trip": [int, int, str],
    "dist_branch_close": [int, int, str],
    "dist_machine_trip": [int, str],
    "load_chng_4": [int, str, [int] * 6, [float] * 6],
    "increment_gref": [int, str, float],
    "branch_chng_3": [int, int, str, [int] * 6, [float] * 12, [float] * 12, str],
}
BEFORE_THE_RUN = ["read", "fnsl", "cong", "conl", "ordr", "fact", "tysl", "dyre_new", "strt_2"]


def kinds(value):
    return [kinds(item) for item in value] if isinstance(value, list | tuple) else type(value)


class Psspy:
    def __init__(self):
        self.calls, self._t = [], 0.0

    def getdefaultint(self):
        return INT

    def getdefaultreal(self):
        return REAL

    def getdefaultchar(self):
        return TEXT

    def __getattr__(self, name):
        if name not in SIGNATURES:
            raise AttributeError(name)

        def call(*arguments):
            assert kinds(arguments) == SIGNATURES[name], (name, arguments)
            if name == "run":
                assert arguments[1] > self._t
                self._t = arguments[1]
            self.calls.append((self._t, name, arguments))
            return 0

        return call

    def replayed(self):
        """The System after its run. Its loads must be impedances, and its governors TGOV1."""
        given = {name: arguments for _, name, arguments in self.calls}
        assert [name for name in given if name in BEFORE_THE_RUN] == BEFORE_THE_RUN
        assert given["conl"][4] == [0, 100, 0, 100]
        system = andes.load(
            given["read"][1], addfile=given["dyre_new"][1], setup=False, no_output=True, default_config=True
        )
        faults = []
        for t, name, arguments in self.calls:
            if name == "dist_bus_fault":
                z = 100 / complex(*arguments[3])
                faults.append({"bus": arguments[0], "tf": t, "rf": z.real, "xf": z.imag})
            elif name == "dist_clear_fault":
                system.add("Fault", faults.pop(arguments[0] - 1) | {"tc": t})
            else:
                for model, row in _rows(system, name, arguments):
                    system.add(model, row | {"t": t})
        assert not faults
        system.setup()
        system.PFlow.run()
        system.TDS.config.update(tf=self._t, tstep=1 / 60, criteria=0, no_tqdm=1)
        assert system.TDS.run()
        return system


def _rows(system, name, arguments):
    def change(model, device, field, method, amount):
        return "Alter", {
            "model": model,
            "dev": device,
            "src": field,
            "attr": "v",
            "method": method,
            "amount": amount,
        }

    def at_bus(model):
        return model.idx.v[model.bus.v.index(arguments[0])]

    if name in ("dist_branch_trip", "dist_branch_close", "branch_chng_3"):
        lines = zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True)
        line = [idx for idx, *ends in lines if set(ends) == set(arguments[:2])][int(arguments[2]) - 1]
        if name != "branch_chng_3":
            return [("Toggle", {"model": "Line", "dev": line})]
        y = 1 / complex(*arguments[4][:2])
        return [change("Line", line, "ghk", "=", y.real), change("Line", line, "bhk", "=", y.imag)]
    if name == "dist_machine_trip":
        return [("Toggle", {"model": "GENROU", "dev": at_bus(system.GENROU)})]
    if name == "load_chng_4":
        values = np.multiply(arguments[3], [1, 1, 1, 1, 1, -1]) / 100
        return [
            change("PQ", at_bus(system.PQ), field, "=", value)
            for field, value in zip(LOAD_FIELDS, values, strict=True)
        ]
    if name == "increment_gref":
        unit, governors = at_bus(system.GENROU), system.TGOV1
        k = governors.syn.v.index(unit)
        return [change("TGOV1", governors.idx.v[k], "paux0", "+", arguments[2] * governors.R.v[k])]
    return []
