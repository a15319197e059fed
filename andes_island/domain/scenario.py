"""One question: a grid, a disturbance and the settings, with every name resolved."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import ErrorCollector, InputError
from .constraints import Constraints
from .curves import checked_points, points
from .findings import listed
from .grid import Grid
from .names import Names, relayed_lines
from .settings import Settings
from .timeline import Timeline, switched
from .types import Array


@dataclass(frozen=True, eq=False)
class PostFaultProblem:
    """What the search for a plan needs: the grid after a disturbance, and what may be done about it."""

    intact: Grid
    grid: Grid
    action_time: float
    settings: Settings
    constraints: Constraints
    references: list[int]  # machines that the user named
    priority: Array  # of each load; infinite where it may not be shed
    regions: tuple[Array, ...] = ()  # masks of the buses to keep alive

    @property
    def may_shed(self) -> Array:
        return np.isfinite(self.priority)

    @property
    def most_shed_mw(self) -> float:
        return float(self.settings.max_load_loss * self.grid.load_mw.sum())

    @cached_property
    def set_point_room(self) -> tuple[Array, Array]:
        """The MW by which a plan may lower and raise each set point."""
        machines = self.grid.machines
        lowest, highest = machines.set_point_range
        allowed = machines.reach * self.settings.move_set_points
        return np.minimum(machines.moved - lowest, allowed), np.minimum(highest - machines.moved, allowed)


@dataclass(frozen=True, eq=False)
class Scenario:
    """Only `planning` holds one.

    It gives the `timeline` to verification, and the `post_fault` problem to the search.
    """

    timeline: Timeline
    settings: Settings
    constraints: Constraints
    references: list[int]
    priority: Array
    groups: tuple[tuple[int, ...], ...] = ()  # of machines, which take the place of the slow coherency
    regions: tuple[Array, ...] = ()

    def with_groups(self, groups: Sequence[Sequence[int]], binding: Collection[int]) -> "Scenario":
        """Each group gets an island, and those of its machines that are `binding` must lie in it."""
        machines, settings = self.grid.machines, self.settings
        running = [[i for i in group if machines.online[i]] for group in groups]
        if not all(running):
            raise InputError("groups: No machine of one group is still running. Leave that group out.")
        if settings.islands not in (None, len(groups)) or (self.references and not self.groups):
            raise InputError(
                f"groups makes {len(groups)} islands by itself. Leave islands and references out."
            )
        bound = [[i for i in group if i in binding] or group for group in running]
        references = [max(group, key=machines.inertia.__getitem__) for group in bound]
        together = [tuple(dict.fromkeys(machines.bus[group].tolist())) for group in bound]
        constraints = replace(
            self.constraints, together=(*self.constraints.together, *(b for b in together if b[1:]))
        )
        return replace(
            self, constraints=constraints, references=references, groups=tuple(map(tuple, running))
        )

    @property
    def grid(self) -> Grid:
        return self.timeline.grid

    @property
    def action_time(self) -> float:
        return self.timeline.action_time(self.settings.delay)

    @property
    def may_shed(self) -> Array:
        return np.isfinite(self.priority)

    @cached_property
    def post_fault(self) -> PostFaultProblem:
        # A line that a later event will flip must stay as it is, or the event would close it again.
        lines, intact = self.grid.branches, self.timeline.intact
        flipped = {lines.position[key] for key in switched(self.timeline.later) if key in lines.position}
        constraints = replace(
            self.constraints,
            keep_closed=self.constraints.keep_closed | flipped,
            must_open=frozenset(i for i in self.constraints.must_open if lines.online[i]),
        )
        return PostFaultProblem(
            intact,
            self.grid,
            self.action_time,
            self._within_the_relays(),
            constraints,
            self.references,
            self.priority,
            self.regions,
        )

    def _within_the_relays(self) -> Settings:
        """Where relays trip, plans are sized to keep the frequency inside their settings."""
        protection, hertz = self.settings.protection, self.grid.hertz
        if protection is None:
            return self.settings
        low, high, end_low, end_high = self.settings.frequency_limits(hertz)
        shedding = [stage.limit for stage in protection.ufls.stages_at(hertz) if protection.ufls.enabled]
        units = protection.unit_frequency
        for limit, seconds in points("unit_frequency", units.curve, hertz) if units.enabled else ():
            end_low, end_high = (
                (max(end_low, limit), end_high) if limit < hertz else (end_low, min(end_high, limit))
            )
            high = min(high, limit) if limit > hertz and seconds < 1 else high
        limits = {
            "f_min": max([low, *shedding]),
            "f_max": high,
            "f_end_min": max([end_low, *shedding]),
            "f_end_max": end_high,
        }
        return self.settings.model_copy(update=limits)


def resolve(timeline: Timeline, settings: Settings) -> Scenario:
    """Looks every name in `settings` up, and reports all that are wrong together."""
    grid = timeline.intact
    names, problems = Names(grid), ErrorCollector()

    def each(key: str, find: str) -> list[int]:
        found: list[int] = []
        for name in getattr(settings, key):
            with problems.at(key):
                found += getattr(names, find)(name)
        return found

    def places(key: str, given: Sequence[str]) -> list[list[int]]:
        """The live buses of each bus or region."""
        found = []
        for name in given:
            with problems.at(key):
                buses = names.buses(name)
                found.append(
                    np.flatnonzero(
                        buses & (grid.islands >= 0) if buses[grid.islands >= 0].any() else buses
                    ).tolist()
                )
        return found

    together = [[bus for place in places("together", group) for bus in place] for group in settings.together]
    for group in (group for group in together if len(group) == 1):
        problems.add(
            f"together: Bus {grid.buses.idx[group[0]]} stands alone. Name at least 2 buses, or a region."
        )
    apart = [places("apart", group) for group in settings.apart]
    whole = [
        place for group in apart for place in group if place[1:]
    ]  # a region that is set apart stays whole
    regions = tuple(
        np.isin(np.arange(grid.size), place) for place in places("keep_alive", settings.keep_alive)
    )
    if regions and (settings.method != "auto" or settings.islands or settings.references or settings.groups):
        problems.add("keep_alive chooses its own islands. Leave method, islands, references and groups out.")
    if not (settings.keep_rest or settings.keep_alive):
        problems.add("keep_rest = false gives up all but the regions of keep_alive. Name one.")

    constraints = Constraints(
        frozenset(each("keep_closed", "lines")),
        settings.keep_transformers,
        frozenset(each("must_open", "lines_to_open")),
        tuple(map(tuple, [*together, *whole])),
        tuple(tuple(place[0] for place in group) for group in apart),
        frozenset(each("black_start", "units")),
        settings.min_inertia,
    )
    references = []
    for name in settings.references:
        with problems.at("references"):
            references.append(names.units(name)[0])
    if references and settings.islands not in (None, len(references)):
        problems.add(
            f"references names {len(references)} machines for {settings.islands} islands. Name one each."
        )
    priority = np.zeros(len(grid.loads))
    for name, level in settings.load_priority.items():
        with problems.at("load_priority"):
            priority[names.loads(name)] = level
    for region in regions:  # its loads go last, in their own order
        priority[region[grid.loads.bus]] += np.ptp(priority) + 1
    priority[each("critical_loads", "loads")] = np.inf
    for name in settings.distance_relays:
        with problems.at("distance_relays"):
            relayed_lines(grid, [name])
    for name in ("unit_voltage", "voltage_recovery", "unit_frequency"):
        with problems.at(name):
            checked_points(name, getattr(settings, name), grid.hertz)
    with problems.at("distance_zones"):
        points("distance_zones", settings.distance_zones, grid.hertz)
    with problems.at("criteria"):
        settings.frequency_limits(grid.hertz)
    for stage in settings.relays:
        if stage.hz >= grid.hertz:
            problems.add(
                f"relays: {stage.hz:g} Hz is not below this grid's nominal {grid.hertz:g} Hz. Lower it."
            )
    typed: list[list[int]] = []
    for members in () if isinstance(settings.groups, str) else settings.groups:
        typed.append([])
        for name in members:
            with problems.at("groups"):
                typed[-1] += [i for i in names.units(name) if i not in typed[-1]]
    counts = Counter(i for group in typed for i in group)
    if twice := [grid.machines.name[i] for i, count in counts.items() if count > 1]:
        problems.add(f"groups: {listed(twice)} is in two groups. Keep it in one.")
    problems.raise_any()
    scenario = Scenario(timeline, settings, constraints, references, priority, regions=regions)
    return scenario.with_groups(typed, counts) if typed else scenario
