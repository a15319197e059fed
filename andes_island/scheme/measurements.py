"""What phasor measurement units and breaker contacts would give. A sample depends on nothing after it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..domain.types import Array
from ..simulation.simulation import Samples

_FILTER = 5  # samples in the median of an angle's rate, which drops the jump that switching makes


@dataclass(frozen=True, eq=False)
class Phasors:
    """A row for each sample, a column for each bus."""

    t: Array
    angle: Array  # degrees, unwrapped
    voltage: Array  # pu

    def rate(self) -> Array:
        """Of the angle, in degrees a second: 360 times the frequency's deviation."""
        return rate_of(self.angle, self.t)


def rate_of(values: Array, t: Array) -> Array:
    steps = np.diff(values, axis=0) / np.diff(t)[:, None]
    padded = np.vstack([np.zeros((_FILTER, values.shape[1])), steps])
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, _FILTER, axis=0), axis=-1)


class Recorder:
    def __init__(self, buses: Sequence[int], rate: float) -> None:
        self._buses, self._rate = list(buses), rate
        self._parts: list[tuple[Array, Array, Array]] = []

    def feed(self, samples: Samples) -> None:
        self._parts.append((samples.t, samples.phase[:, self._buses], samples.voltage[:, self._buses]))

    def phasors(self) -> Phasors:
        steps, phase, voltage = map(np.concatenate, zip(*self._parts, strict=True))
        t = np.arange(int(steps[-1] * self._rate + 1e-9) + 1) / self._rate
        row, share = np.divmod(np.interp(t, steps, np.arange(len(steps))), 1)
        before, after = row.astype(int), np.minimum(row.astype(int) + 1, len(steps) - 1)
        angle, size = (x[before] + share[:, None] * (x[after] - x[before]) for x in (phase, voltage))
        return Phasors(t, np.degrees(angle), size)


def pickup_samples(pickup: float, rate: float) -> int:
    """How many in a row span the pick-up time."""
    return int(np.ceil(pickup * rate - 1e-9)) + 1


def sustained(values: Array, samples: int) -> Array:
    """Along the first axis, the least of each value and those just before it."""
    least = values.copy()
    for back in range(1, min(samples, len(values))):
        least[back:] = np.minimum(least[back:], values[:-back])
    least[: samples - 1] = False if values.dtype == bool else -np.inf
    return least
