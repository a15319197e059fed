"""ANDES's blocks that remember: holds, extended events, derivatives, samplers and switched shunts.

ANDES updates them at every Newton iterate. Ours iterates further from the solution, so here a block reads
what it held after the last accepted step, and is updated only by the next.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from andes.core import discrete, service

from ...domain.types import Array, Model
from .expressions import LinearExpr, Node


class DiscreteState:
    """The inputs of a tape that follow the state: the time, the step's length, then what blocks remember."""

    def __init__(self, state_size: int) -> None:
        self.first = self._end = state_size + 2
        self.initial: list[Array] = []
        self.updates: list[tuple[Array, Any]] = []  # by place in the memory
        self.switching: list[Array] = []  # the places that, when they change, call for the step again
        self.timing: list[Array] = []  # the places that are 1 while a relay inside a model is running

    def clock(self, size: int, known: dict[Any, Node]) -> tuple[LinearExpr, LinearExpr]:
        t, h = (
            LinearExpr({Node(size, address=np.full(size, self.first - k)): 1.0}, 0.0, known) for k in (2, 1)
        )
        return t, h

    def cell(self, initial: Array, known: dict[Any, Node]) -> LinearExpr:
        self.initial.append(np.array(initial, float))
        address = np.arange(self._end, self._end + len(initial))
        self._end += len(initial)
        return LinearExpr({Node(len(initial), address=address): 1.0}, 0.0, known)

    def update(self, cell: LinearExpr, value: Any, switching: bool = False, timing: bool = False) -> None:
        (node,) = cell.terms
        assert node.address is not None
        places = node.address - self.first
        self.updates.append((places, value))
        if switching:
            self.switching.append(places)
        if timing:
            self.timing.append(places)


class TracedBlocks:
    """One model's blocks as forms. `of` gives the form of any of its items."""

    def __init__(
        self, memory: DiscreteState, size: int, known: dict[Any, Node], of: Callable[[Any], Any]
    ) -> None:
        self._memory, self._size, self._of = memory, size, of
        self.cell = lambda initial: memory.cell(np.broadcast_to(initial, size), known)
        self.t, self._h = memory.clock(size, known)
        self._steps: dict[object, LinearExpr] = {}

    def output(self, block: Any) -> Any:
        """None if it is not one of these."""
        rules: dict[type, Callable[[Any], Any]] = {
            service.EventFlag: lambda flag: self._of(flag.u),
            service.VarHold: self._hold,
            service.ExtendedEvent: self._extended,
            service.SwBlock: self._switched,
            discrete.Derivative: self._derivative,
            discrete.Sampling: self._sampled,
        }
        return rules[type(block)](block) if type(block) in rules else None

    def _hold(self, block: Any) -> Any:
        held = self.cell(block.v)
        value = np.where(np.equal(self._of(block.hold), 1), held, self._of(block.u))
        self._memory.update(held, value)
        return value

    def _extended(self, block: Any) -> Any:
        """While `active`, it gives the event's value in place of its input, until `t_ext` after the end."""
        last, active, event, until = map(self.cell, (block.u_last, block.z, block.v_event, block.t_final))
        u, rest = self._of(block.u), float(block.trig != "rise")
        resting, rested = np.equal(u, rest) * 1.0, np.equal(last, rest) * 1.0
        starts, ends = rested * (1 - resting), (1 - rested) * resting
        new_event = np.where(ends, last, event) if block.extend_only else np.where(starts, u, event)
        new_until = np.where(ends, self.t + self._of(block.t_ext), until)
        new_active = np.maximum(active, starts) * (1 - resting * np.less_equal(new_until, self.t))
        for cell, value in ((last, u), (active, new_active), (event, new_event), (until, new_until)):
            self._memory.update(cell, value)
        enabled = self._of(block.enable)
        return enabled * np.where(new_active, new_event, u) + (1 - enabled) * block.v_disabled

    def _derivative(self, block: Any) -> Any:
        before, now = self.cell(block.u.v), self._of(block.u)
        self._memory.update(before, now)
        return (now - before) / self._h

    def _sampled(self, block: Any) -> Any:
        held, taken = self.cell(block.v), self.cell(block._last_t)
        due = np.greater(self.t - block.offset - taken, block.interval)
        value = np.where(due, self._of(block.u), held)
        self._memory.update(held, value)
        self._memory.update(taken, np.where(due, np.floor(self.t), taken))  # ANDES keeps it as an integer
        return value

    def _switched(self, block: Any) -> Any:
        """The admittance at the present step of a switched shunt."""
        step = self._step(block.owner.adj)
        levels = np.array(
            [[each[min(k, len(each) - 1)] for each in block.bcs] for k in range(max(block.maxsel) + 1)]
        )
        rises = (np.greater(step, k + 0.5) * rise for k, rise in enumerate(np.diff(levels, axis=0)))
        return sum(rises, levels[0])

    def _step(self, control: Any) -> LinearExpr:
        if control not in self._steps:
            step = self._steps[control] = self.cell(control.bsw.sel)
            last, v = self.cell(0.0), self._of(control.v)
            up = np.less(v, self._of(control.lower)) * np.less(step, control.bsw.maxsel)
            down = np.greater(v, self._of(control.upper)) * np.greater(step, 0)
            move = (up - down) * self._of(control.u) * np.greater_equal(self.t - last, self._of(control.dt))
            self._memory.update(step, step + move, switching=True)
            self._memory.update(last, np.where(move, self.t, last), switching=True)
        return self._steps[control]


class CalledBlocks:
    """The same discipline for models that ANDES evaluates itself."""

    def __init__(self, models: Iterable[Model]) -> None:
        items = [item for model in models for item in (*model.services.values(), *model.discrete.values())]
        self.shunts = [item for item in items if isinstance(item, discrete.ShuntAdjust)]
        self._blocks = [item for item in items if isinstance(item, service.VarHold | service.ExtendedEvent)]
        self.any = bool(self.shunts or self._blocks or any(isinstance(i, discrete.Delay) for i in items))
        self._saved: list[tuple[Any, str, Any]] = []

    def keep(self) -> None:
        self._saved = [
            (block, name, np.copy(vars(block)[name]))
            for block in self._blocks
            for name in ("v", "u_last", "z", "v_event", "t_final", "n_ext")
            if name in vars(block)
        ]

    def recall(self) -> None:
        for block, name, value in self._saved:
            if value.ndim:
                vars(block)[name][:] = value
            else:
                vars(block)[name] = value.item()

    def allow_switching(self, allowed: bool) -> None:
        for shunt in self.shunts:
            shunt.min_iter, shunt.err_tol = (0, np.inf) if allowed else (np.inf, -1.0)

    def positions(self) -> list[int]:
        return [step for shunt in self.shunts for step in shunt.bsw.sel.tolist()]
