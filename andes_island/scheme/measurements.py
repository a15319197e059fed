"""What phasor measurement units and breaker contacts would give. A sample depends on nothing after it.

Without a `Pmu` a report is the true value at its time. With one, each bus's angle and magnitude x becomes

    report(t) = sum over j of w_j x(t - tau_j) + noise

with triangular weights w over the last `filter` seconds, the shape of a P-class unit's filter in IEEE
C37.118.1, and Gaussian noise. Each report is also late by a uniform draw, and waits for those before it.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..domain.timeline import Timeline
from ..domain.types import Array
from ..simulation.simulation import Samples
from .definition import Pmu, Scheme

RATE_FILTER = 5  # samples in the median of an angle's rate, which drops the jump that switching makes
_WINDOW = np.bartlett(9) / np.bartlett(9).sum()


@dataclass(frozen=True, eq=False)
class Phasors:
    """A row for each sample, a column for each bus."""

    t: Array
    angle: Array  # degrees, unwrapped
    voltage: Array  # pu

    @cached_property
    def rate(self) -> Array:
        """Of the angle, in degrees a second: 360 times the frequency's deviation."""
        return rate_of(self.angle, self.t)

    @cached_property
    def complex_voltage(self) -> Array:
        return self.voltage * np.exp(1j * np.radians(self.angle))


def rate_of(values: Array, t: Array) -> Array:
    steps = np.diff(values, axis=0) / np.diff(t)[:, None]
    padded = np.vstack([np.zeros((RATE_FILTER, values.shape[1])), steps])
    return np.sort(np.lib.stride_tricks.sliding_window_view(padded, RATE_FILTER, axis=0))[
        ..., RATE_FILTER // 2
    ].copy()


class Recorder:
    """Reports on `buses` at the scheme's rate. Each disturbance has draws of its own, the same every time."""

    def __init__(self, buses: Sequence[int], scheme: Scheme, timeline: Timeline) -> None:
        self._buses, self._rate, self._pmu = list(buses), scheme.rate, scheme.pmu
        # Stored schemes meet the noise that they were tested on, when a `Switch` had ANDES's name.
        self._disturbance = repr(timeline.disturbance).replace("Switch(", "Toggle(")
        self._idx, self._noise = timeline.intact.buses.idx, np.empty((0, len(self._buses), 2))

    def true_values(self, samples: Samples) -> Array:
        """For each step and bus, the angle in degrees and the magnitude."""
        return np.stack([np.degrees(samples.phase[:, self._buses]), samples.voltage[:, self._buses]], axis=-1)

    def reports(self, steps: Array, true: Array, first: int) -> tuple[Array, Array]:
        """The times and the values of all reports from number `first` up to the last of the `steps`."""
        end = int(steps[-1] * self._rate + 1e-9) + 1
        t = np.arange(first, end) / self._rate
        if not (pmu := self._pmu):
            return t, _interpolated(true, steps, t)
        lagged = (t - np.linspace(0, pmu.filter, len(_WINDOW))[:, None]).ravel()
        values = _interpolated(true, steps, lagged).reshape(len(_WINDOW), len(t), *true.shape[1:])
        return t, np.tensordot(_WINDOW, values, 1) + self._noise_up_to(pmu, end)[first:end]

    def _noise_up_to(self, pmu: Pmu, count: int) -> Array:
        """More draws leave the first ones as they were."""
        if len(self._noise) < count:
            self._noise = np.empty((8 * count, len(self._buses), 2))
            for column, bus in enumerate(self._buses):
                self._noise[:, column] = self._draws(pmu, self._idx[bus]).standard_normal((8 * count, 2))
            self._noise *= [pmu.angle_noise, pmu.voltage_noise]
        return self._noise

    def arrival(self, sample: int) -> float:
        """When that report reaches the logic, but for the scheme's latency."""
        if not (pmu := self._pmu):
            return sample / self._rate
        late = self._draws(pmu, "jitter").uniform(0, pmu.jitter, sample + 1)
        return float((np.arange(sample + 1) / self._rate + late).max())

    def _draws(self, pmu: Pmu, channel: object) -> np.random.Generator:
        return np.random.default_rng([pmu.seed, zlib.crc32(f"({self._disturbance}, {channel!r})".encode())])


def _interpolated(values: Array, steps: Array, t: Array) -> Array:
    row, share = np.divmod(np.interp(t, steps, np.arange(len(steps))), 1)
    before, after = values[row.astype(int)], values[np.minimum(row.astype(int) + 1, len(steps) - 1)]
    return before + share[:, None, None] * (after - before)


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
