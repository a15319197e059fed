"""A trapezoidal `TDS.method` whose Newton iteration survives switching.

ANDES solves power mismatch in polar form. That has a false root at V = 0 and converges badly when
bus angles jump, as they do when a grid is split. Here the bus rows are those of current mismatch and
voltages move in rectangular form, in which the network is linear. The equations, and so the true
solution, are unchanged. Between events the factorisation is kept and the next point is predicted.
`kernel.c` is the same method, compiled.
"""

from typing import Any

import numpy as np
from andes.routines.daeint import Trapezoid

from ...domain.types import Array
from ..assembly.workarounds import frozen_rows
from .equations import Equations, Step, TapedEquations
from .matrix import IterationMatrix
from .predictor import Predictor

METHOD_NAME = "robust"

MAX_ITERATIONS = 30
CHATTER_ITERATION = 12
FAR = 0.1  # a voltage correction (pu or rad) beyond which the old matrix is no guide
SLOW = 0.25  # a convergence rate at which factorising again pays
# After a failure the iteration is tried damped, and after another also in polar form, which suits an
# inverter's current better. Then it starts over.
DAMPED, POLAR, MANNERS = 1, 2, 3
MOST_SWITCHINGS = 20  # of shunts within one step


class RobustTrapezoid(Trapezoid):
    """Set ``TDS.config.method = "robust"`` to use it in any System."""

    def __init__(self, equations: Equations | TapedEquations | None = None) -> None:
        self.worst = 0  # the variable that the last iteration moved most
        self._equations = equations
        self._matrix: IterationMatrix | None = None
        self._factorised_for: float | None = None
        self._predictor = Predictor()
        self._situation: object = None
        self._manner = 0
        self._frozen = np.empty(0, int)

    def __reduce__(self) -> tuple[Any, ...]:
        return RobustTrapezoid, ()  # KLU's factors cannot be pickled, and need not be

    def step(self, tds: Any) -> bool:
        system, dae, h = tds.system, tds.system.dae, float(tds.h)
        if h <= 0:
            return False
        if self._equations is None:
            self._equations = Equations(system)
        if self._matrix is None:
            self._matrix = IterationMatrix(self._equations, dae, system.Bus.n)
        start = np.concatenate([dae.x, dae.y])
        switched = self._situation != (situation := (tds._last_switch_t, system.conn._topo_version))
        if switched:
            self._situation, self._factorised_for, self._manner = situation, None, 0
            self._equations.read_parameters()
            self._frozen = frozen_rows(system)
            self._predictor.forget()

        step = Step(h, start[: dae.n], dae.f.copy())
        with np.errstate(all="ignore"):
            guess = self._predictor.guess(start, h)
            solved = self._iterate(tds, self._equations, self._matrix, step, start, guess)
            for _ in range(MOST_SWITCHINGS):
                if solved is None or self._equations.accept(solved[0], step):
                    break
                self._factorised_for = None
                self._predictor.forget()
                solved = self._iterate(tds, self._equations, self._matrix, step, start, solved[0])
        self._manner = (self._manner + 1) % MANNERS if solved is None else 0
        if solved is None:
            self._factorised_for = None
            self._predictor.forget()
            state, dae.f[:] = start, step.f0
        else:
            state, dae.f[:] = solved
            self._predictor.learn(state - start)
        dae.x[:], dae.y[:] = state[: dae.n], state[dae.n :]
        if type(self._equations) is Equations:
            system.vars_to_models()
        # ANDES shortens the next step after many iterations; ours are cheap and say nothing of accuracy.
        tds.niter = 1
        tds.converged = tds.last_converged = solved is not None
        return solved is not None

    def _iterate(
        self,
        tds: Any,
        equations: Equations | TapedEquations,
        lu: IterationMatrix,
        step: Step,
        start: Array,
        state: Array,
    ) -> tuple[Array, Array] | None:
        """The state at the end of the step with its ``f``, or None if the iteration fails."""
        dae, buses, tolerance = tds.system.dae, tds.system.Bus.n, tds.config.tol
        angle, magnitude = slice(dae.n, dae.n + buses), slice(dae.n + buses, dae.n + 2 * buses)
        if state[magnitude].min() <= 0:
            state = start.copy()
        refresh = self._factorised_for is None or abs(self._factorised_for - step.h) > 0.05 * step.h
        last_size, last_change = np.inf, state
        for step.iteration in range(MAX_ITERATIONS):
            mismatch, held = equations.residuals(state, step)
            mismatch[: dae.n] = dae.Tf * (state[: dae.n] - step.x0) - step.h / 2 * (
                mismatch[: dae.n] + step.f0
            )
            fixed = np.concatenate([held, self._frozen])
            mismatch[fixed] = 0
            for fresh in (True,) if refresh else (False, True):
                if fresh:
                    try:
                        lu.factorise(
                            equations.jacobian(state), step.h, state, mismatch, fixed, self._manner == POLAR
                        )
                    except ArithmeticError:
                        return None
                    self._factorised_for = step.h
                change = lu.solve(mismatch)
                change[fixed] = 0
                # Measured against V itself, a slide towards V = 0 never looks like convergence.
                change[magnitude] /= state[magnitude]
                sizes = np.abs(change)
                size, bus_size = sizes.max(), sizes[angle.start : magnitude.stop].max()
                if size < last_size and bus_size < 3 * FAR:
                    break
            self.worst = int(sizes.argmax())
            if not np.isfinite(size):
                return None

            chattering = step.iteration >= CHATTER_ITERATION and change @ last_change < 0
            if chattering:
                change /= 2
            if self._manner >= DAMPED and bus_size > 2 * FAR:
                change *= 2 * FAR / bus_size
            if bus_size > FAR / 10 and self._manner != POLAR:
                factor = 1 - change[magnitude] - 1j * change[angle]
                turned = state[angle] + np.angle(factor) - start[angle]
                change[angle] = state[angle] - start[angle] - ((turned + np.pi) % (2 * np.pi) - np.pi)
                change[magnitude] = 1 - np.abs(factor)
            change[magnitude] *= state[magnitude]
            state -= change

            rate = size / last_size
            # A huge last correction, as in a filter state that rings, must not pass for fast convergence.
            next_size = size * size / min(last_size, FAR)
            converged = size < tolerance or (0 < rate < SLOW and next_size < tolerance / 4)
            # A discontinuous block can leave no exact root. Like ANDES, go on once only it flips.
            if converged or (chattering and bus_size < tolerance):
                # The trapezoidal rule gives f without evaluating the models once more.
                rates = 2 / step.h * dae.Tf * (state[: dae.n] - step.x0) - step.f0
                rates[held] = 0
                return state, rates
            refresh = bus_size > FAR or rate > SLOW
            last_size, last_change = size, change
        return None
