"""Replays a plan in ANDES's own TDS loop with tap changers of its own, and no code of our controllers.

Each load has an ideal one: 1% steps up to 10%, after 30 s outside 0.01 pu, and then every 10 s.
It obeys a plan that blocks it or moves its set point. All else that was switched keeps its recorded time.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import andes
import networkx as nx
import numpy as np

from andes_island.domain.events import Switch, TapLoad
from andes_island.simulation.export import islanded_json

SWINGS, LOOK = 16, 2  # s: of short steps after a line or a unit is switched, and between two looks for a slip
TO_CLEAR = 4  # s, within which relays may part machines that slip


class OwnTaps:
    """They look after every step, since a swing through the band starts the delay again."""

    def __init__(self, system, planned):
        self.loads, self.planned, self.at = system.PQ, planned, system.Bus.idx2uid(system.PQ.bus.v)
        self.first, count = system.Bus.v.v[self.at].copy(), system.PQ.n
        self.ratio, self.side, self.due = np.ones(count), np.zeros(count), np.full(count, np.inf)
        self.alive, self.moves = np.ones(count, bool), 0

    def look(self, t, system):
        shift, is_free = _orders(self.planned, t, self.loads.idx.v)
        error = system.Bus.v.v[self.at] * self.ratio - self.first - shift
        wanted = -np.sign(error) * (np.abs(error) > 0.01) * self.alive * is_free
        self.due = np.where(wanted == 0, np.inf, np.where(wanted != self.side, t + 30, self.due))
        moving = (self.due <= t) & (np.abs(self.ratio + 0.01 * wanted - 1) < 0.1001)
        factor = 1 + 0.01 * wanted * moving / self.ratio
        self.loads.Req.v[:] *= factor**2
        self.loads.Xeq.v[:] *= factor**2
        self.side, self.ratio, self.due = wanted, self.ratio * factor, self.due + 10 * moving
        self.moves += int(moving.sum())


def with_own_taps(script, seconds, planned=()):
    """Gives holds, fails or no answer, and the number of moves. Loads must be impedances, at 60 Hz."""
    text = islanded_json(replace(script, events=[e for e in script.events if not isinstance(e, TapLoad)]))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "islanded.json")).write_text(text)
        system = andes.load(str(path), no_output=True, default_config=True)
    system.PFlow.run()
    system.TDS.config.update(method="robust", no_tqdm=1)
    system.TDS.init()
    loads, machines = system.PQ, [(m, i) for m in system.SynGen.models.values() for i in range(m.n)]
    taps, start = OwnTaps(system, planned), np.array([m.delta.v[i] for m, i in machines])
    system.TDS.callpert = taps.look
    slipped_at, switchings = np.inf, [0, *(event.t for event in script.events if isinstance(event, Switch))]
    for t in np.arange(LOOK, seconds, LOOK) + 0.013:  # beside the recorded events
        is_swinging = any(t - SWINGS < each <= t for each in switchings)
        system.TDS.config.update(tf=t, tstep=1 / 30 if is_swinging else 0.2)
        if not system.TDS.run():
            return "no answer", taps.moves
        islands = _islands(system, machines)
        taps.alive = np.isin(loads.bus.v, [bus for buses, _ in islands for bus in buses]) & (loads.Req.v > 0)
        is_slipping = any(
            np.ptp([machines[k][0].delta.v[machines[k][1]] - start[k] for k in members]) > np.pi
            for _, members in islands
        )
        slipped_at = min(slipped_at, t) if is_slipping else np.inf
        if t >= slipped_at + TO_CLEAR:
            return "fails", taps.moves
    last, first = system.Bus.v.v[taps.at][taps.alive], taps.first[taps.alive]
    holds = ((np.abs(last - 1) <= 0.1) | (np.abs(last - first) <= 0.1)).all() and not is_slipping
    for _, members in islands:
        speed = [(m.omega.v[i], m.M.v[i]) for m, i in map(machines.__getitem__, members)]
        holds &= 59.3 <= 60 * np.average([w for w, _ in speed], weights=[m for _, m in speed]) <= 60.7
    return "holds" if holds else "fails", taps.moves


def _orders(planned, t, loads):
    """For each load, how far its set point has been moved by then, and whether it is still free."""
    shift, is_free = np.zeros(len(loads)), np.ones(len(loads), bool)
    for action in (action for action in planned if action.t <= t and action.idx in loads):
        if action.kind == "tap_set_point":
            shift[loads.index(action.idx)] += action.value
        is_free[loads.index(action.idx)] &= action.kind != "block_tap"
    return shift, is_free


def _islands(system, machines):
    graph, lines = nx.Graph(), system.Line
    graph.add_nodes_from(system.Bus.idx.v)
    graph.add_edges_from(
        (a, b) for a, b, on in zip(lines.bus1.v, lines.bus2.v, lines.ue.v, strict=True) if on
    )
    found = (
        (part, [k for k, (m, i) in enumerate(machines) if m.ue.v[i] and m.bus.v[i] in part])
        for part in nx.connected_components(graph)
    )
    return [(part, members) for part, members in found if members]
