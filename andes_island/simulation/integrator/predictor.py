"""Where the next step will end, from the latest ones. A good guess leaves Newton's method one iteration."""

import numpy as np

from ...domain.types import Array

# Each difference is the one before it, less its root times that one's last value. A root of 1 makes the guess
# exact for a polynomial of one degree more. -1 does so for the ringing that the trapezoidal rule leaves in
# fast states.
ROOTS = (1, -1, 1, 1, 1, 1, 1)
SAME_STEP = 1e-6  # relative difference up to which steps count as equally long
SHORTEST_GUIDE = 0.002  # s; a shorter step may hold the jump of a switching, and shows no rate
# A variable that no sum foresaw this closely is guessed to stay. A wild guess for an exciter that bounces
# between its limits keeps it bouncing, at several factorisations a step.
ERRATIC = 0.1


class Predictor:
    """``x + sum of root_j D_j``, where ``D_0`` is the last change and ``D_j+1 = D_j - root_j D_j(before)``.

    ``D_j`` is what the first j terms failed to foresee, so the sum ends with the smallest. Each variable has
    its own number of terms: an exciter that jumps between its limits must not spoil the guess of the angles.
    """

    def __init__(self) -> None:
        self._differences: list[Array] = []
        self._expected, self._spacing = np.empty(0), 0.0

    def forget(self) -> None:
        """The step being taken does not count either."""
        self._differences, self._spacing = [], 0.0

    def guess(self, start: Array, h: float) -> Array:
        if abs(h - self._spacing) > SAME_STEP * h:
            # An island off nominal frequency turns far in a long step, so its last rate is kept.
            is_kept = self._spacing > SHORTEST_GUIDE
            self._differences = [last * h / self._spacing for last in self._differences[:is_kept]]
            self._expected = self._differences[0] if self._differences else np.empty(0)
        self._spacing = h
        return start + self._expected if self._differences else start.copy()

    def learn(self, change: Array) -> None:
        if not self._spacing:
            return
        differences = [change]
        for root, before in zip(ROOTS[:-1], self._differences, strict=False):
            differences.append(differences[-1] - root * before)
        sums = np.cumsum(np.transpose(differences) * ROOTS[: len(differences)], axis=1)
        sizes = np.abs(differences)
        best = sums[np.arange(len(change)), sizes.argmin(axis=0)]
        self._differences, self._expected = differences, np.where(sizes.min(axis=0) > ERRATIC, 0, best)
