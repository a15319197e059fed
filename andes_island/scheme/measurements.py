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

_FILTER = 5  # samples in the median of an angle's rate, which drops the jump that switching makes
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


def rate_of(values: Array, t: Array) -> Array:
    steps = np.diff(values, axis=0) / np.diff(t)[:, None]
    padded = np.vstack([np.zeros((_FILTER, values.shape[1])), steps])
    return np.sort(np.lib.stride_tricks.sliding_window_view(padded, _FILTER, axis=0))[
        ..., _FILTER // 2
    ].copy()


class Recorder:
    """Reports on `buses` at the scheme's rate. Each disturbance has draws of its own, the same every time."""

    def __init__(self, buses: Sequence[int], scheme: Scheme, timeline: Timeline) -> None:
        self._buses, self._rate, self._pmu = list(buses), scheme.rate, scheme.pmu
        self._idx, self._disturbance = timeline.intact.buses.idx, timeline.disturbance
        self._parts: list[tuple[Array, Array, Array]] = []

    def feed(self, samples: Samples) -> None:
        self._parts.append((samples.t, samples.phase[:, self._buses], samples.voltage[:, self._buses]))

    def phasors(self) -> Phasors:
        steps, phase, voltage = map(np.concatenate, zip(*self._parts, strict=True))
        t = np.arange(int(steps[-1] * self._rate + 1e-9) + 1) / self._rate
        true = np.stack([np.degrees(phase), voltage], axis=-1)
        if not (pmu := self._pmu):
            reports = _interpolated(true, steps, t)
        else:
            lags = np.linspace(0, pmu.filter, len(_WINDOW))
            reports = np.tensordot(_WINDOW, [_interpolated(true, steps, t - lag) for lag in lags], 1)
            for column, bus in enumerate(self._buses):
                noise = self._draws(pmu, self._idx[bus]).standard_normal((len(t), 2))
                reports[:, column] += noise * [pmu.angle_noise, pmu.voltage_noise]
        return Phasors(t, reports[..., 0], reports[..., 1])

    def arrival(self, sample: int) -> float:
        """When that report reaches the logic, but for the scheme's latency."""
        if not (pmu := self._pmu):
            return sample / self._rate
        late = self._draws(pmu, "jitter").uniform(0, pmu.jitter, sample + 1)
        return float((np.arange(sample + 1) / self._rate + late).max())

    def _draws(self, pmu: Pmu, channel: object) -> np.random.Generator:
        return np.random.default_rng([pmu.seed, zlib.crc32(repr((self._disturbance, channel)).encode())])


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
