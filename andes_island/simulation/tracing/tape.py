"""Turns many small expressions into a few large ones.

ANDES evaluates each model's equations term by term, so on all but the largest grids the time goes to Python.
A tape holds the operations of all models sorted by depth. A layer is one sparse matrix product, for the
operands that are sums, and a few vector operations. The kernel runs a `Program` instead.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...domain.types import Array
from .expressions import OPERATIONS, LinearExpr, Node, identity, is_zero, reachable

SUMS = -1  # the code of a call that evaluates rows of the matrix


class Tape:
    """Evaluates `outputs`, each a pair of rows and the value added to them, for any vector of inputs.

    Each row of `calls` holds a code, a length, where the result goes in `values`, and a start: in `matrix`
    for sums, and otherwise in `operands`, which lists the places in `values` of one operand after another.
    """

    def __init__(self, input_size: int, output_size: int, outputs: Sequence[tuple[Array, Any]]) -> None:
        self.input_size, self.output_size = input_size, output_size
        self._place: dict[object, Array] = {}
        self._parameters: list[tuple[Array, Array]] = []
        self._end = input_size + 1  # the slot after the inputs holds 1, for constants
        self._sums: list[tuple[Array, Any]] = []
        self._height = 0
        layers: dict[int, dict[Any, list[Node]]] = defaultdict(lambda: defaultdict(list))
        for node in reachable(value for _, value in outputs):
            if node.function is not None:
                layers[node.depth][node.function].append(node)
            elif node.source is not None:
                self._parameters.append((self._allot(node, node.size), node.source))
            elif node.address is not None:
                self._place[node] = node.address
        calls, operands, start = [], [np.empty(0, int)], 0
        for _, layer in sorted(layers.items()):
            first, row = self._end, self._height
            for nodes in layer.values():
                operands += [
                    self._operand(node.operands[k], node.size)
                    for k in range(len(nodes[0].operands))
                    for node in nodes
                ]
            calls += [(SUMS, self._end - first, first, row)] * (self._end > first)
            for function, nodes in layer.items():
                first = self._end
                count = sum(len(self._allot(node, node.size)) for node in nodes)
                calls.append((OPERATIONS.index(function), count, first, start))
                start += count * len(nodes[0].operands)
        self.calls = np.array(calls, np.int64).reshape(-1, 4)
        self.operands = np.concatenate(operands)
        self.values = np.ones(self._end)
        self.matrix = self._matrix(
            [*self._sums, *((rows + self._height, value) for rows, value in outputs)],
            self._height + output_size,
        )
        del self._sums, self._place
        self.read_parameters()

    def _allot(self, key: object, size: int) -> Array:
        self._place[key] = np.arange(self._end, self._end + size)
        self._end += size
        return self._place[key]

    def _operand(self, form: LinearExpr, size: int) -> Array:
        """Its places in `values`. A sum gets rows of the matrix, once."""
        if len(form.terms) == 1 and is_zero(form.constant):
            ((node, weight),) = form.terms.items()
            if np.all(weight == 1):
                return np.broadcast_to(self._place[node], size)
        if (key := (size, identity(form))) not in self._place:
            self._allot(key, size)
            self._sums.append((np.arange(self._height, self._height + size), form))
            self._height += size
        return self._place[key]

    def read_parameters(self) -> None:
        for place, source in self._parameters:
            self.values[place] = source

    def __call__(self, inputs: Array) -> Array:
        values, (*steps, (outputs, _, _)) = self.values, self._steps
        values[: self.input_size] = inputs
        for function, operands, out in steps:
            if operands is None:
                out[:] = function @ values
            else:
                function(*values[operands], out=out)
        return outputs @ values

    @cached_property
    def _steps(self) -> list[tuple[Any, Any, Any]]:
        steps: list[tuple[Any, Any, Any]] = []
        for code, count, first, start in self.calls.tolist():
            out = self.values[first : first + count]
            if code == SUMS:
                steps.append((self.matrix[start : start + count], None, out))
            else:
                arity = getattr(OPERATIONS[code], "nin", 3)
                steps.append(
                    (OPERATIONS[code], self.operands[start:][: arity * count].reshape(arity, -1), out)
                )
        return [*steps, (self.matrix[self._height :], None, None)]

    def _matrix(self, sums: Sequence[tuple[Array, Any]], height: int) -> sparse.csr_array:
        entries: list[tuple[Array, Any, Any]] = []
        for rows, value in sums:
            terms, constant = (value.terms, value.constant) if isinstance(value, LinearExpr) else ({}, value)
            entries += [(rows, self._place[node], weight) for node, weight in terms.items()]
            if not is_zero(constant):
                entries.append((rows, self.input_size, constant))
        total, end = sum(len(entry[0]) for entry in entries), 0
        row, column, weights = np.empty(total, np.int32), np.empty(total, np.int32), np.empty(total)
        for entry in entries:
            part = slice(end, end := end + len(entry[0]))
            row[part], column[part], weights[part] = entry
        matrix = sparse.csr_array((weights, (row, column)), shape=(height, len(self.values)))
        matrix.eliminate_zeros()
        return matrix
