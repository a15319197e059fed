"""What is reported of each island, and the limits on that which apply only where the user sets them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...domain.grid import Grid, terminal_power
from ...domain.settings import Criteria
from ...domain.types import Array
from ..verdict import Violation
from .traces import Traces

_ROCOF_WINDOW = 0.5  # s


class Measures(NamedTuple):
    """None where an island has no such value."""

    angle_spread: float | None
    f_min: float | None
    f_max: float | None
    f_end: float | None
    v_min_end: float | None
    v_max_end: float | None
    rocof: float | None
    loading: float | None
    damping: float | None


def measures_of(grid: Grid, traces: Traces, start: float, voltage: Array) -> list[Measures]:
    """Frequencies count from `start`. `voltage` is each bus's last, as a phasor."""
    after = slice(int(traces.t.searchsorted(min(start, traces.t[-1]))), None)
    t, lines = traces.t[after], grid.branches
    rated = np.flatnonzero(lines.online & (lines.rating > 0))
    loading = np.abs(terminal_power(lines, voltage)[rated]).max(axis=1) * grid.base_mva / lines.rating[rated]
    window, found = t[t >= t[0] + _ROCOF_WINDOW], []
    for k in range(grid.island_count):
        members, frequency = grid.members(k), traces.frequency[after, k]
        change = np.interp(window, t, frequency) - np.interp(window - _ROCOF_WINDOW, t, frequency)
        slip = traces.speed[after, members] - frequency[:, None] / grid.hertz
        values = Measures(
            angle_spread=traces.spread[:, k].max(),
            f_min=frequency.min(),
            f_max=frequency.max(),
            f_end=frequency[-1],
            v_min_end=traces.v_low[-1, k],
            v_max_end=traces.v_high[-1, k],
            rocof=_largest(np.abs(change) / _ROCOF_WINDOW),
            loading=_largest(loading[grid.islands[lines.bus1[rated]] == k]),
            damping=damping_ratio(t, slip, grid.machines.inertia[members]),
        )
        found.append(Measures(*(float(x) if x is not None and np.isfinite(x) else None for x in values)))
    return found


def _largest(values: Array) -> float | None:
    return values.max() if len(values) else None


def optional_violations(islands: Sequence[Measures], criteria: Criteria, t: float) -> list[Violation]:
    limits = (
        ("rocof", criteria.rocof_max, 1),
        ("loading", criteria.loading_max, 1),
        ("damping", criteria.damping_min, -1),
    )
    return [
        Violation(k + 1, name, t, measured, limit)
        for k, measures in enumerate(islands)
        for name, limit, sign in limits
        if limit is not None
        and (measured := getattr(measures, name)) is not None
        and sign * (measured - limit) > 0
    ]


def damping_ratio(t: Array, slip: Array, inertia: Array) -> float:
    """From the decay of the peaks of the machine that swings most in the second half. NaN if none does.

    ``zeta = sigma / sqrt(sigma^2 + omega^2)``, for peaks that fall as ``exp(-sigma t)`` and lie ``pi /
    omega`` apart.
    """
    late = t >= (t[0] + t[-1]) / 2
    if slip.shape[1] < 2 or late.sum() < 5:
        return np.nan
    signal = slip[:, (slip[late].var(axis=0) * inertia).argmax()]
    slope = np.diff(signal)
    turns = np.flatnonzero(slope[:-1] * slope[1:] < 0) + 1
    turns = turns[t[turns] > t[0] + (t[-1] - t[0]) / 5]
    heights = np.abs(np.diff(signal[turns]))
    times = t[turns[1:]][heights > 1e-6]
    if len(times) < 3:
        return np.nan
    decay = -np.polyfit(times, np.log(heights[heights > 1e-6]), 1)[0]
    return float(decay / np.hypot(decay, np.pi / np.median(np.diff(times))))
