"""The grid as it stands in an initialised System, whatever has switched or changed it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...domain.events import LOAD_FIELDS, Event
from ...domain.grid import Devices, Grid, Injections, terminal_power
from ...domain.regulators import Regulators
from ...domain.types import Array, Idx, Model, System
from ..assembly.build import initialise
from ..assembly.extract import line_admittance, swing_data
from ..assembly.model_roles import drawn, playing
from .checkpoint import Checkpoint
from .switchgear import Switchgear

_RINGING = 0.01  # pu of a plant's Mvar
_D = TypeVar("_D", bound=Devices)
_Places = list[tuple[Model, Array, Array]]  # a model, its devices' positions in the `Grid`, and their own


class LiveGrid:
    """`intact` is the grid of `system`'s power flow. Voltages, flows and outputs stay those of `intact`."""

    def __init__(self, system: System, intact: Grid, unstable_plants: Sequence[Idx] = ()) -> None:
        initialise(system)
        self._unstable_plants = list(unstable_plants)
        self.system, self.intact = system, intact
        self.switchgear, self.origin = Switchgear(system), Checkpoint(system)
        kinds = ("branches", "machines", "loads", "plants", "shunts")
        self._places = {kind: self._locate(getattr(intact, kind).position) for kind in kinds}
        self._governors = self._locate(intact.machines.by_governor)
        self._mw_per_unit = np.array([1 / unit.per_mw if unit else 0 for unit in intact.machines.governor])
        self._first_set_points = self._set_points()

    def _locate(self, positions: dict[tuple[str, Any], int]) -> _Places:
        found: dict[str, list[tuple[int, int]]] = {}
        for (name, idx), position in positions.items():
            found.setdefault(name, []).append((position, self.system.models[name].uid[idx]))
        places = {name: np.array(pairs) for name, pairs in found.items()}
        return [(self.system.models[name], pairs[:, 0], pairs[:, 1]) for name, pairs in places.items()]

    def after(self, events: Iterable[Event]) -> Grid:
        """The grid that `events` leave. A simulation that is under way in the System is not disturbed."""
        present = Checkpoint(self.system)
        try:
            self.origin.restore()
            self.switchgear.apply(sorted(events, key=lambda event: event.t))
            return self.now()
        finally:
            present.restore()

    def now(self, regulators: Regulators | None = None) -> Grid:
        """The System does not tell where the `regulators` stand. By default that is where they started."""
        intact, system, regulators = self.intact, self.system, regulators or self.intact.regulators
        admittance = intact.branches.admittance.copy()
        admittance[: system.Line.n] = line_admittance(system.Line)
        inertia, gain, power = (
            x.copy() for x in (intact.machines.inertia, intact.machines.gain, intact.loads.power)
        )
        for model, positions, own in self._places["machines"]:
            inertia[positions] = swing_data(model)[0][own] / 2 * intact.base_mva
        for model, positions, own in self._governors:
            gain[positions] *= model.u.v[own]
        voltage = np.abs(intact.buses.voltage)[intact.loads.bus] / regulators.load_ratios(len(power))
        connected = intact.loads.online.copy()
        for model, positions, own in self._places["loads"]:
            if (demand := _demand(model, own, voltage[positions])) is not None:
                power[positions] = demand * intact.base_mva
            # Not `ue`: a load that has lost its bus is still there, and unserved. Two models ignore their
            # status.
            if model.class_name not in ("ZIP", "FLoad"):
                connected[positions] = model.u.v[own] != 0
        power = np.where(np.isclose(power, intact.loads.power, rtol=1e-9, atol=0), intact.loads.power, power)
        share = np.divide(abs(power), first := abs(intact.loads.power), np.ones(len(power)), where=first > 0)
        moved = self._set_points() - self._first_set_points
        return intact.changed(
            branches=replace(self._switched(intact.branches, "branches"), admittance=admittance),
            machines=replace(
                self._switched(intact.machines, "machines"), inertia=inertia, gain=gain, moved=moved
            ),
            loads=replace(intact.loads, online=connected, power=power, share=share),
            plants=self._switched(intact.plants, "plants"),
            shunts=self._switched(intact.shunts, "shunts"),
            regulators=regulators,
        )

    def _set_points(self) -> Array:
        """Of each machine, in MW from an arbitrary origin."""
        values = np.zeros(len(self.intact.machines))
        for model, positions, own in self._governors:
            governor = self.intact.machines.governor[positions[0]]
            assert governor
            values[positions] = getattr(model, governor.setpoint).v[own]
        return values * self._mw_per_unit

    def _switched(self, devices: _D, kind: str) -> _D:
        online = devices.online.copy()
        for model, positions, own in self._places[kind]:
            online[positions] = model.ue.v[own] != 0
        return replace(devices, online=online)

    def powers(self, grid: Grid) -> dict[str, Array]:
        """By their kind, what the devices that `grid` has in service take from their buses now, in MVA."""
        self.system.vars_to_models()
        found = {}
        for kind in ("machines", "loads", "plants"):
            devices: Injections = getattr(grid, kind)
            found[kind] = np.zeros(len(devices), complex)
            for model, positions, own in self._places[kind]:
                found[kind][positions] = drawn(model)[own] * devices.online[positions] * grid.base_mva
        return found

    def oscillating_plants(self) -> list[Idx]:
        """Of those whose Q loop is unstable, the ones whose lags are far from rest."""
        if not self._unstable_plants:
            return []
        plants = self.system.REPCA1
        self.system.vars_to_models()
        unrest = np.abs(plants.Qbranch.v - plants.sensed.v) + np.abs(plants.Qpi.v - plants.LL.v)
        return [idx for idx in self._unstable_plants if (unrest * plants.ue.v)[plants.uid[idx]] > _RINGING]

    def unaccounted(self, grid: Grid, voltage: Array, powers: dict[str, Array]) -> Array:
        """For each island, the MW by which those `powers` and the network's own fail to balance."""
        system, taken = self.system, np.zeros(grid.size)
        for kind, power in powers.items():
            np.add.at(taken, getattr(grid, kind).bus, power.real / grid.base_mva)
        for model in (*playing(system, "shunt"), *[system.Fault] * bool(system.Fault.n)):
            np.add.at(taken, model.a.a, drawn(model).real)
        lines = grid.branches
        losses = terminal_power(lines, voltage).real.sum(axis=1) * lines.switchable
        return grid.island_totals(taken + np.bincount(lines.bus1, losses, grid.size)) * grid.base_mva


def _demand(model: Model, own: Array, v: Array) -> Array | None:
    """What static loads take at the voltages `v` and nominal frequency, in pu. None for other kinds."""

    def value(name: str) -> Array:
        return getattr(model, name).v[own]

    match model.class_name:
        case "PQ":
            share = model.config
            p = share.p2p * value("Ppf") + share.p2i * value("Ipeq") * v + share.p2z * value("Req") * v**2
            q = share.q2q * value("Qpf") + share.q2i * value("Iqeq") * v + share.q2z * value("Xeq") * v**2
        case "ZIP":
            p, q = (value(f"{k}p0") + value(f"{k}i0") * v + value(f"{k}z0") * v**2 for k in "pq")
        case "FLoad":
            p, q = (value(f"{k}v0") * v ** value(f"a{k}") for k in "pq")
        case "ZIPF":
            p, q = value("p0"), value("q0")
        case name if name in LOAD_FIELDS:
            p, q = value("share") * value("p0"), value("share") * value("q0")
        case _:
            return None
    return p + 1j * q
