"""Reference machines, and how closely every other machine follows each of them.

    choose r machines T to maximise det(U(T) U(T)')        eq. 12; its logarithm is eq. 13
    L = U U(T)^-1

U has a row for each machine and a column for each of the r slowest modes, and U(T) is its rows T.
L_ik, a pure number, is near 1 if machine i swings with reference k. Rounding L gives the L_g of eq. 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..domain.types import Array
from ..errors import InputError
from .modes import Modes

_DEPENDENT = 1e-9


@dataclass(frozen=True, eq=False)
class Coherency:
    """`matrix` is the paper's L: a row for each of `machines`, a column for each of `references`."""

    machines: Array  # positions in the grid
    references: list[int]  # the same
    matrix: Array

    @property
    def groups(self) -> Array:
        return self.matrix.argmax(axis=1)


def choose_references(basis: Array, method: str, family: Array, eligible: Array) -> list[int]:
    """Rows of `basis` that are far from dependent: eligible ones, and at most one of each `family`.

    ``greedy`` is Algorithm 2, for ``max log det(U(T) U(T)')`` (eq. 13). A row multiplies that determinant by
    its squared distance from the span of the others, so the farthest is taken. ``pivoting`` is Gaussian
    elimination with complete pivoting. Fewer rows than columns are returned if no more are allowed.
    """
    rest, free = basis.copy(), eligible.copy()
    chosen: list[int] = []
    while len(chosen) < basis.shape[1] and free.any():
        size = np.linalg.norm(rest, axis=1) if method == "greedy" else np.abs(rest).max(axis=1)
        row = int(np.where(free, size.round(12), -1).argmax())
        chosen.append(row)
        free &= family != family[row]
        pivot = rest[row].copy()
        if size[row] > _DEPENDENT:
            column = np.abs(pivot).argmax()
            rest -= np.outer(
                rest @ pivot / (pivot @ pivot) if method == "greedy" else rest[:, column] / pivot[column],
                pivot,
            )
    return chosen


def slow_coherency(modes: Modes, references: Sequence[int]) -> Coherency:
    """``L = U U1^-1`` for `references`, which are positions in the grid."""
    if not np.isin(references, modes.machines).all():
        raise InputError("A reference machine is out of service. Name one that is running.")
    basis, rows = modes.shapes[:, : len(references)], np.searchsorted(modes.machines, references)
    matrix = basis @ np.linalg.pinv(basis[rows], rcond=_DEPENDENT)
    matrix[rows] = np.eye(len(rows))
    return Coherency(modes.machines, list(references), matrix)
