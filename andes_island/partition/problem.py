"""The graph that the solvers split. Buses that cannot be parted are one node."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..coherency.references import Coherency
from ..domain.constraints import Constraints
from ..domain.grid import Grid, components
from ..domain.types import Array


@dataclass(frozen=True, eq=False)
class Problem:
    """A solution is a label for each node: the island, by the position of its root in `roots`."""

    node: Array  # of each bus; -1 in parts of the grid with no machine
    first: Array  # edges: parallel branches are one
    second: Array
    flow: Array  # of each edge: the sum of its branches' absolute MW
    lines: Array  # of each edge: how many branches
    buses: Array  # of each node: how many
    demand: Array  # net load, MW
    inertia: Array
    starters: Array  # black-start units
    machines: Array  # how many, references left out
    misfit: Array  # (nodes, islands): the sum of 1 - 2 L_ik over those machines
    base: Array  # for each island: the sum of L_ik^2 over all of them
    roots: Array
    constraints: Constraints

    @property
    def size(self) -> int:
        return len(self.buses)

    @property
    def islands(self) -> int:
        return len(self.roots)

    @cached_property
    def arcs(self) -> tuple[Array, Array]:
        """The tails and the heads of the edges, taken both ways."""
        return np.concatenate([self.first, self.second]), np.concatenate([self.second, self.first])

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(2 * len(self.first)), self.arcs), shape=(self.size, self.size))

    @cached_property
    def flow_network(self) -> tuple[Array, Array, Array]:
        """A sparse pattern for maximum flows: the arcs' order, their heads, and each node's first.

        The arcs are each edge both ways, then from a source to every node and back, then the same for a sink.
        """
        nodes = np.arange(self.size)
        source, sink = np.full(self.size, self.size), np.full(self.size, self.size + 1)
        tails = np.concatenate([self.first, self.second, source, nodes, nodes, sink])
        heads = np.concatenate([self.second, self.first, nodes, source, sink, nodes])
        order = np.lexsort((heads, tails))
        starts = np.searchsorted(tails[order], np.arange(self.size + 3))
        return order, heads[order].astype(np.int32), starts.astype(np.int32)

    def fragments(self, labels: Array) -> Array:
        """Connected components once the edges between labels are gone."""
        inside = labels[self.first] == labels[self.second]
        return components(self.size, self.first[inside], self.second[inside])

    def nodes_of(self, groups: tuple[tuple[int, ...], ...]) -> list[Array]:
        return [nodes[nodes >= 0] for nodes in (self.node[list(group)] for group in groups)]

    def allows(self, labels: Array) -> bool:
        """Whether the labels meet the constraints that the graph itself does not enforce."""
        wanted = self.constraints
        return bool(
            all(len(set(labels[nodes])) <= 1 for nodes in self.nodes_of(wanted.together))
            and all(len(set(labels[nodes])) == len(nodes) for nodes in self.nodes_of(wanted.apart))
            and (not wanted.black_start or np.bincount(labels, self.starters, self.islands).all())
            and (np.bincount(labels, self.inertia, self.islands) >= wanted.min_inertia).all()
        )

    def cut(self, grid: Grid, labels: Array) -> frozenset[int]:
        """The branches of `grid` that join different labels."""
        lines, label = grid.branches, np.r_[labels, -1][self.node]
        return frozenset(np.flatnonzero(lines.online & (label[lines.bus1] != label[lines.bus2])).tolist())

    def merged(self, into: Array) -> "Problem":
        """The problem in which node i has become node ``into[i]``, or is dropped where that is -1."""
        kept, size = np.flatnonzero(into >= 0), into.max() + 1
        summing = sparse.csr_array((np.ones(len(kept)), (into[kept], kept)), shape=(size, self.size))
        sums = ("buses", "demand", "inertia", "starters", "machines", "misfit")
        low, high = np.sort([into[self.first], into[self.second]], axis=0).astype(np.int64)
        between = low != high
        pairs, edge = np.unique((low * size + high)[between], return_inverse=True)
        return replace(
            self,
            node=np.r_[into, -1][self.node],
            first=pairs // size,
            second=pairs % size,
            flow=np.bincount(edge, self.flow[between], len(pairs)),
            lines=np.bincount(edge, self.lines[between], len(pairs)),
            roots=into[self.roots],
            **{name: summing @ getattr(self, name) for name in sums},
        )

    def contracted(self, edges: Array) -> tuple["Problem", Array]:
        """The problem with the masked edges shrunk to nothing, and each old node's new one."""
        into = components(self.size, self.first[edges], self.second[edges])
        return self.merged(into), into


def bus_nodes(grid: Grid, constraints: Constraints) -> Array:
    """The node of each bus: locked branches tie buses into one. -1 in parts with no machine."""
    lines, locked = grid.branches, constraints.locked(grid)
    tied = components(grid.size, lines.bus1[locked], lines.bus2[locked])
    live = grid.joined_to_machine
    node = np.full(grid.size, -1)
    node[live] = np.unique(tied[live], return_inverse=True)[1]
    return node


def pose(grid: Grid, coherency: Coherency, constraints: Constraints) -> Problem:
    """The lines that must be opened are open in `grid` already."""
    lines, machines = grid.branches, grid.machines
    others = ~np.isin(coherency.machines, coherency.references)
    at, matrix = machines.bus[coherency.machines[others]], coherency.matrix[others]
    misfit = np.zeros((grid.size, matrix.shape[1]))
    np.add.at(misfit, at, 1 - 2 * matrix)
    starters = [unit for unit in constraints.black_start if machines.online[unit]]
    return Problem(
        node=np.arange(grid.size),
        first=lines.bus1[lines.online],
        second=lines.bus2[lines.online],
        flow=np.abs(lines.flow.real[lines.online]),
        lines=np.ones(lines.online.sum()),
        buses=np.ones(grid.size),
        demand=grid.buses.demand.real,
        inertia=np.bincount(machines.bus, machines.inertia * machines.online, grid.size),
        starters=np.bincount(machines.bus[starters], minlength=grid.size),
        machines=np.bincount(at, minlength=grid.size),
        misfit=misfit,
        base=(matrix**2).sum(axis=0),
        roots=machines.bus[coherency.references],
        constraints=constraints,
    ).merged(bus_nodes(grid, constraints))
