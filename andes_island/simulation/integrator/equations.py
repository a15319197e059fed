"""ANDES's residuals and Jacobian at a state vector ``[x, y]``: by its own calls, or from tapes."""

from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from andes.core.discrete import AntiWindup

from ...domain.types import Array, Model, System
from ..tracing.discrete_state import CalledBlocks, DiscreteState
from ..tracing.expressions import Traced, UntraceableError
from ..tracing.tape import Tape
from ..tracing.tracer import JACOBIAN_BLOCKS, ModelTrace

# As in ANDES: late in a step a limiter that holds stays so, which ends chattering.
LOCK_ITERATION = 6
# But not if the limit has leapt this far from the state, as a share of 1 + |x|: the state would be thrown
# after it.
LIMIT_JUMP = 0.1
MOVED = 1e-6  # by which a limiter must move its state for the equations to be evaluated again


@dataclass
class Step:
    """The trapezoidal step being solved: ``T (x - x0) = h/2 (f + f0)``."""

    h: float
    x0: Array
    f0: Array
    iteration: int = 0


def _simulated(system: System) -> list[Model]:
    return [model for model in system.exist.pflow_tds.values() if not model._all_replaced]


def _triplets(system: System, models: list[Model], suffix: str) -> list[tuple[Array, Array, Array]]:
    offset = {"f": 0, "x": 0, "g": system.dae.n, "y": system.dae.n}
    return [
        (np.add(rows, offset[name[0]]), np.add(columns, offset[name[1]]), values)
        for model in models
        for name in JACOBIAN_BLOCKS
        for rows, columns, values in model.triplets.zip_ijv(name + suffix)
    ]


def _joined(parts: list[Array]) -> Array:
    return np.concatenate([np.empty(0, int), *parts])


class Equations:
    """Evaluates `models`, by default all, through ANDES itself, so any model and any change is followed."""

    def __init__(self, system: System, models: list[Model] | None = None) -> None:
        self._system = system
        self.models = _simulated(system) if models is None else models
        triplets = [*_triplets(system, self.models, ""), *_triplets(system, self.models, "c")]
        if models is None:
            triplets += _sink(system)
        self.rows, self.columns = (_joined([each[k] for each in triplets]).astype(int) for k in (0, 1))
        self._entries = [values for _, _, values in triplets]  # views into which the models write
        self._blocks = CalledBlocks(self.models)
        self._limiters = [
            b for model in self.models for b in model.discrete.values() if isinstance(b, AntiWindup)
        ]
        self._apart = [v for model in self.models for v in model.cache.all_vars.values() if v.n]
        self._read = [variable for variable in self._apart if not variable.v_inplace]
        self._added = [v for v in self._apart if not v.e_inplace and v.e_str is not None]

    def read_parameters(self) -> None:
        """Take up what an event changed."""
        self._blocks.keep()

    def residuals(self, state: Array, step: Step) -> tuple[Array, Array]:
        """``[f, g]`` and the states that limiters hold. Those are moved to their limits in `state`."""
        dae = self._system.dae
        self._evaluate(state, step)
        if (
            step.iteration
            and (np.abs(dae.x - state[: dae.n]) > LIMIT_JUMP * (1 + np.abs(state[: dae.n]))).any()
        ):
            self._evaluate(state, step := replace(step, iteration=0))
        if np.abs(dae.x - state[: dae.n]).max(initial=0) > MOVED:
            # ANDES has worked out the other equations from the state before its limiter moved it.
            state[: dae.n] = dae.x
            self._evaluate(state, step)
        state[: dae.n] = dae.x
        held = [rows for limiter in self._limiters for rows, _, _ in limiter.x_set]
        return np.concatenate([dae.f, dae.g]), _joined(held)

    def _evaluate(self, state: Array, step: Step, switching: bool = False) -> None:
        """ANDES's ``fg_update``, but services see the flags of this iterate, not those of the last."""
        dae = self._system.dae
        dae.x[:], dae.y[:], dae.f[:], dae.g[:] = state[: dae.n], state[dae.n :], 0, 0
        for variable in self._read:
            variable.v[:] = vars(dae)[variable.v_code][variable.a]
        self._blocks.allow_switching(switching)
        for model in self.models:
            model.l_update_var(dae.t, niter=step.iteration, err=0.0)
        self._blocks.allow_switching(False)
        self._blocks.recall()
        for model in self.models:
            if model.services_var or model.flags.sv_num:
                model.s_update_var()
                model.l_update_var(dae.t, niter=step.iteration, err=0.0)
            model.f_update()
            model.l_check_eq(init=False, niter=step.iteration)
            model.g_update()
        for variable in self._added:
            residuals = vars(dae)[variable.e_code]
            if variable.e_setter:
                residuals[variable.a] = variable.e
            else:
                np.add.at(residuals, variable.a, variable.e)

    def jacobian(self, state: Array) -> Array:
        """The entries at `rows` and `columns`, for the state last given to `residuals`."""
        for model in self.models:
            model.j_update()
        return np.concatenate([np.empty(0), *self._entries])

    def accept(self, state: Array, step: Step) -> bool:
        """Update what blocks remember.

        False if instead a shunt switched, so that the step is to be redone.
        """
        if not self._blocks.any:
            return True
        before = self._blocks.positions()
        self._evaluate(state, step, switching=True)
        if self._blocks.positions() != before:
            return False
        self._blocks.keep()
        return True


def _sink(system: System) -> list[tuple[Array, Array, Array]]:
    """ANDES sends the equations of replaced devices to a dummy variable, with a 1 on the diagonal."""
    sink = getattr(system, "_y_sink_idx", None)
    return [] if sink is None else [(np.array([system.dae.n + sink]),) * 2 + (np.ones(1),)]


class TapedEquations:
    """The same equations from tapes. A model that cannot be taped is left to `in_python`.

    Only the parameters whose ``id`` is in `changing` may change afterwards.
    """

    def __init__(self, system: System, changing: Container[int]) -> None:
        self._dae = system.dae
        self.size = size = system.dae.n + system.dae.m
        memory, traces = DiscreteState(size), {}
        for model in _simulated(system):
            with suppress(UntraceableError), np.errstate(all="ignore"):
                traces[model] = ModelTrace(model, changing, memory)
        self.in_python = Equations(system, [model for model in _simulated(system) if model not in traces])
        self.inputs = np.concatenate([np.zeros(size + 2), *memory.initial])
        self.memory = self.inputs[memory.first :]
        self.switching, self.timing = _joined(memory.switching), _joined(memory.timing)
        self.memory_function = Traced(len(self.inputs), len(self.memory), memory.updates)

        limits = [limit for trace in traces.values() for limit in trace.limits]
        self.limited = _joined([rows for rows, _, _ in limits])
        self._low = self._high = np.zeros(len(self.limited), bool)
        outputs = [output for trace in traces.values() for output in trace.residuals]
        for side in (1, 2):
            outputs += [(np.arange(size, size := size + len(limit[0])), limit[side]) for limit in limits]
        self.residual_function = Traced(len(self.inputs), size, outputs)

        triplets = [
            *_triplets(system, list(traces), ""),
            *_triplets(system, list(traces), "c"),
            *_sink(system),
        ]
        values = [value for trace in traces.values() for value in trace.derivatives]
        values += [constant for _, _, constant in triplets[len(values) :]]
        end = 0
        places = [np.arange(end, end := end + len(rows)) for rows, _, _ in triplets]
        self.jacobian_function = Traced(len(self.inputs), end, list(zip(places, values, strict=True)))
        self.rows = _joined([*(rows for rows, _, _ in triplets), self.in_python.rows]).astype(int)
        self.columns = _joined([*(columns for _, columns, _ in triplets), self.in_python.columns]).astype(int)

    @cached_property
    def _tapes(self) -> tuple[Tape, Tape, Tape]:
        """The kernel has no use for them."""
        return Tape(*self.residual_function), Tape(*self.jacobian_function), Tape(*self.memory_function)

    def read_parameters(self) -> None:
        for part in (*self._tapes, self.in_python):
            part.read_parameters()

    def _at(self, state: Array, step: Step) -> Array:
        self.inputs[: self.size], self.inputs[self.size : self.size + 2] = state, (self._dae.t, step.h)
        return self.inputs

    def residuals(self, state: Array, step: Step) -> tuple[Array, Array]:
        others, also_held = (
            self.in_python.residuals(state, step) if self.in_python.models else (0, self.limited[:0])
        )
        residual_tape, _, _ = self._tapes
        values, limited = residual_tape(self._at(state, step)), self.limited
        x = state[limited]
        lower, upper = values[self.size :].reshape(2, -1)
        # A predicted state may overshoot its limit; it is held only if the step would carry it there.
        rate, start = values[limited], step.x0[limited]
        push, constant = step.h / 2 * (rate + step.f0[limited]), self._dae.Tf[limited]
        low = (x <= lower) & (rate <= 0) & (push <= constant * (lower - start))
        high = (x >= upper) & (rate >= 0) & (push >= constant * (upper - start))
        if step.iteration > LOCK_ITERATION:
            reach = LIMIT_JUMP * (1 + np.abs(x))
            low, high = low | (self._low & (x - lower < reach)), high | (self._high & (upper - x < reach))
        self._low, self._high = low, high
        state[limited] = clamped = np.where(high, upper, np.where(low, lower, x))
        if np.count_nonzero(np.abs(clamped - x) > MOVED):
            values = residual_tape(self._at(state, step))
        held = limited[low | high]
        values[held] = 0
        return values[: self.size] + others, np.concatenate([held, also_held])

    def jacobian(self, state: Array) -> Array:
        self.inputs[: self.size] = state
        _, jacobian_tape, _ = self._tapes
        return np.concatenate([jacobian_tape(self.inputs), self.in_python.jacobian(state)])

    def accept(self, state: Array, step: Step) -> bool:
        _, _, memory_tape = self._tapes
        new, switching = memory_tape(self._at(state, step)), self.switching
        if (new[switching] != self.memory[switching]).any():
            self.memory[switching] = new[switching]
            return False
        if not self.in_python.accept(state, step):
            return False
        self.memory[:] = new
        return True
