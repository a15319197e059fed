"""Every trigger that is quiet on the stable disturbances where it is armed, and when it fires on others."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..domain.types import Array
from ..scheme.definition import Condition
from ..scheme.measurements import Phasors, pickup_samples, sustained
from ..scheme.meters import angle_ahead
from ..study.at_point import SolvedPoint
from .rules import Rule
from .survey import Survey, Surveyed

PICKUP = 0.03  # s, of every stage
LEADS = (0.0, 0.1, 0.2, 0.35)  # s
# A threshold lies this far above the widest stable swing, as a share of that swing, and never nearer than
# _LEAST. The higher ones let another stage go first.
_HEADROOM = (0.08, 0.25, 0.6)
_LEAST = 10.0  # degrees
_SLIP = 180.0  # degrees
_BEYOND_ANY = 1e6  # degrees, as a threshold
_MOST_BUSES, _MOST_BUSES_WITH_A_RULE = 40, 14  # whose pairs are tried


class Trigger(NamedTuple):
    """The opening of `line`, or else the angle of one of `TriggerFitter`'s pairs against a threshold."""

    rule: Rule
    pair: int = 0
    lead: float = 0.0  # s
    threshold: float = 0.0  # degrees
    line: str = ""


@dataclass(frozen=True, eq=False)
class Triggers:
    each: list[Trigger]
    firing: Array  # (triggers, unstable disturbances): the time; infinite if never

    def successor(self, former: Trigger) -> int | None:
        """The one that differs from `former` in its threshold alone, and least."""
        alike = [
            k
            for k, trigger in enumerate(self.each)
            if trigger.pair == former.pair and trigger._replace(threshold=former.threshold) == former
        ]
        return min(alike, key=lambda k: abs(self.each[k].threshold - former.threshold), default=None)


class TriggerFitter:
    """It pairs columns of the surveyed angles: the buses, the load angles, and last a column of zeros.

    A load angle is paired with that last one. Each that has been seen to turn over comes first, since of
    equally good triggers the first is chosen, and one that sees the slip itself is the surer.
    """

    def __init__(self, survey: Survey, unstable: Sequence[Surveyed]) -> None:
        self._survey, buses = survey, len(survey.buses)
        self._samples, zero = pickup_samples(PICKUP, survey.blank.rate), buses + len(survey.units)
        ahead, behind = (
            buses
            + np.flatnonzero(
                np.any([(sign * u.phasors.angle[:, buses:] > _SLIP).any(0) for u in unstable], 0)
            )
            for sign in (1, -1)
        )
        ranked = _most_separating_buses([each.phasors for each in unstable], buses)
        chosen = np.sort(ranked[:_MOST_BUSES])
        one, other = (chosen[end] for end in np.nonzero(~np.eye(len(chosen), dtype=bool)))
        self._first, self._second = (
            np.r_[ahead, 0 * behind + zero, one],
            np.r_[0 * ahead + zero, behind, other],
        )
        self._is_load_angle = np.maximum(self._first, self._second) >= buses
        self._with_rules = self._is_load_angle | np.isin(
            [self._first, self._second], ranked[:_MOST_BUSES_WITH_A_RULE]
        ).all(0)
        self._start: dict[SolvedPoint, Array] = {}  # each pair's angle before the fault
        self._widest: dict[SolvedPoint, Array] = {}  # stable swing, for each lead and pair
        self._harmless: dict[SolvedPoint, set[str]] = {}  # lines that a stable disturbance opens
        self._arms = cache(Rule.arms)

    def learn(self, surveyed: Sequence[Surveyed]) -> None:
        """Takes in what triggers must ride out."""
        for each in surveyed:
            if (point := each.point) not in self._start:
                angle = each.phasors.angle[:1]
                self._start[point] = start = angle_ahead(angle, 0 * angle, self._first, self._second, 0)[0]
                # A load angle is there to confirm a slip, so no threshold of it lies short of one.
                self._widest[point] = np.tile(np.where(self._is_load_angle, _SLIP, start), (len(LEADS), 1))
                self._harmless[point] = set()
            if each.stable:
                swings = [self._sustained(each.phasors, slice(None), lead).max(axis=0) for lead in LEADS]
                self._widest[point] = np.maximum(self._widest[point], swings)
                self._harmless[point].update(each.opened)

    def fit(
        self, unstable: Sequence[Surveyed], rules: Sequence[Rule], outages: Sequence[Surveyed]
    ) -> Triggers:
        """`outages` are mere losses of a line. An unstable one offers its breaker as a trigger."""
        pairs = [np.flatnonzero(self._with_rules | (not rule.conditions)) for rule in rules]
        levels = [self._thresholds(rule)[..., its] for rule, its in zip(rules, pairs, strict=True)]
        firing = [np.full((len(unstable), *level.shape), np.inf, np.float32) for level in levels]
        for u, each in enumerate(unstable):
            times = np.r_[each.phasors.t, np.inf]
            armed = [r for r, rule in enumerate(rules) if self._arms(rule, each.point)]
            for k, lead in enumerate(LEADS):
                crossing = _first_crossings(self._sustained(each.phasors, slice(None), lead))
                for r in armed:
                    firing[r][u, :, k] = times[crossing(pairs[r], levels[r][:, k])]
        found = list(self._breakers(rules, outages))  # first, as the plainest and the surest
        rows = [np.array([self.times(found, each) for each in unstable], np.float32).T]
        for rule, its, level, times in zip(rules, pairs, levels, firing, strict=True):
            useful = np.isfinite(times).any(axis=0)
            found += [
                Trigger(rule, int(its[p]), LEADS[k], float(level[h, k, p])) for h, k, p in np.argwhere(useful)
            ]
            rows.append(times[:, useful].T)
        return Triggers(found, np.vstack(rows))

    def _thresholds(self, rule: Rule) -> Array:
        """For each headroom, lead and pair."""
        points = [point for point in self._start if rule.borders(point)]
        start, widest = (
            np.max([table[point] for point in points], axis=0) for table in (self._start, self._widest)
        )
        allowance = np.array([self._survey.blank.error.of_angle(lead) for lead in LEADS])[:, None]
        return np.ceil(
            [widest + allowance + np.maximum(share * (widest - start), _LEAST) for share in _HEADROOM]
        )

    def _breakers(self, rules: Sequence[Rule], outages: Sequence[Surveyed]) -> Iterator[Trigger]:
        def needed(line: str, point: SolvedPoint) -> bool:
            return (line, point) in unstable and line not in self._harmless[point]

        unstable = {(line, each.point) for each in outages if not each.stable for line in each.opened}
        for rule in rules:
            points = [point for point in self._start if rule.borders(point)]
            for line in sorted({line for line, _ in unstable}):
                if all(needed(line, point) for point in points):
                    yield Trigger(rule, line=line)

    def _sustained(self, phasors: Phasors, pairs: slice | list[int], lead: float) -> Array:
        angle, rate = (values.astype(np.float32) for values in (phasors.angle, phasors.rate))
        return sustained(
            angle_ahead(angle, rate, self._first[pairs], self._second[pairs], lead), self._samples
        )

    def times(self, triggers: Sequence[Trigger], each: Surveyed) -> Array:
        """When each fires on what was measured. Infinite if it never does."""
        found, delay = np.full(len(triggers), np.inf), (self._samples + 1) / self._survey.blank.rate
        armed = [k for k, trigger in enumerate(triggers) if self._arms(trigger.rule, each.point)]
        for k in (k for k in armed if triggers[k].line):
            found[k] = each.opened.get(triggers[k].line, np.inf) + delay
        for lead in LEADS:
            if chosen := [k for k in armed if triggers[k].lead == lead and not triggers[k].line]:
                values = self._sustained(each.phasors, [triggers[k].pair for k in chosen], lead)
                over = values > [triggers[k].threshold for k in chosen]
                found[chosen] = np.where(over.any(axis=0), each.phasors.t[over.argmax(axis=0)], np.inf)
        return found

    def swings(self, trigger: Trigger, surveyed: Sequence[Surveyed]) -> list[float]:
        """The highest value that its angle sustains in each of those at whose point it is armed."""
        armed = (each for each in surveyed if self._arms(trigger.rule, each.point))
        return [float(self._sustained(each.phasors, [trigger.pair], trigger.lead).max()) for each in armed]

    def watched(self, trigger: Trigger) -> list[str]:
        """The two buses of an angle, the one of a load angle, and none for a breaker."""
        places = [*self._survey.buses, *self._survey.units]
        columns = () if trigger.line else (self._first[trigger.pair], self._second[trigger.pair])
        return [places[column] for column in columns if column < len(places)]

    def condition(self, trigger: Trigger) -> Condition:
        buses, level = self.watched(trigger), trigger.threshold
        if trigger.line:
            return Condition(line=trigger.line, state="open")
        if len(buses) == 2:
            return Condition(angle=tuple(buses), lead=trigger.lead, above=level)
        leading = self._first[trigger.pair] < self._second[trigger.pair]
        above, below = (level, None) if leading else (None, -level)
        reactance = self._survey.units[buses[0]]
        return Condition(
            load_angle=buses[0], reactance=reactance, lead=trigger.lead, above=above, below=below
        )


def _first_crossings(values: Array) -> Callable[[Array, Array], Array]:
    """For some columns and a level of each, the first row above it, or the number of rows if none is.

    Each column's running peaks rise, so all columns laid end to end can be searched as one sorted list.
    """
    rows, columns = values.shape
    peaks = np.maximum.accumulate(values).clip(-_BEYOND_ANY, _BEYOND_ANY)
    offset = 4 * _BEYOND_ANY * np.arange(columns)
    ordered = (peaks + offset).T.ravel()
    return lambda column, level: np.searchsorted(ordered, level + offset[column], "right") - rows * column


def _most_separating_buses(unstable: Sequence[Phasors], buses: int) -> Array:
    """In the order of how often they lead or trail when synchronism is lost."""
    votes = np.zeros(buses)
    for phasors in unstable:
        order = np.argsort((phasors.angle[-1] - phasors.angle[0])[:buses])
        weight = 1 / np.arange(1, len(order) + 1) ** 2
        votes[order] += weight + weight[::-1]
    return np.argsort(-votes, kind="stable")
