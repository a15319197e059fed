"""The quantities that a scheme measures, worked out from voltage phasors and breaker contacts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..domain.grid import Grid
from ..domain.types import Array
from ..errors import InputError
from .measurements import Phasors, rate_of

# Below this voltage (pu) a load angle is held: a fault at the bus itself reverses its lines' currents.
_SUPERVISION = 0.2


@dataclass(frozen=True, eq=False)
class Readings:
    """All that a trigger may see: some new reports, behind a few old ones that a rate needs.

    Columns follow `Meters.buses` and `Meters.lines`.
    """

    phasors: Phasors
    closed: Array
    first_angle: Array  # of each bus, in the very first report
    past: Mapping[object, Array]  # what meters with a memory gave for the old reports
    present: dict[object, Array] = field(default_factory=dict)  # where they leave what they give now
    limiting: frozenset[int] = frozenset()  # the field limiters that act at the new reports


Meter = Callable[[Readings], Array]


class _LineEnd(NamedTuple):
    """Columns of the `Readings`, and admittances. Each is an array where it stands for several ends."""

    line: Any
    near: Any
    far: Any
    own: Any
    mutual: Any

    def power(self, readings: Readings) -> Array:
        voltage = readings.phasors.complex_voltage
        current = self.own * voltage[:, self.near] + self.mutual * voltage[:, self.far]
        return voltage[:, self.near] * current.conj() * readings.closed[:, self.line]


class _LoadAngles:
    """``arg(V^2 + X Q + j X P)`` in degrees, unwrapped, with P + jQ into all a bus's branches (pu).

    By that much the voltage behind a reactance X leads the bus, as an out-of-step relay sees it. A unit on a
    strong grid slips inside its own reactance, where no bus angle shows it. All are worked out at once, since
    a design watches every unit in thousands of runs.
    """

    def __init__(self) -> None:
        self._buses: list[int] = []
        self._reactances: list[float] = []
        self._ends: list[list[_LineEnd]] = []

    def add(self, bus: int, reactance: float, ends: list[_LineEnd]) -> int:
        """Gives its column. All are added before the first is read."""
        self._buses.append(bus)
        self._reactances.append(reactance)
        self._ends.append(ends)
        return len(self._buses) - 1

    @cached_property
    def _all_ends(self) -> tuple[_LineEnd, Array]:
        """With the column to which each belongs."""
        fields = np.array([end for ends in self._ends for end in ends], complex).reshape(-1, 5).T
        owner = np.repeat(np.arange(len(self._ends)), list(map(len, self._ends)))
        return _LineEnd(*fields[:3].real.astype(int), *fields[3:]), owner

    def of(self, readings: Readings) -> Array:
        if self not in readings.present:
            readings.present[self] = self._unwrapped(readings)
        return readings.present[self]

    def _unwrapped(self, readings: Readings) -> Array:
        (ends, owner), size = self._all_ends, readings.phasors.voltage[:, self._buses]
        power = np.zeros(size.shape, complex)
        np.add.at(power.T, owner, ends.power(readings).T)
        behind = size**2 + 1j * np.array(self._reactances) * power.conj()
        past, rows = readings.past.get(self, size[:0]), np.arange(len(size))[:, None]
        seen = np.concatenate([past, np.angle(behind[len(past) :], deg=True)])
        last_valid = np.maximum.accumulate(rows * ((size >= _SUPERVISION) | (rows < len(past))))
        return np.unwrap(np.take_along_axis(seen, last_valid, axis=0), period=360, axis=0)


class Meters:
    """Each meter that is asked for adds what it needs to `buses` and `lines`. Both go by their position."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._load_angles = grid, _LoadAngles()
        self.buses: list[int] = []
        self.lines: list[int] = []

    def closed(self, line: int) -> Meter:
        column = _column(self.lines, line)
        return lambda readings: readings.closed[:, column]

    def limiting(self, limiters: list[int]) -> Meter:
        """Whether any of them is."""
        return lambda readings: np.full(
            len(readings.phasors.t), bool(readings.limiting.intersection(limiters))
        )

    def voltage(self, bus: int) -> Meter:
        column = _column(self.buses, bus)
        return lambda readings: readings.phasors.voltage[:, column]

    def frequency(self, bus: int) -> Meter:
        column = _column(self.buses, bus)
        return lambda readings: self._grid.hertz + readings.phasors.rate[:, column] / 360

    def phase(self, bus: int) -> Meter:
        column = _column(self.buses, bus)
        return lambda readings: readings.phasors.angle[:, column]

    def angle(self, bus: int, other: int, lead: float) -> Meter:
        first, second = _column(self.buses, bus), _column(self.buses, other)

        def degrees(readings: Readings) -> Array:
            phasors = readings.phasors
            return angle_ahead(phasors.angle, phasors.rate, first, second, lead, readings.first_angle)

        return degrees

    def flow(self, line: int, side: int) -> Meter:
        """Complex power in pu, into the line at its first bus or its second."""
        return self._end(line, side).power

    def load_angle(self, bus: int, reactance: float, lead: float = 0.0) -> Meter:
        """Behind that reactance, in degrees. See `_LoadAngles`."""
        lines, at = self._grid.branches, _column(self.buses, bus)
        sides, attached = np.nonzero(np.array([lines.bus1, lines.bus2]) == bus)
        if not lines.switchable[attached].all():
            raise InputError(
                f"Bus {self._grid.buses.idx[bus]} has a jumper, whose flow is not measured. Use an angle."
            )
        column = self._load_angles.add(at, reactance, list(map(self._end, attached.tolist(), sides.tolist())))

        def degrees(readings: Readings) -> Array:
            angle = self._load_angles.of(readings)[:, column]
            return angle + lead * rate_of(angle[:, None], readings.phasors.t)[:, 0] if lead else angle

        return degrees

    def _end(self, line: int, side: int) -> _LineEnd:
        lines = self._grid.branches
        buses = [_column(self.buses, bus) for bus in (lines.bus1[line], lines.bus2[line])]
        own, mutual = lines.admittance[line, side, [side, 1 - side]]
        return _LineEnd(_column(self.lines, line), buses[side], buses[1 - side], own, mutual)


def angle_ahead(
    angle: Array,
    rate: Array,
    first: Array | int,
    second: Array | int,
    lead: float,
    start: Array | None = None,
) -> Array:
    """``theta_1 - theta_2 + lead * d(theta_1 - theta_2)/dt`` in degrees.

    It lies within half a turn at the angles `start`, which are by default the first.
    """
    ahead, start = angle + lead * rate, angle[0] if start is None else start
    turns = np.round((start[first] - start[second]) / 360)
    return ahead[:, first] - ahead[:, second] - 360 * turns


def _column(known: list[int], item: int) -> int:
    if item not in known:
        known.append(item)
    return known.index(item)
