"""The Newton matrix of one trapezoidal step."""

import numpy as np
from kvxopt import klu, matrix, spmatrix

from ...domain.types import Array, Dae
from .equations import Equations, TapedEquations


class Pattern:
    """Where the Jacobian's entries, and those that the method adds, lie in the Newton matrix (by columns)."""

    def __init__(self, equations: Equations | TapedEquations, dae: Dae, buses: int) -> None:
        size = dae.n + dae.m
        diagonal = np.arange(size)
        self.angle, self.magnitude = (dae.n + np.arange(buses) + offset for offset in (0, buses))
        rows = np.r_[equations.rows, diagonal, self.angle, self.magnitude]
        columns = np.r_[equations.columns, diagonal, self.magnitude, self.angle]
        entries, slots = np.unique(columns * size + rows, return_inverse=True)
        ends = np.cumsum([len(equations.rows), size, buses])
        self.slots, self.diagonal, self.p_by_v, self.q_by_angle = np.split(slots, ends)
        self.rows, self.columns = entries % size, entries // size


class IterationMatrix(Pattern):
    def __init__(self, equations: Equations | TapedEquations, dae: Dae, buses: int) -> None:
        super().__init__(equations, dae, buses)
        self._dae, size = dae, dae.n + dae.m
        self._differential = self.rows < dae.n
        self._matrix = spmatrix(1.0, matrix(self.rows), matrix(self.columns), (size, size))
        self._ordering = klu.symbolic(self._matrix)
        self._right = matrix(0.0, (size, 1))
        self._solution = np.asarray(self._right)[:, 0]

    def factorise(
        self, jacobian: Array, h: float, state: Array, mismatch: Array, fixed: Array, polar: bool
    ) -> None:
        values: Array = np.bincount(self.slots, jacobian, minlength=len(self.rows))
        values[self._differential] *= -h / 2
        values[self.diagonal[: self._dae.n]] += self._dae.Tf
        p, q, v = (
            mismatch[self.angle] * (not polar),
            mismatch[self.magnitude] * (not polar),
            state[self.magnitude],
        )
        values[self.diagonal[self.angle]] += q
        values[self.p_by_v] -= p / v
        values[self.q_by_angle] -= p
        values[self.diagonal[self.magnitude]] -= q / v
        if len(fixed):
            # The diagonal stays, so the row still serves when a limiter lets go.
            diagonal = values[self.diagonal[fixed]]
            is_fixed = np.zeros(len(state), bool)
            is_fixed[fixed] = True
            values[is_fixed[self.rows]] = 0
            values[self.diagonal[fixed]] = np.where(diagonal == 0, 1.0, diagonal)
        self._matrix.V = matrix(values)
        self._factors = klu.numeric(self._matrix, self._ordering)

    def solve(self, mismatch: Array) -> Array:
        self._solution[:] = mismatch
        klu.solve(self._matrix, self._ordering, self._factors, self._right)
        return self._solution.copy()
