"""Steps a private System through events. It can go back, so many plans share one disturbance."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from andes.routines.daeint import Trapezoid

from ..domain.events import Event, Fault, moments
from ..domain.timeline import Moment
from ..domain.types import Array, System
from ..models.memory import cells
from . import ringing
from .assembly.andes_log import andes_at_work
from .assembly.model_roles import playing
from .events.checkpoint import Checkpoint
from .events.live_grid import LiveGrid
from .events.resume import moment_of
from .failure import NoAnswerError, collapse
from .integrator.equations import TapedEquations
from .integrator.newton import RobustTrapezoid
from .integrator.stepper import FalseRootError, MethodStepper, Stepper
from .kernel import bindings

# ANDES takes a step this short on either side of an event. We take the same steps.
EVENT_MARGIN = 1e-4


class Samples(NamedTuple):
    """One row for each time step."""

    t: Array
    angle: Array  # of each machine, rad
    speed: Array  # of each machine, pu
    phase: Array  # angle at each bus, rad
    voltage: Array  # magnitude at each bus, pu
    field: Array  # what each of the grid's field limiters measures, pu


@dataclass(frozen=True, eq=False)
class Position:
    """A point of a simulation to which it can return."""

    checkpoint: Checkpoint
    events: tuple[Event, ...]
    stops: tuple[float, ...]
    before_fault: Array
    memory: Array
    state: Moment | None = None  # where it has moved on since the checkpoint


class Simulation:
    """`extra` are more places in ``[x, y]`` to record. `extra_values` gathers them, a row for each sample."""

    def __init__(self, live: LiveGrid, solver: str = "robust", extra: Sequence[int] = ()) -> None:
        self.live, self._system, self._solver = live, live.system, solver
        live.origin.restore()
        dae, buses = self._system.dae, self._system.Bus.n
        angle, speed, self._speed_scale, self._speed_offset = _machine_addresses(self._system)
        field = [
            dae.n + self._system.models[limiter.model].get("sensed", limiter.idx, "a")
            for limiter in live.intact.regulators.limiters
        ]
        self._recorded = np.r_[angle, speed, dae.n : dae.n + 2 * buses, np.array([*field, *extra], int)]
        self.extra_values: list[Array] = []
        ends = np.cumsum([1, len(angle), len(speed), buses, buses, len(field)])
        self._columns = list(map(slice, ends, ends[1:]))
        self._events: list[Event] = []
        self._stops: list[float] = []
        self._before_fault, self._step = dae.y.copy(), 1 / 30
        self._memory, self._timing = np.empty(0), np.empty(0, int)
        self._failure: NoAnswerError | None = None
        self._checkpoint: Checkpoint | None = None
        self._all_on_tape = False
        self._choose_stepper()
        self.origin = Position(live.origin, (), (), self._before_fault, self._memory.copy())

    def _choose_stepper(self) -> None:
        system, changing = self._system, self.live.switchgear.changing
        self._taped_for = len(changing)
        if self._solver == "stock":
            self._stepper: Stepper = MethodStepper(system, Trapezoid(), self._recorded)
            return
        equations = TapedEquations(system, changing)
        equations.memory[: len(self._memory)] = self._memory
        self._memory, self._timing = equations.memory, equations.timing
        self._all_on_tape = not equations.in_python.models
        if bindings.compiled():
            self._stepper = bindings.KernelStepper(system, equations, self._recorded)
        else:
            self._stepper = MethodStepper(system, RobustTrapezoid(equations), self._recorded)

    @property
    def t(self) -> float:
        return float(self._system.dae.t)

    @property
    def bus_voltage(self) -> Array:
        y, buses = self._system.dae.y, self._system.Bus.n
        return y[buses : 2 * buses] * np.exp(1j * y[:buses])

    @property
    def step(self) -> float:
        return self._step

    @step.setter
    def step(self, seconds: float) -> None:
        if seconds != self._step and not self._failure:
            self._step = seconds
            self._stepper.set_step(seconds)

    @property
    def takes_long_steps(self) -> bool:
        """ANDES's own Newton step was not made for them."""
        return self._solver != "stock"

    @property
    def models_timing(self) -> bool:
        """Whether a relay inside a model, such as a load's, is running towards its operation."""
        if len(self._timing) or self._all_on_tape:
            return bool(self._memory[self._timing].any())
        held = (cell for model in self._system.exist.tds.values() for cell in cells(model).values())
        return any(cell.timing and cell.v.any() for cell in held)

    def mark(self) -> Position:
        schedule = tuple(self._events), tuple(self._stops)
        # Between two switchings, models on a tape change nothing but the state and the memory.
        if self._checkpoint is None or not self._all_on_tape:
            self._checkpoint = Checkpoint(self._system, self.live.origin if self._all_on_tape else None)
        return Position(
            self._checkpoint, *schedule, self._before_fault, self._memory.copy(), moment_of(self._system)
        )

    def resume(self, position: Position, step: float = 1 / 30) -> None:
        position.checkpoint.restore()
        if state := position.state:
            dae = self._system.dae
            dae.x[:], dae.y[:], dae.f[:] = state.x, state.y, state.f
            dae.set_t(state.t)
        self._events, self._stops = list(position.events), list(position.stops)
        self._before_fault, self._step, self._memory[:] = position.before_fault, step, position.memory
        self._after_switching()

    def adopt(self, moment: Moment) -> None:
        """Go on from another System's state."""
        dae = self._system.dae
        dae.x[:], dae.y[:], dae.f[:] = moment.x, moment.y, moment.f
        self._after_switching()

    def schedule(self, events: Iterable[Event]) -> None:
        events = list(events)
        self._events += events
        self.pause_at(*{t for event in events for t in moments(event)})

    def pause_at(self, *times: float) -> None:
        """Makes steps end at those times, with the short steps on either side that switching needs."""
        stops = {*self._stops, *(t + margin for t in times for margin in (-EVENT_MARGIN, 0, EVENT_MARGIN))}
        now = self.t
        self._stops = sorted((stop for stop in stops if stop > now), reverse=True)

    def switch_now(self, events: list[Event]) -> None:
        """For events at the present time, which is too late for `schedule`."""
        self.pause_at(self.t)
        self.live.switchgear.apply(events)
        self._after_switching()

    def skip_to(self, t: float) -> None:
        """Makes the events at `t` happen, with nothing simulated until then. The state is void afterwards."""
        self._system.dae.set_t(t)
        self._switch(t)

    def present(self) -> Samples:
        return self._samples(self._present_row())

    def advance(self, until: float, steps: int) -> Samples:
        """Take up to `steps` steps towards `until`. Raises `NoAnswerError` if not even one succeeds."""
        parts: list[Array] = []
        with andes_at_work("simulating"):
            while steps and self.t < until:
                stop = min([until, *self._stops[-1:]])
                if stop - self.t < 1e-10:
                    self._system.dae.set_t(stop)
                    parts.append(self._present_row())
                elif not self._has_a_fault_just_begun:
                    parts.append(self._steps_to(stop, steps))
                elif (rows := self._steps_unless_they_ring(stop, steps)) is not None:
                    parts.append(rows)
                else:
                    continue
                steps -= len(parts[-1])
                if self._stops and self._stops[-1] == self.t:
                    self._switch(self._stops.pop())
                elif self.t < stop:
                    break
        if not len(rows := np.concatenate(parts)):
            raise self._failure or NoAnswerError("no step was asked for")
        return self._samples(rows)

    def _present_row(self) -> Array:
        dae = self._system.dae
        return np.r_[self.t, np.concatenate([dae.x, dae.y, dae.f])[self._recorded]][None]

    def _steps_to(self, stop: float, steps: int) -> Array:
        """The steps before a failure are handed over, and after it there are none."""
        if self._failure:
            return np.empty((0, 1 + len(self._recorded)))
        try:
            rows = self._stepper.advance(stop, steps)
        except FalseRootError as error:
            bus, rows = error.args
            self._failure = NoAnswerError(
                f"the stock solver landed on a false root (bus {bus} at 0 pu) after t = {self.t:.4f} s"
            )
            return rows
        if len(rows) < steps and self.t < stop:
            self._failure = collapse(self.live, self._stepper.worst)
        return rows

    @property
    def _has_a_fault_just_begun(self) -> bool:
        began = (event.t for event in self._events if isinstance(event, Fault))
        return not self._failure and self.t in (t + EVENT_MARGIN for t in began)

    def _steps_unless_they_ring(self, stop: float, steps: int) -> Array | None:
        """If they do, it goes back, and shorter steps are to come."""
        position, phase, before = self.mark(), self._columns[2], self._present_row()
        stops = {*self._stops, *ringing.damping_times(self.t, self._step)}
        rows = self._steps_to(stop, steps)
        if len(stops) == len(self._stops) or not ringing.is_reversed(before[:, phase], rows[:1, phase]):
            return rows
        self.resume(replace(position, stops=tuple(sorted(stops, reverse=True))), self._step)
        return None

    def run_to(self, until: float) -> Iterator[Samples]:
        while self.t < until:
            yield self.advance(until, 100)

    def _samples(self, rows: Array) -> Samples:
        angle, speed, phase, voltage, field = (rows[:, part] for part in self._columns)
        if rows.shape[1] > (last := self._columns[-1].stop):
            self.extra_values.append(rows[:, last:].copy())
        speed = speed * self._speed_scale + self._speed_offset
        return Samples(rows[:, 0].copy(), angle, speed, phase, voltage, field)

    def _switch(self, t: float) -> None:
        due = [event for event in self._events if t in moments(event)]
        self.live.switchgear.apply(due)
        if faults := [event for event in due if isinstance(event, Fault)]:
            self._set_faults(t, cleared=any(fault.clear == t for fault in faults))
        if due:
            self._after_switching()

    def _set_faults(self, t: float, cleared: bool) -> None:
        device, y, buses = self._system.Fault, self._system.dae.y, self._system.Bus.n
        if not device.uf.v.any():
            self._before_fault = y.copy()
        elif cleared:
            y[buses:] = self._before_fault[buses:]  # ANDES's own starting guess after clearing
        admittance = np.zeros(device.n, complex)
        for fault in self._events:
            if isinstance(fault, Fault) and fault.t <= t and (fault.clear is None or t < fault.clear):
                admittance[self._system.Bus.idx2uid(fault.bus)] += 1 / complex(fault.rf, fault.xf)
        device.uf.v[:], device.gf.v[:], device.bf.v[:] = admittance != 0, admittance.real, admittance.imag

    def _after_switching(self) -> None:
        if self._taped_for != len(self.live.switchgear.changing):
            self._choose_stepper()
        self._failure, self._checkpoint = None, None
        self._stepper.restart(self._step)


def _machine_addresses(system: System) -> tuple[Array, Array, Array, Array]:
    """Where machines' angles and speeds lie in ``[x, y, f]``, and the scale and offset that give pu speed.

    An inverter has no speed state, so its speed is the rate of its angle.
    """
    angle, speed, scale, offset = [], [], [], []
    for model in playing(system, "machine"):
        rotating = model.group == "SynGen"
        angle.append(model.delta.a)
        speed.append(model.omega.a if rotating else system.dae.n + system.dae.m + model.delta.a)
        scale.append(np.ones(model.n) if rotating else 1 / (2 * np.pi * model.fn.v))
        offset.append(np.full(model.n, 0.0 if rotating else 1.0))
    return np.concatenate(angle), np.concatenate(speed), np.concatenate(scale), np.concatenate(offset)
