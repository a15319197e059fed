"""A result's network, ready to draw."""

from functools import cached_property, lru_cache

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..domain.types import Array, Row

# Okabe and Ito's palette, which readers with colour blindness can tell apart. Dead buses are grey.
COLOURS = ("#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#8C6D31", "#5E3C99", "#B5B500")
DEAD, CUT = "#999999", "#C1121F"

_PIVOTS = 30
_RELAX_UP_TO = 300


def colour(island: int) -> str:
    return COLOURS[(island - 1) % len(COLOURS)] if island else DEAD


class Network:
    def __init__(self, data: Row) -> None:
        self._stored = stored = data["network"]
        self.buses, self.branches = stored.get("buses", []), stored.get("branches", [])
        self.names = stored.get("names") or [""] * len(self.buses)
        self.ends = np.array(stored.get("ends", []), int).reshape(-1, 2)
        self.machine_buses = np.array(stored.get("machine_buses", []), int)
        number = {bus: k for k, island in enumerate(data["islands"], 1) for bus in island["buses"]}
        self.island = np.array([number.get(bus, 0) for bus in self.buses], int)
        cut = {line["idx"] for line in data["open_lines"]}
        flips = [e["idx"] for e in data["disturbance"] if e["kind"] == "toggle" and e["model"] == "Line"]
        tripped = {idx for idx in flips if flips.count(idx) % 2}
        tripped |= {action["idx"] for action in data["actions"] if action["kind"] == "open_line"} - cut
        self.cut = np.array([idx in cut for idx in self.branches], bool)
        self.tripped = np.array([idx in tripped for idx in self.branches], bool)
        faulted = {event["bus"] for event in data["disturbance"] if event["kind"] == "fault"}
        self.faults = [i for i, bus in enumerate(self.buses) if bus in faulted]

    @cached_property
    def xy(self) -> Array:
        """In the unit square: the case's coordinates, or else a layout by distance along branches."""
        xy = np.array(self._stored["xy"] or _layout(len(self.buses), self.ends.tobytes()), float)
        return (xy - xy.min(axis=0)) / np.maximum(np.ptp(xy, axis=0), 1e-12)


@lru_cache(maxsize=1)  # the pictures and the page of one case share it
def _layout(size: int, packed_ends: bytes) -> list[list[float]]:
    """Pivot MDS (Brandes and Pich), which takes linear time; small grids are then relaxed by Kamada-Kawai."""
    ends = np.frombuffer(packed_ends, int).reshape(-1, 2)
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), shape=(size, size))
    pivots = np.random.default_rng(0).permutation(size)[: size if size <= _RELAX_UP_TO else _PIVOTS]
    distance = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=np.sort(pivots))
    distance[np.isinf(distance)] = distance[np.isfinite(distance)].max() / 2 + 2
    squared = distance**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    xy = centred.T @ np.linalg.eigh(centred @ centred.T)[1][:, [-1, -min(2, len(pivots))]]
    xy = xy / max(np.abs(xy).max(), 1e-12) + np.random.default_rng(0).normal(0, 0.004, xy.shape)
    if size > _RELAX_UP_TO:
        return xy.tolist()
    lengths = {i: dict(enumerate(row)) for i, row in enumerate(distance)}
    relaxed = nx.kamada_kawai_layout(nx.empty_graph(size), lengths, dict(enumerate(xy * distance.max() / 2)))
    return [relaxed[i].tolist() for i in range(size)]
