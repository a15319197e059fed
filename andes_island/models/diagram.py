"""Writes an ANDES model as its block diagram.

Signals are expressions in text. Each block adds what it needs to the model and returns its output, so only
states and the signals that are named become variables. Every block is told the value at which it starts.

One rule holds for all limits: a limit that the start lies beyond is moved out to the start. The service
``<block>_beyond`` says by how much, and the audit names those units. It is 0 for a block that the unit's
flags switch out (see `Diagram.used_if`), since that limit changes nothing.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from andes.core import Algeb, AntiWindup, ConstService, NumParam, State
from andes.core.service import VarService

from ..domain.types import Array, Model
from .memory import Cell

Limits = tuple[str, str]  # lower, upper
NO_LIMIT = "9999"
_NEVER = 900  # s; files switch a relay off with a delay such as 999


def add_parameters(model: Any, names: str, **defaults: float) -> None:
    """Parameters in the data sheet's symbols and units. They are not converted to the system base."""
    for name in names.split():
        setattr(model, name, NumParam(default=defaults.get(name, 0.0), info=f"{name} of the data sheet"))


def _bend(corners: Callable[[], Array], k: int, **_: Array) -> Array:
    x, y = corners()
    return np.diff(np.diff(y, axis=0) / np.diff(x, axis=0), axis=0, prepend=0, append=0)[k]


class Diagram:
    """Adds blocks to `model`. Each takes a `name` of its own, its input `u` and its `start`, all as text."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._used = "1"

    @contextmanager
    def used_if(self, flag: str) -> Iterator[None]:
        """The blocks added in here reach the output only where `flag` is 1."""
        outer, self._used = self._used, f"{self._used} * ({flag})"
        yield
        self._used = outer

    def _add(self, name: str, item: object) -> str:
        setattr(self._model, name, item)
        return name

    def constant(self, name: str, value: str, kind: type = float) -> str:
        """Worked out once, at the start."""
        return self._add(name, ConstService(v_str=value, vtype=kind))

    def computed(self, name: str, function: Callable[..., Array]) -> str:
        """A constant from a function of the model's inputs, which it gets by name."""
        return self._add(name, ConstService(v_numeric=function))

    def solved(self, names: str, solve: Callable[[], Mapping[str, Array]]) -> None:
        """Constants that one function finds together. It may read those declared before them."""
        found: dict[str, Array] = {}
        first, *others = names.split()

        def anew(**_: Array) -> Array:
            found.update(solve())
            return found[first]

        self.computed(first, anew)
        for name in others:
            self.computed(name, partial(lambda name, **_: found[name], name))

    def static_flag(self, name: str, condition: str) -> str:
        """1 where the data meet the condition, and 0 elsewhere."""
        return self.constant(name, f"Indicator({condition})")

    def at_least(self, name: str, value: str, least: str | float) -> str:
        if "Indicator" in value:  # SymPy will not compare it
            value = self.constant(f"{name}_given", value)
        return self.constant(name, f"{value} + ({least} - ({value})) * Indicator({value} < {least})")

    def ratio(self, name: str, top: str, bottom: str, otherwise: float) -> str:
        zero = self.static_flag(f"{name}_z", f"Abs({bottom}) <= 0")
        return self.constant(name, f"(1 - {zero}) * ({top}) / ({bottom} + {zero}) + {zero} * {otherwise}")

    def dynamic_flag(self, name: str, condition: str) -> str:
        """1 while the condition holds, and 0 otherwise."""
        return self._add(name, VarService(v_str=f"Indicator({condition})"))

    def value(self, name: str, value: str) -> str:
        """A named value with no place in the Jacobian: for what only flags and cells depend on."""
        return self._add(name, VarService(v_str=value))

    def cell(self, name: str, start: str, timing: bool = False) -> str:
        """What `keep` gave it at the end of the last time step."""
        return self._add(name, Cell(start, timing))

    def keep(self, name: str, value: str) -> None:
        self.value(f"{name}_next", value)

    def extreme(self, name: str, u: str, start: str, sign: str) -> str:
        """The lowest value that `u` has had if `sign` is ``<``, and the highest if it is ``>``."""
        self.cell(name, start)
        self.keep(name, f"{name} + ({u} - {name}) * Indicator({u} {sign} {name})")
        return name

    def relay(self, name: str, pickup: str, delay: str, reset: tuple[str, str] = ("0", "0")) -> str:
        """0 until the flag `pickup` has been 1 for `delay` seconds without a break, and 1 from then on.

        `reset` is the flag and the delay that bring it back. It changes at the end of a time step.
        """
        state, since = self.cell(name, "0"), self.cell(f"{name}_since", "0")
        running = self.value(f"{name}_on", f"(1 - {state}) * ({pickup}) + {state} * ({reset[0]})")
        wait = f"((1 - {state}) * ({delay}) + {state} * ({reset[1]}))"
        due = self.value(f"{name}_due", f"{running} * Indicator(dae_t - {since} + 1e-9 >= {wait})")
        self.keep(state, f"{state} + {due} * (1 - 2 * {state})")
        self.keep(since, f"dae_t + ({running} - {due}) * ({since} - dae_t)")
        self.keep(
            self.cell(f"{name}_timing", "0", timing=True), f"ue * {running} * Indicator({wait} < {_NEVER})"
        )
        return state

    def signal(self, name: str, value: str, start: str) -> str:
        """An algebraic variable: for an output that is used often, or closes a loop."""
        return self._add(name, Algeb(v_str=start, e_str=f"{value} - {name}"))

    def loop(self, name: str, start: str) -> str:
        """A variable that is fed back before it is known. `close` gives its value."""
        return self._add(name, Algeb(v_str=start))

    def close(self, name: str, value: str) -> None:
        getattr(self._model, name).e_str = f"{value} - {name}"

    def widened(self, name: str, limits: Limits, start: str) -> Limits:
        low, high = limits
        under = self.constant(f"{name}_under", f"({low} - ({start})) * Indicator({low} > {start})")
        over = self.constant(f"{name}_over", f"({start} - ({high})) * Indicator({start} > {high})")
        self.constant(f"{name}_beyond", f"({under} + {over}) * {self._used}")
        return f"({low} - {under})", f"({high} + {over})"

    def state(self, name: str, rate: str, time: str, start: str, limits: Limits | None = None) -> str:
        """``time * dx/dt = rate``, with non-windup `limits`. A time of 0 makes it algebraic."""
        if time not in vars(self._model):
            time = self.constant(f"{name}_T", time)
        state = State(v_str=start, e_str=rate, t_const=getattr(self._model, time))
        self._add(name, state)
        if limits:
            low, high = (VarService(v_str=bound) for bound in self.widened(name, limits, start))
            self._add(f"{name}_low", low)
            self._add(f"{name}_high", high)
            self._add(f"{name}_lim", AntiWindup(u=state, lower=low, upper=high, allow_adjust=False))
        return name

    def lag(self, name: str, u: str, time: str, start: str, limits: Limits | None = None) -> str:
        """1 / (1 + sT)"""
        return self.state(name, f"{u} - {name}", time, start, limits)

    def lead_lag(
        self, name: str, u: str, lead: str, lag: str, start: str, limits: Limits | None = None
    ) -> str:
        """(1 + s lead) / (1 + s lag). It is bypassed where `lag` is 0."""
        share = self.ratio(f"{name}_r", lead, lag, 1)
        output = f"((1 - {share}) * {self.lag(name, u, lag, start, limits)} + {share} * ({u}))"
        return self.clamp(f"{name}_y", output, limits, start) if limits else output

    def derivative(self, name: str, u: str, gain: str, time: str, start: str) -> str:
        """s gain / (1 + sT), which is 0 where T is 0. `start` is that of the input."""
        return f"({self.ratio(f'{name}_k', gain, time, 0)} * ({u} - {self.lag(name, u, time, start)}))"

    def washout(self, name: str, u: str, time: str, start: str) -> str:
        """sT / (1 + sT). It is bypassed where T is 0. `start` is that of the input."""
        used = self.static_flag(f"{name}_on", f"{time} > 0")
        return f"({u} - {used} * {self.lag(name, u, time, start)} - (1 - {used}) * ({start}))"

    def pi_input(self, name: str, kp: str, ki: str, start: str) -> str:
        """The input at which `pi` rests at `start`: 0, unless it has no integral part."""
        return self.constant(f"{name}_u0", f"Indicator({ki} <= 0) * {self.ratio(f'{name}_p', start, kp, 0)}")

    def pi(self, name: str, u: str, kp: str, ki: str, start: str, limits: Limits, plus: str = "0") -> str:
        """kp + ki / s. The integrator does not wind up beyond the limits, and the sum is clamped to them."""
        held = self.state(name, f"{ki} * ({u})", "1", f"Indicator({ki} > 0) * ({start})", limits)
        return self.clamp(f"{name}_y", f"{kp} * ({u}) + {held} + {plus}", limits, start)

    def freezing_pi(self, name: str, u: str, gains: Limits, start: str, limits: Limits, running: str) -> str:
        """kp + ki / s, which rests at `start` with no input, and whose integrator stops unless `running`."""
        held = self.state(name, f"{running} * {gains[1]} * ({u})", "1", start, limits)
        output = self.signal(f"{name}_sum", f"{gains[0]} * ({u}) + {held}", start)
        return self.clamp(f"{name}_y", output, limits, start)

    def clamp(self, name: str, u: str, limits: Limits, start: str | None) -> str:
        """A windup limit. With no `start`, the limits stay as they are."""
        low, high = limits if start is None else self.widened(name, limits, start)
        below, above = (
            self.dynamic_flag(f"{name}_zl", f"{u} < {low}"),
            self.dynamic_flag(f"{name}_zu", f"{u} > {high}"),
        )
        return f"((1 - {above}) * ((1 - {below}) * ({u}) + {below} * ({low})) + {above} * ({high}))"

    def lower(self, name: str, first: str, second: str) -> str:
        """A low-value gate."""
        chosen = self.dynamic_flag(f"{name}_z", f"{first} <= {second}")
        return f"({chosen} * ({first}) + (1 - {chosen}) * ({second}))"

    def ramp(self, name: str, u: str, zero_at: str, one_at: str) -> str:
        """From 0 to 1 in a straight line, and level beyond. It steps if the two points are the same."""
        width = self.constant(f"{name}_width", f"{one_at} - {zero_at} + 1e-6")
        return self.clamp(name, f"(({u} - {zero_at}) / {width})", ("0", "1"), None)

    def curve(self, name: str, u: str, corners: Callable[[], Array], count: int) -> str:
        """Straight between `count` corners, and level beyond. `corners` has the shape (2, count, devices)."""
        pieces = [self.computed(f"{name}_y0", lambda **_: corners()[1, 0])]
        for k in range(count):
            knee = self.computed(f"{name}_x{k}", partial(lambda k, **_: corners()[0, k], k))
            bend = self.computed(f"{name}_bend{k}", partial(_bend, corners, k))
            pieces.append(f"{bend} * {self.positive(f'{name}_past{k}', f'{u} - {knee}')}")
        return f"({' + '.join(pieces)})"

    def positive(self, name: str, u: str) -> str:
        return f"({self.dynamic_flag(f'{name}_z', f'{u} > 0')} * ({u}))"

    def dead_band(self, name: str, u: str, width: str) -> str:
        """0 within ``±width``, and continuous."""
        above = self.dynamic_flag(f"{name}_zu", f"{u} >= {width}")
        below = self.dynamic_flag(f"{name}_zl", f"{u} < -({width})")
        return f"(({above} + {below}) * ({u}) + ({below} - {above}) * ({width}))"

    def outside(self, name: str, u: str, band: Limits) -> str:
        """By how much `u` lies outside the dead band. Files give its lower edge with either sign."""
        low, high = (
            self.constant(f"{name}_lo", f"-Abs({band[0]})"),
            self.constant(f"{name}_hi", f"Abs({band[1]})"),
        )
        above, below = (
            self.positive(f"{name}_up", f"{u} - {high}"),
            self.positive(f"{name}_dn", f"{low} - ({u})"),
        )
        return f"({above} - {below})"

    def unless_zero(self, name: str, limit: str, sign: int = 1) -> str:
        """A limit for which files write 0 when there is none."""
        return self.constant(name, f"{sign} * (Abs({limit}) + {NO_LIMIT} * Indicator(Abs({limit}) <= 0))")

    def saturation(self, name: str, e1: str, s1: str, e2: str, s2: str) -> None:
        """Fits ``S(E) E = B (E - A)^2`` through two points. There is none if any of the four is 0."""

        def fit(inputs: dict[str, Array]) -> tuple[Array, Array]:
            x1, y1, x2, y2 = (inputs[key] if key in inputs else float(key) for key in (e1, s1, e2, s2))
            with np.errstate(all="ignore"):
                root = np.sqrt(y1 * x1 / (y2 * x2))
                knee = (x1 - root * x2) / (1 - root)
                gain = y2 * x2 / (x2 - knee) ** 2
            usable = (x1 * y1 * x2 * y2 > 0) & np.isfinite(knee * gain)
            return np.where(usable, knee, 0), np.where(usable, gain, 0)

        self.computed(f"{name}_A", lambda **inputs: fit(inputs)[0])
        self.computed(f"{name}_B", lambda **inputs: fit(inputs)[1])

    def saturated(self, name: str, e: str) -> str:
        """``S(E) E`` of the curve `name`, as E moves."""
        return f"({self.dynamic_flag(f'{name}_z', f'{e} > {name}_A')} * {name}_B * ({e} - {name}_A)**2)"

    @staticmethod
    def saturated_at(name: str, e: str) -> str:
        """The same, for use in a constant."""
        return f"({name}_B * ({e} - {name}_A)**2 * Indicator({e} > {name}_A))"
