"""A trapezoidal `TDS.method` whose Newton iteration survives switching. `kernel.c` is the same, compiled.

ANDES's model is ``T dx/dt = f(x, y)`` and ``0 = g(x, y)``, in pu and seconds. One step of length h from
``(x0, f0)`` solves the trapezoidal rule (Kundur, Power System Stability and Control, 13.2):

    T (x - x0) - h/2 (f + f0) = 0        g = 0

Among the g are each bus's power mismatch S = p + jq, in its angle theta and its magnitude v. That form has a
false root at v = 0, and converges badly when angles jump, as they do when a grid is split. The mismatch of
current has neither fault, and with V = v exp(j theta) its conjugate is S / V. Since

    V d(S / V) = dS - S (dv / v + j dtheta),

Newton's method for the current keeps the right-hand side S, and each bus's own block of the matrix gains

    [ +q   -p / v ] [ dtheta ]
    [ -p   -q / v ] [ dv     ]

The network's currents are linear in V, so a large correction is applied in rectangular form:

    V <- V (1 - dv / v - j dtheta)

The equations, and so the solution, are ANDES's own. Between events the factors of the matrix are kept for as
long as they converge fast, and each step starts from a predicted point.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from andes.routines.daeint import Trapezoid

from ...domain.types import Array
from ..assembly.workarounds import frozen_rows
from .equations import Equations, Step, TapedEquations
from .matrix import IterationMatrix
from .predictor import Predictor

METHOD_NAME = "robust"

MAX_ITERATIONS = 30
CHATTER_ITERATION = 12  # from which a correction that turns the last one back is halved
MOST_SWITCHINGS = 20  # of shunts within one step
# Corrections of a bus's voltage, in rad or relative to its magnitude.
MAX_VOLTAGE_STEP = 0.1  # after one this large, the old matrix is no guide
STALE_MATRIX_STEP = 0.3  # one this large is not taken from an old matrix at all
DAMPED_STEP = 0.2  # the most that is taken at once, after a step has failed
LINEAR_STEP = 0.01  # below this, the polar and the rectangular form agree
REFACTOR_RATE = 0.25  # a rate of convergence at which factorising again pays
REFACTOR_STEP_CHANGE = 0.05  # and a change in h, as a share of it
FORECAST_SHARE = 0.25  # of the tolerance; if the next correction is forecast below that, it is not made
# A correction below this share of its value counts as none. A filter with no time constants has idle states.
# They are derivatives of its input, and reach 1e17 in the short steps around an event.
ROUNDING = 1e-9


class NewtonMode(IntEnum):
    """Each failed step moves on to the next."""

    CURRENT = 0
    DAMPED = 1
    POLAR = 2  # damped too; it suits an inverter's current better


class _Size(NamedTuple):
    all: float
    buses: float


@dataclass(eq=False)
class _Solver:
    """Newton's method for one System. It keeps its factors from step to step."""

    equations: Equations | TapedEquations
    matrix: IterationMatrix
    dae: Any
    tolerance: float
    frozen: Array
    mode: NewtonMode = NewtonMode.CURRENT
    factorised_for: float = 0.0  # the step's length
    worst: int = 0  # the variable that the last iteration moved most

    def solve(self, step: Step, start: Array, guess: Array) -> tuple[Array, Array] | None:
        """The state at the end of the step with its ``f``, or None if the iteration fails."""
        state = guess if guess[self.matrix.magnitude].min() > 0 else start.copy()
        refresh = abs(self.factorised_for - step.h) > REFACTOR_STEP_CHANGE * step.h
        last_size, last_change = np.inf, state
        for iteration in range(MAX_ITERATIONS):
            step.iteration = iteration
            mismatch, held = self._mismatch(state, step)
            change, size = self._change(state, mismatch, held, step.h, refresh, last_size)
            if not np.isfinite(size.all):
                return None
            chattering = iteration >= CHATTER_ITERATION and float(change @ last_change) < 0
            self._apply(state, change / 2 if chattering else change, size, start)
            if self._has_converged(size, last_size, chattering and not self.matrix.is_distorted):
                return state, self._rates(state, step, held)
            refresh = size.buses > MAX_VOLTAGE_STEP or size.all / last_size > REFACTOR_RATE
            last_size, last_change = size.all, change
        return None

    def _mismatch(self, state: Array, step: Step) -> tuple[Array, Array]:
        """Also the rows that are held: frozen, or at a limit."""
        states = slice(self.dae.n)
        mismatch, limited = self.equations.residuals(state, step)
        mismatch[states] = self.dae.Tf * (state[states] - step.x0) - step.h / 2 * (mismatch[states] + step.f0)
        held = np.concatenate([limited, self.frozen])
        mismatch[held] = 0
        return mismatch, held

    def _change(
        self, state: Array, mismatch: Array, held: Array, h: float, refresh: bool, last_size: float
    ) -> tuple[Array, _Size]:
        """By the old factors, unless they are to be refreshed or give a correction that cannot be trusted."""
        if not (refresh or self.matrix.is_distorted):
            change, size = self._back_substitute(state, mismatch, held)
            if size.all < last_size and size.buses < STALE_MATRIX_STEP:
                return change, size
        try:
            self.matrix.factorise(
                self.equations.jacobian(state), h, state, mismatch, held, self.mode == NewtonMode.POLAR
            )
        except ArithmeticError:
            return mismatch, _Size(np.inf, np.inf)
        self.factorised_for = h
        return self._back_substitute(state, mismatch, held)

    def _back_substitute(self, state: Array, mismatch: Array, held: Array) -> tuple[Array, _Size]:
        change, angle, magnitude = self.matrix.solve(mismatch), self.matrix.angle, self.matrix.magnitude
        change[held] = 0
        change[magnitude] /= state[magnitude]  # so that a slide towards V = 0 never looks like convergence
        sizes = np.abs(change)
        counted = np.where(sizes <= ROUNDING * np.abs(state), 0, sizes)
        self.worst = int(counted.argmax())
        return change, _Size(counted.max(), sizes[angle[0] : magnitude[-1] + 1].max())

    def _apply(self, state: Array, change: Array, size: _Size, start: Array) -> None:
        angle, magnitude = self.matrix.angle, self.matrix.magnitude
        if self.mode != NewtonMode.CURRENT and size.buses > DAMPED_STEP:
            change *= DAMPED_STEP / size.buses
        if self.mode != NewtonMode.POLAR and size.buses > LINEAR_STEP:
            # Each angle stays within half a turn of where the step began.
            factor, so_far = 1 - change[magnitude] - 1j * change[angle], state[angle] - start[angle]
            change[angle] = so_far - ((so_far + np.angle(factor) + np.pi) % (2 * np.pi) - np.pi)
            change[magnitude] = 1 - np.abs(factor)
        change[magnitude] *= state[magnitude]
        state -= change

    def _has_converged(self, size: _Size, last_size: float, chattering: bool) -> bool:
        # A discontinuous block can leave no exact root. Like ANDES, go on once only it flips.
        if size.all < self.tolerance or (chattering and size.buses < self.tolerance):
            return True
        # A huge last correction, as in a filter state that rings, must not pass for fast convergence.
        forecast = size.all**2 / min(last_size, MAX_VOLTAGE_STEP)
        return 0 < size.all / last_size < REFACTOR_RATE and forecast < FORECAST_SHARE * self.tolerance

    def _rates(self, state: Array, step: Step, held: Array) -> Array:
        """The trapezoidal rule gives f without evaluating the models once more."""
        rates = 2 / step.h * self.dae.Tf * (state[: self.dae.n] - step.x0) - step.f0
        rates[held[held < self.dae.n]] = 0
        return rates


class RobustTrapezoid(Trapezoid):
    """Set ``TDS.config.method = "robust"`` to use it in any System."""

    def __init__(self, equations: Equations | TapedEquations | None = None) -> None:
        self._equations, self._predictor = equations, Predictor()
        self._solver: _Solver | None = None
        self._situation: object = None

    def __reduce__(self) -> tuple[Any, ...]:
        return RobustTrapezoid, ()  # KLU's factors cannot be pickled, and need not be

    @property
    def worst(self) -> int:
        return self._solver.worst if self._solver else 0

    def step(self, tds: Any) -> bool:
        dae, h = tds.system.dae, float(tds.h)
        if h <= 0:
            return False
        solver, start = self._solver_for(tds), np.concatenate([dae.x, dae.y])
        step = Step(h, start[: dae.n], dae.f.copy())
        with np.errstate(all="ignore"):
            solved = self._with_shunts_settled(solver, step, start)
        if solved is None:
            solver.mode, solver.factorised_for = NewtonMode((solver.mode + 1) % len(NewtonMode)), 0.0
            self._predictor.forget()
            state, dae.f[:] = start, step.f0
        else:
            solver.mode, (state, dae.f[:]) = NewtonMode.CURRENT, solved
            self._predictor.learn(state - start)
        dae.x[:], dae.y[:] = state[: dae.n], state[dae.n :]
        if type(solver.equations) is Equations:
            tds.system.vars_to_models()
        # ANDES shortens the next step after many iterations; ours are cheap and say nothing of accuracy.
        tds.niter = 1
        tds.converged = tds.last_converged = solved is not None
        return solved is not None

    def _solver_for(self, tds: Any) -> _Solver:
        """It starts afresh after each event."""
        system = tds.system
        if self._solver is None:
            equations = self._equations or Equations(system)
            matrix = IterationMatrix(equations, system.dae, system.Bus.n)
            self._solver = _Solver(equations, matrix, system.dae, tds.config.tol, np.empty(0, int))
        solver = self._solver
        solver.tolerance = tds.config.tol
        if self._situation != (situation := (tds._last_switch_t, system.conn._topo_version)):
            self._situation, solver.factorised_for, solver.mode = situation, 0.0, NewtonMode.CURRENT
            solver.equations.read_parameters()
            solver.frozen = frozen_rows(system, with_the_tripped=isinstance(solver.equations, TapedEquations))
            self._predictor.forget()
        return solver

    def _with_shunts_settled(self, solver: _Solver, step: Step, start: Array) -> tuple[Array, Array] | None:
        """A step in which a shunt switches is solved again."""
        solved = solver.solve(step, start, self._predictor.guess(start, step.h))
        for _ in range(MOST_SWITCHINGS):
            if solved is None or solver.equations.accept(solved[0], step):
                break
            solver.factorised_for = 0.0
            self._predictor.forget()
            solved = solver.solve(step, start, solved[0])
        return solved
