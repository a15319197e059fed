"""Relay timers, for many devices at once and many time steps at once.

A timer's input is its *margin*: how far its quantity lies beyond the setting, so above 0 while it is picked
up. Between two samples the margin is taken to move in a straight line. A timer therefore keeps its stated
time, whatever the step.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..domain.types import Array


class Operations(NamedTuple):
    columns: Array
    t: Array


NONE = Operations(np.empty(0, int), np.empty(0))


def _crossing(t: Array, margin: Array) -> Array:
    """For each step, when the margin passes 0. It means nothing for a step in which it does not."""
    with np.errstate(all="ignore"):
        share = np.nan_to_num(margin[:-1] / (margin[:-1] - margin[1:]), nan=1.0)
    return t[:-1, None] + np.clip(share, 0, 1) * np.diff(t)[:, None]


def picked_up_since(t: Array, margin: Array, carried: Array) -> Array:
    """For each step, when each column last picked up. The first row of `t` and `margin` is the last sample
    of the steps before, and `carried` the result for that.
    """
    beyond = margin > 0
    entries = np.where(beyond[1:] & ~beyond[:-1], _crossing(t, margin), -np.inf)
    before = np.where(beyond[0], np.minimum(carried, t[0]), -np.inf)
    return np.maximum(np.maximum.accumulate(entries), before)


@dataclass(frozen=True, eq=False)
class DefiniteTime:
    """Each operates once it has been picked up for its `seconds` without a break."""

    seconds: Array
    since: Array  # infinite for one that is not picked up

    @classmethod
    def at_rest(cls, seconds: Array) -> "DefiniteTime":
        return cls(seconds, np.full(len(seconds), np.inf))

    @property
    def running(self) -> Array:
        return np.isfinite(self.since)

    @property
    def charged(self) -> Array:
        """Those that the next samples must be shown to, even if they are not picked up."""
        return self.running

    def after(self, t: Array, margin: Array, columns: Array) -> tuple["DefiniteTime", Operations, Array]:
        """The timers after those samples, those that operated, and the most of its time that each has used.

        `margin` holds the `columns` alone, and the others are not picked up.
        """
        beyond, since = margin > 0, picked_up_since(t, margin, self.since[columns])
        until = np.where(beyond[1:], t[1:, None], np.where(beyond[:-1], _crossing(t, margin), -np.inf))
        with np.errstate(invalid="ignore"):
            lasted = np.nan_to_num(np.where(beyond[1:] | beyond[:-1], until - since, -1.0), nan=-1.0)
        seconds = self.seconds[columns]
        over = lasted >= seconds - 1e-9
        operated = np.flatnonzero(over.any(axis=0))
        times = since[over[:, operated].argmax(axis=0), operated] + seconds[operated]
        carried = np.full(len(self.since), np.inf)
        carried[columns] = np.where(beyond[-1], since[-1], np.inf)
        used = np.maximum(lasted.max(axis=0), 0) / np.maximum(seconds, 1e-9)
        return DefiniteTime(self.seconds, carried), Operations(columns[operated], times), used


@dataclass(frozen=True, eq=False)
class InverseTime:
    """Each operates once the integral of its margin over time, which never falls below 0, reaches `limit`."""

    limit: Array
    integral: Array
    running: Array

    @classmethod
    def at_rest(cls, limit: Array) -> "InverseTime":
        return cls(limit, np.zeros(len(limit)), np.zeros(len(limit), bool))

    @property
    def charged(self) -> Array:
        return self.integral > 0

    def after(self, t: Array, margin: Array, columns: Array) -> tuple["InverseTime", Operations, Array]:
        """As `DefiniteTime.after`."""
        gains = (margin[1:] + margin[:-1]) / 2 * np.diff(t)[:, None]
        total = np.cumsum(np.vstack([self.integral[columns], gains]), axis=0)
        # A sum that is held at 0 from below is the free sum less the lowest that this has been.
        total -= np.minimum(np.minimum.accumulate(total), 0)
        excess = total - self.limit[columns]
        operated = np.flatnonzero((excess[1:] >= 0).any(axis=0))
        steps = (excess[1:, operated] >= 0).argmax(axis=0)
        times = _crossing(t, excess[:, operated])[steps, np.arange(len(operated))]
        integral, running = np.zeros(len(self.limit)), np.zeros(len(self.limit), bool)
        integral[columns], running[columns] = total[-1], margin[-1] > 0
        used = total.max(axis=0) / self.limit[columns]
        return InverseTime(self.limit, integral, running), Operations(columns[operated], times), used
