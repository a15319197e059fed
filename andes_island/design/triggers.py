"""Every trigger that stays quiet on the stable faults, and when each fires on the others."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..domain.types import Array
from ..scheme.file import Accuracy
from ..scheme.measurements import Phasors, sustained
from ..scheme.meters import angle_ahead

LEADS = (0.0, 0.1, 0.2, 0.35)  # s
# A threshold lies this far above the widest stable swing, as a share of that swing, and never nearer than
# _LEAST. The higher ones let another stage go first.
_HEADROOM = (0.08, 0.25, 0.6)
_LEAST = 10.0  # degrees
_SLIP = 180.0  # degrees
_MOST_BUSES = 40


@dataclass(frozen=True, eq=False)
class Triggers:
    """One value for each trigger. `first` and `second` are columns of the angles that it was fitted on.

    Those are the buses' angles, then the load angles, and last a column of zeros, against which a load
    angle is taken.
    """

    line: Array  # whose opening is the trigger; -1 where an angle is
    first: Array
    second: Array
    lead: Array
    threshold: Array  # degrees
    firing: Array  # (triggers, unstable faults): the time, with the error against it; infinite if never


def peaks(phasors: Phasors, first: Array, second: Array, lead: float, samples: int) -> Array:
    """For each pair and sample, the highest value that has so far lasted for the pick-up time."""
    values = angle_ahead(
        phasors.angle.astype(np.float32), phasors.rate().astype(np.float32), first, second, lead
    )
    return np.maximum.accumulate(sustained(values, samples))


def candidates(
    stable: Iterable[Phasors], unstable: Sequence[Phasors], buses: int, samples: int, error: Accuracy
) -> Triggers:
    first, second = _pairs(unstable, buses)
    start = angle_ahead(unstable[0].angle[:1], 0 * unstable[0].angle[:1], first, second, 0)[0]
    # A load angle is there to confirm a slip, so no threshold of it lies short of one.
    highest = np.tile(np.where(np.maximum(first, second) < buses, start, _SLIP), (len(LEADS), 1))
    for phasors in stable:
        highest = np.maximum(highest, [peaks(phasors, first, second, lead, samples)[-1] for lead in LEADS])
    allowance = np.array([error.of_angle(lead) for lead in LEADS])[:, None]
    thresholds = np.ceil(
        [highest + allowance + np.maximum(share * (highest - start), _LEAST) for share in _HEADROOM]
    )
    firing = np.empty((*thresholds.shape, len(unstable)), np.float32)
    for u, phasors in enumerate(unstable):
        for k, lead in enumerate(LEADS):
            quiet = peaks(phasors, first, second, lead, samples)[:, None] <= thresholds[:, k] + allowance[k]
            firing[:, k, :, u] = np.r_[phasors.t, np.inf][quiet.sum(axis=0)]
    columns = [
        np.broadcast_to(x, thresholds.shape).ravel() for x in (first, second, np.c_[list(LEADS)], thresholds)
    ]
    firing = firing.reshape(-1, len(unstable))
    useful = np.isfinite(firing).any(axis=1)
    one, other, leads, levels = (column[useful] for column in columns)
    return Triggers(np.full(len(one), -1), one, other, leads, levels, firing[useful])


def with_outages(found: Triggers, firing: Mapping[int, Sequence[float]]) -> Triggers:
    """Adds a trigger on the breaker of each line, with the times at which it fires."""
    if not firing:
        return found
    unused = np.zeros(len(firing), int)
    angles = (np.r_[column, unused] for column in (found.first, found.second, found.lead, found.threshold))
    first, second, lead, threshold = angles
    times = np.vstack([found.firing, *firing.values()]).astype(np.float32)
    return Triggers(np.r_[found.line, list(firing)], first, second, lead, threshold, times)


def _pairs(unstable: Sequence[Phasors], buses: int) -> tuple[Array, Array]:
    """Each load angle that has been seen to turn over, either way, then the pairs of telling buses.

    Of equally good triggers the first is chosen, and one that sees the slip itself is the surer.
    """
    telling, zero = _telling_buses(unstable, buses), unstable[0].angle.shape[1] - 1
    first, second = (telling[end] for end in np.nonzero(~np.eye(len(telling), dtype=bool)))
    ahead, behind = (
        buses
        + np.flatnonzero(np.any([(sign * each.angle[:, buses:] > _SLIP).any(0) for each in unstable], 0))
        for sign in (1, -1)
    )
    return np.r_[ahead, 0 * behind + zero, first], np.r_[0 * ahead + zero, behind, second]


def _telling_buses(unstable: Sequence[Phasors], buses: int) -> Array:
    """Those that most often lead or trail when synchronism is lost. Pairs grow with their square."""
    votes = np.zeros(buses)
    for phasors in unstable:
        order = np.argsort((phasors.angle[-1] - phasors.angle[0])[:buses])
        weight = 1 / np.arange(1, len(order) + 1) ** 2
        votes[order] += weight + weight[::-1]
    return np.sort(np.argsort(-votes, kind="stable")[:_MOST_BUSES])
