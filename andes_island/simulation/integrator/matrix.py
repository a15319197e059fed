"""The Newton matrix of one trapezoidal step, for the unknowns ``[x, y]``:

    [ T - h/2 df/dx    -h/2 df/dy ]
    [ dg/dx             dg/dy     ]

Its pattern never changes, so it is ordered once. `newton` has the symbols.
"""

import numpy as np
from kvxopt import klu, matrix, spmatrix

from ...domain.types import Array, Dae
from .equations import Equations, TapedEquations


class Pattern:
    """Where the Jacobian's entries, and those that the method adds, lie in the Newton matrix."""

    def __init__(self, rows: Array, columns: Array, dae: Dae, buses: int, by_rows: bool = False) -> None:
        given, size = len(rows), dae.n + dae.m
        diagonal = np.arange(size)
        self.angle, self.magnitude = (dae.n + np.arange(buses) + offset for offset in (0, buses))
        rows = np.r_[rows, diagonal, self.angle, self.magnitude]
        columns = np.r_[columns, diagonal, self.magnitude, self.angle]
        entries, slots = np.unique(
            rows * size + columns if by_rows else columns * size + rows, return_inverse=True
        )
        ends = np.cumsum([given, size, buses])
        self.slots, self.diagonal, self.dp_dv, self.dq_dtheta = np.split(slots, ends)
        major, minor = np.divmod(entries, size)
        self.rows, self.columns = (major, minor) if by_rows else (minor, major)


class IterationMatrix(Pattern):
    def __init__(self, equations: Equations | TapedEquations, dae: Dae, buses: int) -> None:
        super().__init__(equations.rows, equations.columns, dae, buses)
        self._dae, size = dae, dae.n + dae.m
        self._differential = self.rows < dae.n
        self._matrix = spmatrix(1.0, matrix(self.rows), matrix(self.columns), (size, size))
        self._ordering = klu.symbolic(self._matrix)
        self._right = matrix(0.0, (size, 1))
        self._solution = np.asarray(self._right)[:, 0]
        # Whether a bus's mismatch outweighed its own entry. Such factors shrink that bus's correction, so a
        # small one is no sign of a solution. They serve only once.
        self.is_distorted = False

    def factorise(
        self, jacobian: Array, h: float, state: Array, mismatch: Array, held: Array, polar: bool
    ) -> None:
        """Raises `ArithmeticError` if the matrix is singular."""
        values: Array = np.bincount(self.slots, jacobian, minlength=len(self.rows))
        values[self._differential] *= -h / 2
        values[self.diagonal[: self._dae.n]] += self._dae.Tf
        outweighs = np.abs(mismatch[self.magnitude]) > np.abs(values[self.diagonal[self.angle]])
        self.is_distorted = not polar and bool(outweighs.any())
        if not polar:
            self._use_current_mismatch(
                values, mismatch[self.angle], mismatch[self.magnitude], state[self.magnitude]
            )
        self._isolate(values, held)
        self._matrix.V = matrix(values)
        self._factors = klu.numeric(self._matrix, self._ordering)

    def _use_current_mismatch(self, values: Array, p: Array, q: Array, v: Array) -> None:
        """Adds the block that `newton` derives to each bus's own 2 x 2 block."""
        values[self.diagonal[self.angle]] += q
        values[self.dp_dv] -= p / v
        values[self.dq_dtheta] -= p
        values[self.diagonal[self.magnitude]] -= q / v

    def _isolate(self, values: Array, held: Array) -> None:
        """Of a held row only the diagonal stays, so that the row still serves when its limiter lets go."""
        if len(held):
            diagonal, is_held = values[self.diagonal[held]], np.zeros(len(self.diagonal), bool)
            is_held[held] = True
            values[is_held[self.rows]] = 0
            values[self.diagonal[held]] = np.where(diagonal == 0, 1.0, diagonal)

    def solve(self, mismatch: Array) -> Array:
        self._solution[:] = mismatch
        klu.solve(self._matrix, self._ordering, self._factors, self._right)
        return self._solution.copy()
