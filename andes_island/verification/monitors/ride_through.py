"""Protection as criteria: which unit or line would have tripped, and when. Nothing is tripped."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...domain.curves import points
from ...domain.events import Event, Fault
from ...domain.grid import Grid
from ...domain.names import relayed_lines
from ...domain.settings import Criteria
from ...domain.types import Array
from ...protection.timers import DefiniteTime
from ...simulation.simulation import Samples
from ..verdict import Violation


class _Element:
    """One kind of protection: a timer for each point of its `curve` at each device.

    `signal` gives a column for each device, from samples and island frequencies.
    """

    def __init__(
        self,
        criterion: str,
        signal: Callable[[Samples, Array], Array],
        names: list[str],
        islands: Array,
        curve: list[tuple[float, float]],
        normal: float,
        start: Array,
    ) -> None:
        self.criterion, self._signal, self._names, self._islands = criterion, signal, names, islands
        points, devices = np.indices((len(curve), len(names))).reshape(2, -1)
        limit, seconds = np.reshape(curve, (-1, 2))[points].T
        sign = np.where(limit > normal, 1, -1)
        # A device that is beyond a limit before anything happens must be set otherwise.
        watched = sign * (start[devices] - limit) < 0
        self._device, self._limit, self._sign = devices[watched], limit[watched], sign[watched]
        self.timers = DefiniteTime.at_rest(seconds[watched])
        self._last = 0.0, start, False
        self.trips: dict[int, Violation] = {}  # the first in each island
        self.nearest = 0.0, ""  # the largest share of an allowed time that was used, and by whom

    def feed(self, samples: Samples, frequency: Array, blind: Array) -> None:
        if not len(self._device):
            return
        given = samples.t, self._signal(samples, frequency), blind
        t, values, blind = (
            np.concatenate([[last], now]) for last, now in zip(self._last, given, strict=True)
        )
        self._last = t[-1], values[-1], blind[-1]
        extreme = np.where(self._sign > 0, values.max(axis=0)[self._device], values.min(axis=0)[self._device])
        columns = np.flatnonzero((self._sign * (extreme - self._limit) > 0) | self.timers.charged)
        if not len(columns):
            return
        margin = self._sign[columns] * (values[:, self._device[columns]] - self._limit[columns])
        margin[blind] = -np.inf
        self.timers, operations, used = self.timers.after(t, margin, columns)
        self.nearest = max(
            self.nearest, (min(float(used.max()), 1.0), self._names[self._device[columns[used.argmax()]]])
        )
        for column, when in zip(*operations, strict=True):
            self._trip(column, float(when), float(np.interp(when, t, values[:, self._device[column]])))

    def _trip(self, column: int, t: float, value: float) -> None:
        device = self._device[column]
        island = int(self._islands[device]) + 1
        if island not in self.trips or t < self.trips[island].t:
            fate = "stays there for" if self.criterion == "voltage recovery" else "would trip after"
            where = f"{self._names[device]} {fate} {self.timers.seconds[column]:g} s"
            self.trips[island] = Violation(
                island, self.criterion, t, value, float(self._limit[column]), where
            )

    def go_on_from(self, earlier: "_Element") -> None:
        since = dict(zip(earlier._keys(), earlier.timers.since, strict=True))
        self.timers = replace(self.timers, since=np.array([since.get(key, np.inf) for key in self._keys()]))
        t, values, blind = earlier._last
        self._last = t, values[[earlier._names.index(name) for name in self._names]], blind
        self.trips, self.nearest = earlier.trips, earlier.nearest

    def _keys(self) -> list[tuple[str, float]]:
        return [(self._names[device], limit) for device, limit in zip(self._device, self._limit, strict=True)]

    def timing(self) -> str | None:
        running = np.flatnonzero(self.timers.running)
        return (
            f"the {self.criterion} timer of {self._names[self._device[running[0]]]}" if len(running) else None
        )


class RideThroughMonitor:
    """Watches what is in service in `grid`, the state after every action."""

    def __init__(self, grid: Grid, criteria: Criteria, events: Sequence[Event]) -> None:
        self._criteria = criteria
        self._faults = [(e.t, e.clear or np.inf) for e in events if isinstance(e, Fault)]
        self._watch(grid)

    def regroup(self, grid: Grid) -> None:
        """Relays have made `grid` of the monitor's. The timers of what is still in service run on."""
        before = [*self._elements, *self._after_faults]
        self._watch(grid)
        for element, earlier in zip([*self._elements, *self._after_faults], before, strict=True):
            element.go_on_from(earlier)

    def _watch(self, grid: Grid) -> None:
        self._grid, criteria = grid, self._criteria
        curves = {
            name: points(name, getattr(criteria, name), grid.hertz)
            for name in ("unit_voltage", "unit_frequency", "voltage_recovery")
        }
        self._elements = self._of_units(curves["unit_voltage"], curves["unit_frequency"])
        self._after_faults = self._of_loads(curves["voltage_recovery"]) + self._of_lines(criteria)

    def _of_units(
        self, voltage: list[tuple[float, float]], frequency: list[tuple[float, float]]
    ) -> list[_Element]:
        if not (voltage or frequency):
            return []
        grid, machines, plants = self._grid, self._grid.machines, self._grid.plants
        running = np.flatnonzero(grid.machine_islands >= 0)
        others = np.flatnonzero(
            plants.online
            & ~plants.static
            & (grid.islands[plants.bus] >= 0)
            & ~plants.of_model("PQ", "DCTERM")
        )
        names = [*(machines.name[i] for i in running), *(plants.name[i] for i in others)]
        at = np.r_[machines.bus[running], plants.bus[others]]
        island = grid.islands[at]

        def hertz(samples: Samples, of_islands: Array) -> Array:
            return np.c_[samples.speed[:, running] * grid.hertz, of_islands[:, island[len(running) :]]]

        nominal = np.full(len(at), grid.hertz)
        return [
            _Element(
                "unit voltage",
                lambda s, _: s.voltage[:, at],
                names,
                island,
                voltage,
                1,
                np.abs(grid.buses.voltage[at]),
            ),
            _Element("unit frequency", hertz, names, island, frequency, grid.hertz, nominal),
        ]

    def _of_loads(self, curve: list[tuple[float, float]]) -> list[_Element]:
        if not curve:
            return []
        grid = self._grid
        at = np.unique(grid.loads.bus[grid.loads.served & (grid.islands[grid.loads.bus] >= 0)])
        names, start = [f"bus {grid.buses.idx[bus]}" for bus in at], np.abs(grid.buses.voltage[at])
        return [
            _Element(
                "voltage recovery", lambda s, _: s.voltage[:, at], names, grid.islands[at], curve, 1, start
            )
        ]

    def _of_lines(self, criteria: Criteria) -> list[_Element]:
        if not criteria.distance_relays:
            return []
        grid, lines = self._grid, self._grid.branches
        found = np.array([i for i in relayed_lines(grid, criteria.distance_relays) if lines.online[i]], int)
        found = found[grid.islands[lines.bus1[found]] >= 0]
        near, far = np.r_[lines.bus1[found], lines.bus2[found]], np.r_[lines.bus2[found], lines.bus1[found]]
        y = lines.admittance[found]
        own, mutual = np.r_[y[:, 0, 0], y[:, 1, 1]], np.r_[y[:, 0, 1], y[:, 1, 0]]

        def reach(voltage: Array) -> Array:
            """Of the smallest mho circle that holds ``Z = V / I``: ``1 / Re(Z_line / Z)`` lines."""
            seen = (-(own + mutual * voltage[..., far] / voltage[..., near]) / mutual).real
            return 1 / np.maximum(seen, 1e-6)

        names = [
            f"the relay of {lines.name[i]} at bus {grid.buses.idx[bus]}"
            for i, bus in zip(np.tile(found, 2), near, strict=True)
        ]
        curve = points("distance_zones", criteria.distance_zones or ("generic",), grid.hertz)
        start = reach(grid.buses.voltage)
        return [
            _Element(
                "distance relay",
                lambda s, _: reach(s.voltage * np.exp(1j * s.phase)),
                names,
                grid.islands[near],
                curve,
                np.inf,
                start,
            )
        ]

    def feed(self, samples: Samples, frequency: Array) -> None:
        """Loads and lines are not judged while a fault is on: clearing it is part of the disturbance."""
        never, faulted = np.zeros((2, len(samples.t)), bool)
        for start, end in self._faults if self._after_faults else ():
            faulted |= (samples.t >= start) & (samples.t <= end)
        for elements, blind in ((self._elements, never), (self._after_faults, faulted)):
            for element in elements:
                element.feed(samples, frequency, blind)

    @property
    def trips(self) -> list[Violation]:
        return [trip for element in (*self._elements, *self._after_faults) for trip in element.trips.values()]

    @property
    def nearest(self) -> dict[str, tuple[float, str]]:
        return {e.criterion: e.nearest for e in (*self._elements, *self._after_faults) if len(e.timers.since)}

    def timing(self) -> str | None:
        """A timer that is running, if there is one."""
        return next(
            filter(None, (element.timing() for element in (*self._elements, *self._after_faults))), None
        )
