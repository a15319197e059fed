"""Values that record what is done to them, so that a model's equations can be read by calling them.

Sums and constant factors fold into weights. Every other operation makes a `Node`.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...domain.types import Array


class UntraceableError(Exception):
    """The equations do something that a tape cannot repeat."""


@dataclass(eq=False)
class Node:
    """A vector of values that is not a weighted sum of others."""

    size: int
    depth: int = 0
    address: Array | None = None  # a variable, the time or a memory: its places among the inputs
    source: Array | None = None  # a parameter that events change: the array that holds it
    function: Callable[..., Any] | None = None
    operands: tuple["LinearExpr", ...] = ()


class LinearExpr:
    """``constant + sum(weight * node)``, element by element."""

    __slots__ = ("constant", "known", "terms")

    def __init__(self, terms: dict[Node, Any], constant: Any, known: dict[Any, Node]) -> None:
        self.terms, self.constant = terms, constant
        self.known = known  # nodes made so far for this model, so that none is computed twice

    def __add__(self, other: Any) -> "LinearExpr":
        if not isinstance(other, LinearExpr):
            return LinearExpr(self.terms, self.constant + other, self.known)
        terms = dict(self.terms)
        for node, weight in other.terms.items():
            terms[node] = terms[node] + weight if node in terms else weight
        return LinearExpr(terms, self.constant + other.constant, self.known)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, LinearExpr):
            if self._is_complex() or other._is_complex():
                (a, b), (c, d) = self._parts(), other._parts()
                return a * c - b * d + 1j * (a * d + b * c)
            (first, left), (second, right) = self._factored(), other._factored()
            return _record(np.multiply, left, right) * (first * second)
        if is_zero(other):
            return 0.0
        return LinearExpr(
            {node: w * other for node, w in self.terms.items()}, self.constant * other, self.known
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> "LinearExpr":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return (
            _record(np.divide, self, other) if isinstance(other, LinearExpr) else self * np.divide(1.0, other)
        )

    def __rtruediv__(self, other: Any) -> Any:
        return _record(np.divide, 1.0, self) * other

    def __pow__(self, power: Any) -> Any:
        return self * self if isinstance(power, int) and power == 2 else _record(np.power, self, power)

    def __abs__(self) -> Any:
        return np.absolute(self)

    def __bool__(self) -> bool:
        raise UntraceableError("a branch on a variable")

    def __array__(self, *args: Any, **kwargs: Any) -> Array:
        raise UntraceableError("a variable turned into an array")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise UntraceableError(ufunc.__name__)
        if ufunc in _OPERATORS:
            forward, reflected = _OPERATORS[ufunc]
            first, second = operands
            return getattr(first, forward)(second) if first is self else getattr(second, reflected)(first)
        if ufunc is np.conjugate:
            real, imaginary = self._parts()
            return real + imaginary * -1j
        if ufunc is np.absolute and self._is_complex():
            return _record(np.hypot, *self._parts())
        if ufunc is np.sqrt and self._is_complex():
            real, imaginary = self._parts()
            size = _record(np.hypot, real, imaginary)
            across = np.sign(imaginary) * np.sqrt(abs(size - real) / 2)
            return np.sqrt(abs(size + real) / 2) + across * 1j
        if ufunc is np.exp and self._is_complex():
            real, imaginary = self._parts()
            turn = _record(np.cos, imaginary) + _record(np.sin, imaginary) * 1j
            return _record(np.exp, real) * turn
        return _record(ufunc, *operands)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where:
            return _record(_choose, *args)
        if function in (np.real, np.imag):
            return self._parts()[function is np.imag]
        if function is np.select:
            result = kwargs.get("default", 0.0)
            for condition, choice in zip(reversed(args[0]), reversed(args[1]), strict=True):
                always = not isinstance(condition, LinearExpr) and np.all(condition)
                result = choice if always else np.where(condition, choice, result)
            return result
        raise UntraceableError(function.__name__)

    def _is_complex(self) -> bool:
        return any(np.iscomplexobj(value) for value in (self.constant, *self.terms.values()))

    def _parts(self) -> list["LinearExpr"]:
        return [
            LinearExpr({node: part(w) for node, w in self.terms.items()}, part(self.constant), self.known)
            for part in (np.real, np.imag)
        ]

    def _factored(self) -> tuple[Any, "LinearExpr"]:
        """Pulls a lone weight out, so that ``(a x)(b y)`` and ``(c x)(d y)`` share the node ``x y``."""
        if len(self.terms) == 1 and is_zero(self.constant):
            ((node, weight),) = self.terms.items()
            return weight, LinearExpr({node: 1.0}, 0.0, self.known)
        return 1.0, self


class Traced(NamedTuple):
    """A function of a vector. Each of its `outputs` is some rows, and the value that is added to them."""

    input_size: int
    output_size: int
    outputs: Sequence[tuple[Array, Any]]

    def varies_or_is_set(self) -> Array:
        """For each row, whether it can be anything but zero."""
        found = np.zeros(self.output_size, bool)
        for rows, value in self.outputs:
            for part in (
                (value.constant, *value.terms.values()) if isinstance(value, LinearExpr) else (value,)
            ):
                found[rows] |= np.not_equal(part, 0)
        return found


_OPERATORS = {
    np.add: ("__add__", "__radd__"),
    np.subtract: ("__sub__", "__rsub__"),
    np.multiply: ("__mul__", "__rmul__"),
    np.divide: ("__truediv__", "__rtruediv__"),
}


def is_zero(value: Any) -> bool:
    return not (np.count_nonzero(value) if isinstance(value, np.ndarray) else value)


def _choose(condition: Array, chosen: Array, otherwise: Array, out: Array) -> None:
    out[:] = np.where(condition, chosen, otherwise)


# In the order of the kernel's operation codes.
OPERATIONS: tuple[Any, ...] = (
    *(np.multiply, np.divide, np.power, np.hypot, np.arctan2, np.minimum, np.maximum),
    *(
        np.less,
        np.less_equal,
        np.greater,
        np.greater_equal,
        np.equal,
        np.not_equal,
        np.logical_and,
        np.logical_or,
    ),
    *(np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan, np.tanh, np.exp, np.log, np.sqrt),
    *(np.absolute, np.sign, np.floor, np.logical_not, _choose),
)


def _record(function: Callable[..., Any], *operands: Any) -> LinearExpr:
    if function not in OPERATIONS:
        raise UntraceableError(function.__name__)
    known = next(operand.known for operand in operands if isinstance(operand, LinearExpr))
    forms = tuple(item if isinstance(item, LinearExpr) else LinearExpr({}, item, known) for item in operands)
    key = (function, *(identity(form) for form in forms))
    if key not in known:
        if any(form._is_complex() for form in forms):
            raise UntraceableError(f"{function.__name__} of a complex number")
        inputs = [node for form in forms for node in form.terms]
        size, depth = max(node.size for node in inputs), 1 + max(node.depth for node in inputs)
        known[key] = Node(size, depth, function=function, operands=forms)
    return LinearExpr({known[key]: 1.0}, 0.0, known)


def identity(form: LinearExpr) -> tuple[Any, ...]:
    values = (form.constant, *form.terms.values())
    return (*form.terms, *(v.tobytes() if isinstance(v, np.ndarray) else v for v in values))


def reachable(values: Iterable[Any]) -> list[Node]:
    found: dict[Node, None] = {}
    pending = [value for value in values if isinstance(value, LinearExpr)]
    while pending:
        for node in pending.pop().terms:
            if node not in found:
                found[node] = None
                pending += node.operands
    return list(found)
