"""Replays an islanded.json in stock ANDES, and works out what generic relays would do in it, step by step.

It shares no code with the package, and does not import it.
"""

import cmath
import json
import math
import sys

import andes
import networkx as nx
import numpy as np

BREAKER = 0.05
UNIT_VOLTAGE = (0.75, 2), (0.9, 10), (1.18, 2), (1.1, 45)
UNIT_HERTZ = (57, 0), (57.3, 0.75), (57.8, 7.5), (58.4, 30), (59.4, 180), (61.7, 0), (61.6, 30), (60.6, 180)


class Timers:
    def __init__(self):
        self.since, self.heat, self.done, self.trips = {}, {}, set(), []

    def trip(self, key, t):
        if key not in self.done:
            self.done.add(key)
            self.trips.append([*key[:2], t + BREAKER])

    def definite(self, key, picked_up, t, seconds):
        if not picked_up:
            self.since.pop(key, None)
        elif t - self.since.setdefault(key, t) >= seconds - 1e-9:
            self.trip(key, t)

    def inverse(self, key, multiple, t, step):
        self.heat[key] = max(self.heat.get(key, 0) + (multiple - 1) * step, 0)
        if self.heat[key] >= 7.5:
            self.trip(key, t)


def watch_line(timers, line, lines, voltage, t, step, faulted):
    z, tap, rating = complex(line["r"], line["x"]), line["tap"], line["rate_a"] / 100
    inner, far = voltage[line["bus1"]] / tap, voltage[line["bus2"]]
    currents = (
        ((inner - far) / z + inner * 0.5j * line["b"]) / tap,
        (far - inner) / z + far * 0.5j * line["b"],
    )
    timers.inverse(("overload", line["idx"]), max(map(abs, currents)) / (1.25 * rating), t, step)
    for near, other, current in zip(("bus1", "bus2"), ("bus2", "bus1"), currents, strict=True):
        nexts = [
            abs(complex(n["r"], n["x"]))
            for n in lines
            if n is not line and n["plain"] and line[other] in (n["bus1"], n["bus2"])
        ]
        seen = voltage[line[near]] / (current or 1e-12)
        blinded = abs(seen) > 0.85 / (1.5 * rating) and abs(math.sin(cmath.phase(seen))) <= 0.5
        for reach, seconds in ((0.8, 0), (1.2, 0.4), (1 + 1.2 * max(nexts, default=0) / abs(z), 1)):
            inside = line["plain"] and abs(seen - reach * z / 2) < abs(reach * z) / 2
            timers.definite(
                ("distance", line["idx"], near, seconds), inside and not blinded and not faulted, t, seconds
            )


def expected_trips(path):
    case, system = json.load(open(path)), andes.load(path, no_output=True, default_config=True)  # noqa: SIM115
    system.PFlow.run()
    system.TDS.config.no_tqdm = 1
    assert system.TDS.run(), "stock ANDES cannot replay it"
    times, x, y = system.dae.ts.t, system.dae.ts.x, system.dae.ts.y
    assert y[:, system.Bus.v.a].min() > 1e-6, "stock ANDES has met a false root"
    buses, units, timers = system.Bus.idx.v, system.GENROU, Timers()
    angles, kv = y[:, system.Bus.a.a], {bus["idx"]: bus["Vn"] for bus in case["Bus"]}
    lines = [
        n | {"plain": not n["trans"] and n["tap"] == 1 and kv[n["bus1"]] == kv[n["bus2"]] >= 100}
        for n in case["Line"]
    ]
    for row, t in list(enumerate(times))[1:]:
        out = {toggle["dev"] for toggle in case.get("Toggle", ()) if toggle["u"] and toggle["t"] < t - 1e-9}
        faulted = any(fault["tf"] < t <= fault["tc"] for fault in case.get("Fault", ()))
        voltage = dict(zip(buses, y[row, system.Bus.v.a] * np.exp(1j * angles[row]), strict=True))
        graph = nx.Graph([(n["bus1"], n["bus2"]) for n in lines if n["idx"] not in out])
        graph.add_nodes_from(buses)
        running = [k for k in range(units.n) if units.idx.v[k] not in out]
        live = set().union(*(nx.node_connected_component(graph, units.bus.v[k]) for k in running))
        for line in (n for n in lines if n["idx"] not in out and n["bus1"] in live):
            watch_line(timers, line, lines, voltage, t, t - times[row - 1], faulted)
        for k in running:
            idx, bus, hertz = units.idx.v[k], units.bus.v[k], 60 * x[row, units.omega.a[k]]
            high = next(iter(graph[bus])) if len(graph[bus]) == 1 and bus != 39 else bus
            timers.definite(
                ("out_of_step", idx),
                abs(x[row, units.delta.a[k]] - angles[row, buses.index(high)]) > math.pi,
                t,
                0,
            )
            for limit, seconds in UNIT_VOLTAGE:
                beyond = (abs(voltage[bus]) - limit) * (limit - 1) > 0
                timers.definite(("unit_voltage", idx, limit), beyond and not faulted, t, seconds)
            for limit, seconds in UNIT_HERTZ:
                timers.definite(
                    ("unit_frequency", idx, limit), (hertz - limit) * (limit - 60) > 0, t, seconds
                )
        for load in (load for load in case["PQ"] if load["bus"] in live):
            column, size = angles[:, buses.index(load["bus"])], abs(voltage[load["bus"]])
            hertz = 60 + (column[row] - np.interp(t - 0.05, times, column)) / (2 * math.pi * 0.05)
            for limit in (59.3, 59.1, 58.9, 58.7, 58.5):
                timers.definite(("ufls", load["idx"], limit), hertz < limit and size > 0.7, t, 0.2)
            for seconds in (1.5, 3, 4.5):
                timers.definite(("uvls", load["idx"], seconds), size < 0.85 and not faulted, t, seconds)
    return timers.trips


if __name__ == "__main__":
    with open(sys.argv[2], "w") as file:
        json.dump(expected_trips(sys.argv[1]), file)
