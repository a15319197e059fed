"""The MILP of a split, without connectivity, to which connectivity cuts are added as they are needed.

    minimise   w_c sum of misfit_vk x_vk + w_f sum of flow_e y_ek + w_i sum of t_k
    such that  sum over k of x_vk = 1                  each node v lies in one island k
               y_ek >= x_uk - x_vk                     an edge e = (u, v) between islands is cut
               t_k >= |sum over v of demand_v x_vk|    an island's imbalance

x is binary. Flow and demand are in MW, misfit is a node's share of eq. 2, and w are the `Weights`.
"""

import highspy
import numpy as np
from scipy import sparse

from ..domain.grid import components
from ..domain.types import Array
from .objective import Weights
from .problem import Problem

_STATUS = highspy.HighsModelStatus


class Milp:
    """``x[v, k]`` puts node v in island k, ``y[e, k]`` cuts edge e, and ``t[k]`` is k's absolute imbalance.

    Unless it is `rooted`, no node is fixed and an island needs only some machine.
    """

    def __init__(self, problem: Problem, weights: Weights, rooted: bool) -> None:
        self._problem, self._rooted = problem, rooted
        nodes, islands, edges = problem.size, problem.islands, len(problem.flow)
        self.x = x = np.arange(nodes * islands).reshape(nodes, islands)
        y = x.size + np.arange(edges * islands).reshape(edges, islands)
        t = x.size + y.size + np.arange(islands)
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("mip_rel_gap", 1e-6)
        self.highs.setOptionValue("mip_improving_solution_save", True)
        lower = np.zeros(t[-1] + 1)
        lower[x[problem.roots, np.arange(islands)]] = rooted
        self.highs.addVars(len(lower), lower, np.r_[np.ones(x.size + y.size), np.full(islands, np.inf)])
        costs = [weights.coherency * problem.misfit.ravel(), np.repeat(weights.flow * problem.flow, islands)]
        self.highs.changeColsCost(
            len(lower), np.arange(len(lower)), np.r_[*costs, [weights.imbalance] * islands]
        )
        self.highs.changeObjectiveOffset(weights.coherency * problem.base.sum())

        self.add(x, 1, 1, 1)
        self.add(np.c_[y.ravel(), x[problem.first].ravel(), x[problem.second].ravel()], [1, -1, 1], 0, np.inf)
        for sign in (1, -1):
            self.add(np.c_[t, x.T], np.r_[1, sign * problem.demand], 0, np.inf)
        wanted = problem.constraints
        for group in problem.nodes_of(wanted.together):
            self.add(
                np.c_[x[group[:-1]].ravel(), x[group[1:]].ravel()][np.repeat(np.diff(group), islands) != 0],
                [1, -1],
                0,
                0,
            )
        for group in problem.nodes_of(wanted.apart):
            distinct, count = np.unique(group, return_counts=True)
            self.add(x[distinct].T, count, 0, 1)
        if wanted.black_start:
            self.add(x.T, problem.starters, 1, np.inf)
        if wanted.min_inertia:
            self.add(x.T, problem.inertia, wanted.min_inertia, np.inf)
        if not rooted:
            self.add(x.T, problem.inertia > 0, 1, np.inf)
        self._known: set[tuple[int, ...]] = set()

    def add(self, columns: Array, values: object, low: float, high: float) -> None:
        """One constraint for each row of `columns`."""
        rows, width = columns.shape
        entries = np.broadcast_to(np.asarray(values, float), columns.shape).ravel()
        starts = np.arange(rows) * width
        self.highs.addRows(
            rows, np.full(rows, low), np.full(rows, high), entries.size, starts, columns.ravel(), entries
        )

    def make_integer(self) -> None:
        self.highs.changeColsIntegrality(self.x.size, self.x.ravel(), np.ones(self.x.size, np.uint8))

    def start_from(self, labels: Array) -> None:
        member = np.eye(self._problem.islands)[labels]
        cut = np.maximum(member[self._problem.first] - member[self._problem.second], 0)
        values = np.r_[member.ravel(), cut.ravel(), np.abs(self._problem.demand @ member)]
        self.highs.setSolution(len(values), np.arange(len(values)), values)

    def run(self, seconds: float) -> str:
        """``optimal``, ``infeasible`` or ``stopped``."""
        self.highs.setOptionValue("time_limit", max(seconds, 0.01))
        self.highs.run()
        return {_STATUS.kOptimal: "optimal", _STATUS.kInfeasible: "infeasible"}.get(
            self.highs.getModelStatus(), "stopped"
        )

    def membership(self, values: object = None) -> Array:
        return np.asarray(self.highs.getSolution().col_value if values is None else values)[self.x]

    def require_connection(self, share: Array) -> int:
        """Add the connectivity cuts that `share`, a value of x, violates. Returns how many.

        A node can be in island k only if, on every set of nodes that walls it off from k's root, one is too.
        """
        problem, added = self._problem, 0
        whole = bool(((share < 1e-6) | (share > 1 - 1e-6)).all())
        for island in range(problem.islands):
            x = share[:, island]
            root = problem.roots[island] if self._rooted else np.where(x > 0.5, problem.inertia, -1).argmax()
            for level in (0.5,) if whole else (0.01, 0.2, 0.4, 0.6, 0.8):
                inside = x > level
                fragment = self._components(inside)
                for label in np.setdiff1d(fragment[inside], fragment[root]):
                    lost = fragment == label
                    for wall in self._walls(lost, fragment == fragment[root]):
                        short = np.flatnonzero(lost & (x > x[wall].sum() + 1e-3))
                        for node in short[np.argsort(-np.abs(problem.demand[short]), kind="stable")][:3]:
                            added += self._add_wall(node, int(root), wall, island)
        return added

    def _components(self, inside: Array) -> Array:
        problem = self._problem
        kept = inside[problem.first] & inside[problem.second]
        return components(problem.size, problem.first[kept], problem.second[kept])

    def _walls(self, lost: Array, home: Array) -> list[Array]:
        """The minimal separators of two sets of nodes that lie nearest to each."""
        adjacency: sparse.csr_array = self._problem.adjacency
        walls = []
        for near, far in ((lost, home), (home, lost)):
            around = (adjacency @ near > 0) & ~near
            part = self._components(~around)
            walls.append(np.flatnonzero(around & (adjacency @ (part == part[far.argmax()]) > 0)))
        return walls

    def _add_wall(self, node: int, root: int, wall: Array, island: int) -> bool:
        if root in wall or (key := (node, root, island, *wall)) in self._known:
            return False
        self._known.add(key)
        # Without roots the islands are alike, so the cut holds for each.
        islands = [island] if self._rooted else slice(None)
        self.add(self.x[[node, root, *wall]][:, islands].T, [1, 1, *[-1] * len(wall)], -np.inf, 1)
        return True
