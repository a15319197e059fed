"""A scheme with its names looked up in a grid: the logic that turns measurements into firings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..domain.action_set import ActionSet
from ..domain.names import Names, canonical, suggest
from ..domain.scenario import Scenario
from ..errors import ErrorCollector, InputError
from .file import Condition, Scheme, Stage
from .measurements import pickup_samples, sustained
from .meters import Meter, Meters, Readings


@dataclass(frozen=True, eq=False)
class _Stage:
    conditions: list[Meter]
    samples: int
    after: list[int]
    blocked_by: list[int]
    actions: ActionSet


class SchemeLogic:
    """Raises `InputError`, with those already in `problems`, for every name that does not fit."""

    def __init__(self, scheme: Scheme, scenario: Scenario, problems: ErrorCollector | None = None) -> None:
        self.scheme, self._scenario, self._grid = scheme, scenario, scenario.timeline.intact
        self._names, problems = Names(self._grid), problems or ErrorCollector()
        self.meters = Meters(self._grid)
        self._numbers = {canonical(stage.name): k for k, stage in enumerate(scheme.stage)}
        self.stages = []
        for k, stage in enumerate(scheme.stage):
            with problems.within(f"stage {stage.name}") as inner:
                if self._numbers[canonical(stage.name)] != k:
                    inner.add("Another stage has the same name. Give each its own.")
                self.stages.append(self._stage(stage, k, inner))
        reached: set[int] = set()
        while more := {k for k, stage in enumerate(self.stages) if reached >= set(stage.after)} - reached:
            reached |= more
        for k in sorted(set(range(len(self.stages))) - reached):
            problems.add(
                f"stage {scheme.stage[k].name}: It can never fire, as after leads round in a circle."
            )
        problems.raise_any()

    @property
    def out_of_service(self) -> list[str]:
        """The devices that its stages pass over."""
        return [name for stage in self.stages for name in stage.actions.out_of_service(self._grid)]

    def picked_up(self, readings: Readings, fired: Mapping[int, int]) -> bool:
        """Whether the trigger of an armed stage holds at the last sample, so that its timer is running."""
        return any(all(meter(readings)[-1] for meter in stage.conditions) for _, stage in self._armed(fired))

    def _armed(self, fired: Mapping[int, int]) -> list[tuple[int, _Stage]]:
        return [
            (k, stage)
            for k, stage in enumerate(self.stages)
            if k not in fired
            and fired.keys() >= set(stage.after)
            and not fired.keys() & set(stage.blocked_by)
        ]

    def next_firing(self, readings: Readings, fired: Mapping[int, int]) -> tuple[int, int] | None:
        """The stage that triggers next, and at which sample. `fired` has those of the stages before it.

        Of two at the same sample, the earlier in the file goes first.
        """
        found = []
        for k, stage in self._armed(fired):
            holding = np.all([condition(readings) for condition in stage.conditions], axis=0)
            holding[: max((fired[earlier] for earlier in stage.after), default=0)] = False
            due = np.flatnonzero(sustained(holding, stage.samples))
            found += [(int(sample), k) for sample in due[due >= max(fired.values(), default=0)][:1]]
        return min(found)[::-1] if found else None

    def _stage(self, stage: Stage, number: int, problems: ErrorCollector) -> _Stage:
        names, conditions = self._names, []
        for condition in stage.when:
            with problems.at("when"):
                conditions.append(self._condition(condition))

        def each(key: str, find: Callable[[str], list[int]]) -> dict[int, str]:
            found: dict[int, str] = {}
            for name in getattr(stage, key):
                with problems.at(key):
                    found |= dict.fromkeys(find(name), name)
            return found

        def others(name: str) -> list[int]:
            if canonical(name) not in self._numbers:
                raise InputError(f"There is no stage {name}. {suggest(name, self._numbers)}")
            return [self._numbers[canonical(name)]]

        lines, loads = each("open", names.switchable_lines), each("shed", names.any_loads)
        governed = each("set_points", lambda name: names.any_units(name)[0] or names.units(name))
        machines = each("trip", lambda name: names.any_units(name)[0])
        plants = each("trip", lambda name: names.any_units(name)[1])
        running = self._grid.machines.online
        locked = self._scenario.constraints.locked(self._grid)
        for wrong, why in (
            ([name for i, name in lines.items() if locked[i]], "open: The constraints keep {} closed."),
            (
                [name for i, name in loads.items() if not self._scenario.may_shed[i]],
                "shed: {} is a critical load.",
            ),
            (
                [name for i, name in governed.items() if running[i] and not self._grid.machines.governor[i]],
                "set_points: {} has no governor.",
            ),
        ):
            for name in wrong:
                problems.add(why.format(name))
        shares = {i: stage.shed[name] for i, name in loads.items()}
        sharing = [name for i, name in governed.items() if running[i]]  # the units of a bus share its change
        setpoints = {i: stage.set_points[name] / max(sharing.count(name), 1) for i, name in governed.items()}
        actions = ActionSet(frozenset(lines), frozenset(machines), shares, setpoints, frozenset(plants))
        after, blockers = list(each("after", others)), [k for k in each("blocked_by", others) if k != number]
        return _Stage(conditions, pickup_samples(stage.pickup, self.scheme.rate), after, blockers, actions)

    def _condition(self, condition: Condition) -> Meter:
        if condition.line:
            closed = self.meters.closed(self._line(condition.line))
            return lambda readings: closed(readings) == (condition.state == "closed")
        measured = self._quantity(condition)
        low = -np.inf if condition.above is None else condition.above
        high = np.inf if condition.below is None else condition.below
        return lambda readings: ((values := measured(readings)) > low) & (values < high)

    def _line(self, name: str) -> int:
        """Of a pair of buses, the circuit in service. One that is out of service reads as open."""
        found = self._names.switchable_lines(name)
        return self._names.one_of([i for i in found if self._grid.branches.online[i]] or found, name)

    def _quantity(self, condition: Condition) -> Meter:
        meters, bus = self.meters, self._names.bus
        if condition.flow:
            return self._flow(condition.flow)
        if condition.frequency:
            return meters.frequency(bus(condition.frequency))
        if condition.voltage:
            return meters.voltage(bus(condition.voltage))
        if condition.load_angle:
            return meters.load_angle(bus(condition.load_angle), condition.reactance or 0, condition.lead)
        wrong, pair = ErrorCollector(), []
        for name in condition.angle or ():
            with wrong.at("bus"):
                pair.append(bus(name))
        wrong.raise_any()
        if pair[0] == pair[1]:
            raise InputError("An angle needs two different buses.")
        return meters.angle(pair[0], pair[1], condition.lead)

    def _flow(self, name: str) -> Meter:
        """MW into the line at the bus that is named first, or else at its first bus."""
        grid, line = self._grid, self._line(name)
        second = canonical(grid.buses.idx[grid.branches.bus2[line]])
        power = self.meters.flow(line, int(canonical(name).startswith(f"{second}-")))
        return lambda readings: power(readings).real * grid.base_mva
