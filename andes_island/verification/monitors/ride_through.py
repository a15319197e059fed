"""Protection as criteria: which unit or line would have tripped, and when. Nothing is tripped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...domain.curves import points
from ...domain.events import Event, Fault
from ...domain.grid import Grid
from ...domain.names import relayed_lines
from ...domain.settings import Criteria
from ...domain.types import Array
from ...simulation.simulation import Samples
from ..verdict import Violation


@dataclass(eq=False)
class _Timer:
    """One point of a curve, for all devices at once."""

    limit: float
    seconds: float
    sign: int  # 1 for an upper limit, -1 for a lower
    watched: Array
    since: Array  # when each device went beyond the limit; infinite while it is within


class _Element:
    """One kind of protection.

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
        signs = [1 if limit > normal else -1 for limit, _ in curve]
        # A device that is beyond a limit before anything happens must be set otherwise.
        self.timers = [
            _Timer(limit, seconds, sign, sign * (start - limit) < 0, np.full(len(names), np.inf))
            for (limit, seconds), sign in zip(curve, signs, strict=True)
        ]
        self.trips: dict[int, Violation] = {}  # the first in each island
        self.nearest = 0.0, ""  # the largest share of an allowed time that was used, and by whom

    def feed(self, samples: Samples, frequency: Array, blind: Array) -> None:
        values, t = self._signal(samples, frequency), samples.t
        for timer in self.timers:
            beyond = (timer.sign * (values - timer.limit) > 0) & timer.watched & ~blind[:, None]
            devices, carried = np.flatnonzero(beyond.any(axis=0)), timer.since
            timer.since = np.full(len(carried), np.inf)
            if not len(devices):
                continue
            beyond = beyond[:, devices]
            entered = beyond & ~np.vstack([np.isfinite(carried[devices]), beyond[:-1]])
            earlier = np.where(np.isfinite(carried[devices]), carried[devices], -np.inf)
            since = np.maximum(np.maximum.accumulate(np.where(entered, t[:, None], -np.inf)), earlier)
            lasted = np.where(beyond, t[:, None] - since, -1)
            timer.since[devices] = np.where(beyond[-1], since[-1], np.inf)
            used = float(lasted.max() / timer.seconds) if timer.seconds else 1.0
            self.nearest = max(self.nearest, (used, self._names[devices[lasted.max(axis=0).argmax()]]))
            over = lasted >= timer.seconds - 1e-9
            for k in np.flatnonzero(over.any(axis=0)):
                self._trip(
                    timer, devices[k], float(t[row := over[:, k].argmax()]), float(values[row, devices[k]])
                )

    def _trip(self, timer: _Timer, device: int, t: float, value: float) -> None:
        island = int(self._islands[device]) + 1
        if island not in self.trips or t < self.trips[island].t:
            fate = "stays there for" if self.criterion == "voltage recovery" else "would trip after"
            where = f"{self._names[device]} {fate} {timer.seconds:g} s"
            self.trips[island] = Violation(island, self.criterion, t, value, timer.limit, where)


class RideThroughMonitor:
    """Watches what is in service in `grid`, the state after every action."""

    def __init__(self, grid: Grid, criteria: Criteria, events: Sequence[Event]) -> None:
        self._grid = grid
        self._faults = [(e.t, e.clear or np.inf) for e in events if isinstance(e, Fault)]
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
            plants.online & ~plants.static & (grid.islands[plants.bus] >= 0) & ~plants.of_model("PQ")
        )
        names = [*(str(machines.idx[i]) for i in running), *(str(plants.idx[i]) for i in others)]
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
            f"the relay of {lines.idx[i]} at bus {grid.buses.idx[bus]}"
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
        return {e.criterion: e.nearest for e in (*self._elements, *self._after_faults) if e.timers}
