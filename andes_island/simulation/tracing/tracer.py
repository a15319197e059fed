"""Calls one ANDES model's generated functions with `LinearExpr` arguments."""

from collections.abc import Container, Iterator
from typing import Any

import numpy as np
from andes.core import discrete
from andes.core.common import DummyValue
from andes.core.service import VarService
from andes.core.var import BaseVar

from ...domain.types import Array, Model
from ...models.memory import cells
from .discrete_state import DiscreteState, TracedBlocks
from .expressions import LinearExpr, Node, UntraceableError, reachable

JACOBIAN_BLOCKS = ("fx", "fy", "gx", "gy")

_AT_LIMIT = 1e-9
_LIMITERS = (discrete.Limiter, discrete.HardLimiter, discrete.DeadBand, discrete.DeadBandRT)


class ModelTrace:
    """The model's equations as forms. Parameters are constants unless their ``id`` is in `changing`.

    Raises `UntraceableError` if a tape could not repeat them.
    """

    def __init__(self, model: Model, changing: Container[int], memory: DiscreteState) -> None:
        parts = [model, *model.blocks.values()]
        handwritten = any(part.flags.f_num or part.flags.g_num or part.flags.j_num for part in parts)
        if handwritten or model.flags.sv_num:
            raise UntraceableError(model.class_name)
        self._model, self._changing = model, changing
        self._states = model.system.dae.n
        self._known: dict[Any, Node] = {}
        self._values: dict[str, Any] = {}
        self._flags = {
            name: (block, flag)
            for block in model.discrete.values()
            for name, flag in zip(block.get_names(), block.export_flags, strict=True)
        }
        self._blocks = TracedBlocks(memory, model.n, self._known, self._of)
        remembered = len(memory.updates)
        held = {name: self._blocks.cell(cell.v) for name, cell in cells(model).items()}
        self._values |= held
        try:
            for name, cell in cells(model).items():
                memory.update(held[name], self._named(f"{name}_next"), timing=cell.timing)
            self.residuals, self.limits = list(self._residuals()), list(self._windup_limits())
            self.derivatives = [value for name in JACOBIAN_BLOCKS for value in self._derivatives(name)]
            values = [value for _, value in (*self.residuals, *memory.updates[remembered:])]
            values += [*self.derivatives, *(bound for _, *bounds in self.limits for bound in bounds)]
            if any(n.function is None and n.address is None and n.source is None for n in reachable(values)):
                raise UntraceableError("a block that is not known")
        except (UntraceableError, TypeError, AttributeError) as error:
            del memory.updates[remembered:]
            raise UntraceableError(model.class_name) from error

    def _residuals(self) -> Iterator[tuple[Array, Any]]:
        """Rows of ``[f, g]`` with what the model adds to them."""
        model, calls = self._model, self._model.calls
        for function, arguments, variables in (
            (calls.f, calls.f_args, model.cache.states_and_ext),
            (calls.g, calls.g_args, model.cache.algebs_and_ext),
        ):
            if callable(function):
                for variable, value in zip(variables.values(), self._call(function, arguments), strict=True):
                    if variable.e_setter:
                        raise UntraceableError(f"{model.class_name}.{variable.name}")
                    yield self._rows(variable), self._rate_limited(variable, value)

    def _derivatives(self, name: str) -> Any:
        """The values of the model's triplets in the Jacobian block `name`."""
        calls = self._model.calls
        return self._call(calls.j[name], calls.j_args[name]) if name in calls.j else ()

    def _windup_limits(self) -> Iterator[tuple[Array, Any, Any]]:
        """States with an anti-windup limiter: their rows, lower and upper limits."""
        for block in self._model.discrete.values():
            if isinstance(block, discrete.AntiWindup):
                if block.state is not block.u:
                    raise UntraceableError(f"{self._model.class_name}.{block.name}")
                yield block.state.a, *self._bounds(block)

    def _call(self, function: Any, names: list[str]) -> Any:
        return function(*map(self._named, names))

    def _rows(self, variable: Any) -> Array:
        return variable.a + (self._states if variable.v_code == "y" else 0)

    def _leaf(self, size: int, **origin: Any) -> LinearExpr:
        return LinearExpr({Node(size, **origin): 1.0}, 0.0, self._known)

    def _opaque(self) -> LinearExpr:
        """A value that no tape can compute. It does no harm unless the equations use it."""
        return self._leaf(self._model.n)

    def _named(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = self._opaque()  # in case a value depends on itself
            self._values[name] = self._work_out(name)
        return self._values[name]

    def _work_out(self, name: str) -> Any:
        model = self._model
        if name in self._flags:
            return self._flag(*self._flags[name])
        if name == "dae_t":
            # PQ asks for the time only to tell a power flow (t < 0) from a simulation.
            return 0.0 if model.class_name == "PQ" else self._blocks.t
        item = model.__dict__.get(name)
        if isinstance(item, BaseVar):
            return self._leaf(len(item.a), address=self._rows(item))
        if (remembering := self._blocks.output(item)) is not None:
            return remembering
        if isinstance(item, VarService):
            if item.v_numeric is not None:
                return self._opaque()
            if item.sequential:
                found = self._call(model.calls.s[name], model.calls.s_args[name])
            else:
                found = self._call(model.calls.sns, model.calls.sns_args)[
                    list(model.services_var_nonseq).index(name)
                ]
            return found if item.vtype is complex else np.real(found)
        value = model.get_inputs()[name]
        return self._leaf(len(value), source=value) if id(item) in self._changing else value

    def _of(self, item: Any) -> Any:
        if (
            getattr(item, "name", None) in self._model.get_inputs()
            and getattr(item, "owner", None) is self._model
        ):
            return self._named(item.name)
        if getattr(item, "owner", None) is self._model and isinstance(item, discrete.Discrete):
            return self._flag(item, "v")
        if item in (observed := list(self._model.observables.values())):
            return self._call(self._model.calls.b, self._model.calls.b_args)[observed.index(item)]
        if isinstance(item, DummyValue) and not isinstance(item.v, str):
            return item.v
        raise UntraceableError(f"an input of a block of {self._model.class_name}")

    def _bounds(self, block: Any) -> tuple[Any, Any]:
        return (
            -np.inf if block.no_lower else self._of(block.lower) * block.sign_lower.v,
            np.inf if block.no_upper else self._of(block.upper) * block.sign_upper.v,
        )

    def _flag(self, block: Any, flag: str) -> Any:
        disabled = block.has_check_var and not getattr(block, "enable", True)
        if disabled or getattr(block, "cache", False):
            return getattr(block, flag)
        if type(block) is discrete.LessThan:
            compare = np.less_equal if block.equal else np.less
            below = compare(self._of(block.u), self._of(block.bound)) * 1.0
            return below if flag == "z1" else 1.0 - below
        if type(block) in _LIMITERS and flag in ("zl", "zi", "zu"):
            compare = np.less_equal if block.equal else np.less
            value, (lower, upper) = self._of(block.u), self._bounds(block)
            low = 0.0 if block.no_lower else compare(value, lower) * 1.0
            high = 0.0 if block.no_upper else compare(upper, value) * 1.0
            return {"zl": low, "zu": high}[flag] if flag != "zi" else (1.0 - low) * (1.0 - high)
        if type(block) is discrete.DeadBandRT:
            return getattr(block, flag)  # its other flags never rise
        if type(block) is discrete.IsEqual:
            return np.equal(self._of(block.u), self._of(block.bound)) * 1.0
        if isinstance(block, discrete.AntiWindup) and flag in ("zl", "zi", "zu"):
            value, (lower, upper) = self._of(block.u), self._bounds(block)
            low, high = np.less(value, lower + _AT_LIMIT) * 1.0, np.greater(value, upper - _AT_LIMIT) * 1.0
            return {"zl": low, "zu": high, "zi": (1.0 - low) * (1.0 - high)}[flag]
        remembering = self._blocks.output(block)
        return self._opaque() if remembering is None else remembering

    def _rate_limited(self, variable: Any, rate: Any) -> Any:
        for block in self._model.discrete.values():
            if isinstance(block, discrete.RateLimiter) and block.u is variable and block.enable:
                for absent, compare, limit, condition in (
                    (block.rate_no_lower, np.less, block.rate_lower, block.rate_lower_cond),
                    (block.rate_no_upper, np.greater, block.rate_upper, block.rate_upper_cond),
                ):
                    if not absent:
                        active = 1.0 if condition is None else self._of(condition)
                        rate = np.where(compare(rate, self._of(limit)) * active, self._of(limit), rate)
        return rate
