"""The answer to one question, as users meet it."""

import copy
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx
import pandas as pd

from .domain.plan import Plan, plan_of
from .domain.types import Row
from .errors import InputError
from .report import result_file, text
from .report.network import Network
from .report.result_folder import plot, plots_of, write_folder
from .simulation.export import Script
from .verification.verdict import Verdict, Violation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """A plan with its verdict. Get one from `Island.run`, or with `Result.load`.

    Powers are in MW, times in s. Buses, lines and machines go by their ANDES idx.
    """

    def __init__(self, data: Row, script: Script | None = None) -> None:
        self._data, self._script = data, script

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read a ``result.json``, or the one in a folder."""
        return cls(result_file.read(Path(path)))

    @property
    def verdict(self) -> Verdict | None:
        """Equal to ``"stable"``, ``"unstable"`` or ``"inconclusive"``; None if not simulated."""
        data = self._data
        violations = tuple(Violation(**row) for row in data["violations"])
        return data["verdict"] and Verdict(data["verdict"], data["reason"], violations)

    @property
    def split_needed(self) -> bool | None:
        """Whether the grid fails if nothing is done. None where that is not known."""
        return self._data["split_needed"]

    @property
    def plan(self) -> Plan:
        return plan_of(self._data)

    @property
    def references(self) -> list[Any]:
        """The buses of the reference machines."""
        return list(self._data["references"])

    @property
    def metrics(self) -> dict[str, float]:
        return dict(self._data["metrics"])

    @property
    def margins(self) -> dict[str, Any] | None:
        """How much may change before the plan fails, as ``result.json`` has it. None if not measured."""
        return copy.deepcopy(self._data["margins"])

    @property
    def islands(self) -> pd.DataFrame:
        """Indexed by island, from 1."""
        rows = self._data["islands"]
        return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="island"))

    @property
    def open_lines(self) -> pd.DataFrame:
        return pd.DataFrame(self._data["open_lines"], columns=["idx", "bus1", "bus2", "flow_mw", "name"])

    @property
    def actions(self) -> pd.DataFrame:
        return pd.DataFrame(
            self._data["actions"],
            columns=["t", "kind", "model", "idx", "buses", "mw", "cause", "name", "relay"],
        )

    @property
    def candidates(self) -> pd.DataFrame:
        """Each plan that was simulated, in order, and why it failed."""
        return pd.DataFrame(self._data["candidates"])

    def to_dict(self) -> dict[str, Any]:
        """The content of ``result.json``."""
        return copy.deepcopy(self._data)

    def to_networkx(self) -> nx.MultiGraph:
        """The grid after the plan. Nodes have an ``island`` (0 if dead); edges are keyed by idx."""
        network, graph = Network(self._data), nx.MultiGraph()
        buses = network.buses
        graph.add_nodes_from((bus, {"island": int(k)}) for bus, k in zip(buses, network.island, strict=True))
        closed = zip(network.branches, network.ends, ~(network.cut | network.tripped), strict=True)
        graph.add_edges_from((buses[a], buses[b], idx, {}) for idx, (a, b), kept in closed if kept)
        return graph

    def plot(self, kind: str = "network") -> "Figure":
        """``network`` (the islands and the cut), ``trajectories`` or ``margins``."""
        available = plots_of(self._data)
        if kind not in available:
            raise InputError(f"This result has no {kind!r} plot. It has: {', '.join(available) or 'none'}.")
        return plot(kind, self._data)

    def save(self, folder: str | os.PathLike[str], *, figures: bool = True) -> Path:
        """Write ``result.json``, ``islanded.json`` and, with `figures`, the pictures and ``report.html``."""
        return write_folder(folder, self._data, self._script, figures)

    def __str__(self) -> str:
        return text.summary(self._data)

    def __repr__(self) -> str:
        data = self._data
        return (
            f"<Result {data['case']}: {len(data['islands'])} island(s), {data['verdict'] or 'not simulated'}>"
        )
