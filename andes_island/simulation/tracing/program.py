"""Turns traced expressions into instructions for the kernel, each of which serves many devices of one model.

A `Tape` suits NumPy, whose calls are dear: it has few of them, over all models, and gathers every operand.
Here operands lie side by side, so that the processor's vector instructions apply. The devices go in batches,
whose intermediate results stay in its nearest cache.

All operands are places in `values`. First come those that every batch shares: registers, and constants that
are the same for all devices. The inputs, parameters and weights follow, and advance with the batch.
"""

from collections import defaultdict
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...domain.types import Array
from .expressions import OPERATIONS, LinearExpr, Node, identity, is_zero

BATCH = 64  # devices
LANES = 4  # a batch is padded to a multiple of this, so a vector may be read a little past its end
_OPERANDS = 5


class Special(IntEnum):
    """The operations beside `expressions.OPERATIONS`."""

    ONE_TERM = -1  # a b + c
    TWO_TERMS = -2  # a b + c d + e
    GATHER = -3  # inputs from scattered places
    ADD = -4  # to outputs that lie in a row
    SCATTER = -5  # to any others


class _Register(NamedTuple):
    """The result of that instruction."""

    instruction: int


class _Scalar(NamedTuple):
    value: float
    kind: str = "scalar"  # so that it equals no register


class _Vector(NamedTuple):
    start: int  # counted from the first input
    kind: str = "vector"


_Operand = _Register | _Scalar | _Vector


class _Instruction(NamedTuple):
    operation: int
    operands: tuple[_Operand, ...]
    place: int = 0  # among the outputs for ADD, and in `places` for GATHER and SCATTER


class Program:
    """Evaluates `outputs`, each a pair of rows and the value added to them. `kernel.h` has the arrays."""

    def __init__(self, input_size: int, output_size: int, outputs: Sequence[tuple[Array, Any]]) -> None:
        self.input_size, self.constants = input_size, np.zeros(output_size)
        self._data = _Data(input_size)
        by_model: dict[tuple[int, int], list[tuple[Array, LinearExpr]]] = defaultdict(list)
        for rows, value in outputs:
            traced = isinstance(value, LinearExpr)
            np.add.at(self.constants, rows, value.constant if traced else value)
            if traced and len(rows):
                by_model[id(value.known), len(rows)].append((rows, LinearExpr(value.terms, 0.0, value.known)))
        codes = [_Coder(self._data, devices).code(parts) for (_, devices), parts in by_model.items()]
        registers = [_allotted(code) for code in codes]
        self._lay_out(codes, registers)
        lengths = [len(code) for code in codes]
        devices = [count for _, count in by_model]
        self.groups = np.array(np.c_[devices, np.cumsum(lengths) - lengths, lengths], np.int64)
        self.read_parameters()

    def _lay_out(self, codes: list[list[_Instruction]], registers: list[list[int]]) -> None:
        first_scalar = 1 + max((max(each, default=0) for each in registers), default=0)
        operands = (operand for code in codes for step in code for operand in step.operands)
        scalars = dict.fromkeys(operand for operand in operands if isinstance(operand, _Scalar))
        slots = {scalar: BATCH * k for k, scalar in enumerate(scalars, first_scalar)}
        self.shared_end = start = BATCH * (first_scalar + len(scalars))
        shared = np.repeat([*[0.0] * first_scalar, *(scalar.value for scalar in scalars)], BATCH)
        self.values = np.concatenate([shared, *self._data.vectors, np.zeros(LANES)])
        self.places = np.concatenate([np.empty(0, int), *self._data.places]).astype(np.int32)
        rows = []
        for code, own in zip(codes, registers, strict=True):
            for step, register in zip(code, own, strict=True):
                places = [
                    BATCH * own[x.instruction]
                    if isinstance(x, _Register)
                    else start + x.start
                    if isinstance(x, _Vector)
                    else slots[x]
                    for x in step.operands
                ]
                result = step.place if step.operation <= Special.GATHER else BATCH * register
                if step.operation == Special.GATHER:
                    places = [BATCH * register]
                rows.append([step.operation, result, *places, *[0] * (_OPERANDS - len(places))])
        self.instructions = np.array(rows, np.int32).reshape(-1, 2 + _OPERANDS)
        self._parameters = [
            (self.values[start + at :][:count], source) for at, count, source in self._data.parameters
        ]
        del self._data

    def read_parameters(self) -> None:
        for view, source in self._parameters:
            view[:] = source


class _Data:
    """The vectors that advance with the batch, and the lists of places."""

    def __init__(self, input_size: int) -> None:
        self.vectors, self.places = [np.zeros(input_size)], list[Array]()
        self.parameters: list[tuple[int, int, Array]] = []  # where each lies, its length and its source
        self._end, self._places_end, self._known = input_size, 0, dict[bytes, _Vector]()

    def vector(self, values: Array) -> _Vector:
        self.vectors.append(values)
        self._end += len(values)
        return _Vector(self._end - len(values))

    def constant(self, value: Any) -> _Operand:
        values = np.asarray(value, float).ravel()
        if (values == values[0]).all():
            return _Scalar(float(values[0]))
        if (key := values.tobytes()) not in self._known:
            self._known[key] = self.vector(values)
        return self._known[key]

    def listing(self, places: Array) -> int:
        self.places.append(places)
        self._places_end += len(places)
        return self._places_end - len(places)


class _Coder:
    """Writes the instructions of one model. Nothing is worked out twice."""

    def __init__(self, data: _Data, devices: int) -> None:
        self._data, self._devices = data, devices
        self._code: list[_Instruction] = []
        self._known: dict[object, _Operand] = {}

    def code(self, outputs: list[tuple[Array, LinearExpr]]) -> list[_Instruction]:
        for rows, value in outputs:
            if (operand := self._sum(value)) == _Scalar(0.0):
                continue
            if _in_a_row(rows):
                self._emit(Special.ADD, operand, place=int(rows[0]))
            else:
                self._emit(Special.SCATTER, operand, place=self._data.listing(rows))
        return self._code

    def _emit(self, operation: int, *operands: _Operand, place: int = 0) -> _Register:
        self._code.append(_Instruction(operation, operands, place))
        return _Register(len(self._code) - 1)

    def _sum(self, form: LinearExpr) -> _Operand:
        if (key := identity(form)) not in self._known:
            constant, total = self._data.constant, self._data.constant(form.constant)
            terms = [(constant(w), self._node(node)) for node, w in form.terms.items() if not is_zero(w)]
            plain = [term for term in terms if term[0] == _Scalar(1.0)]
            if plain and total == _Scalar(0.0):
                terms.remove(plain[0])
                total = plain[0][1]
            while terms:
                taken, terms = terms[:2], terms[2:]
                operation = Special.TWO_TERMS if taken[1:] else Special.ONE_TERM
                total = self._emit(operation, *(factor for term in taken for factor in term), total)
            self._known[key] = total
        return self._known[key]

    def _node(self, node: Node) -> _Operand:
        if node not in self._known:
            self._known[node] = self._work_out(node)
        return self._known[node]

    def _work_out(self, node: Node) -> _Operand:
        if node.function is not None:
            return self._emit(OPERATIONS.index(node.function), *map(self._sum, node.operands))
        if node.source is not None:
            vector = self._data.vector(np.zeros(self._devices))
            self._data.parameters.append((vector.start, self._devices, node.source))
            return vector
        assert node.address is not None
        if _in_a_row(address := np.broadcast_to(node.address, self._devices)):
            return _Vector(int(address[0]))
        return self._emit(Special.GATHER, place=self._data.listing(address))


def _in_a_row(places: Array) -> bool:
    return bool((np.diff(places) == 1).all())


def _allotted(code: list[_Instruction]) -> list[int]:
    """A register for each instruction's result.

    One is free again once its value has been used for the last time.
    """
    last_use = {
        x.instruction: k for k, step in enumerate(code) for x in step.operands if isinstance(x, _Register)
    }
    ending = defaultdict(list)
    for instruction, k in last_use.items():
        ending[k].append(instruction)
    registers, free, count = [], list[int](), 0
    for k in range(len(code)):
        if not free:
            free, count = [count], count + 1
        registers.append(free.pop() if k in last_use else free[-1])
        free += [registers[instruction] for instruction in ending[k]]
    return registers
