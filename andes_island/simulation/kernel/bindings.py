"""Drives `kernel.c`, which takes the steps of `newton.RobustTrapezoid` without Python."""

import ctypes
import weakref
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np

from ...domain.types import Array, System
from ..assembly.workarounds import frozen_rows
from ..integrator.equations import Step, TapedEquations
from ..integrator.matrix import Pattern
from ..integrator.predictor import ROOTS
from ..tracing.program import Program
from .library import load_library
from .structures import STRUCTURES

_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
compiled = cache(load_library)


class Request(IntEnum):
    RESIDUALS = 0
    JACOBIAN = 1
    ACCEPT = 2


class KernelStepper:
    """A `stepper.Stepper`, for where `compiled` gives the library."""

    def __init__(self, system: System, equations: TapedEquations, recorded: Array) -> None:
        library = compiled()
        assert library
        self._system, self._equations, self._advance = system, equations, library.advance
        self._advance.restype = ctypes.c_int64
        self._error: BaseException | None = None
        self._kept: list[object] = []  # the kernel holds their addresses
        size = equations.size
        self._start, self._f0, self._python_residuals = np.zeros((3, size))
        self._frozen, self._held = np.zeros((2, size), np.int8)
        self._python_entries = np.zeros(len(equations.in_python.rows))
        pattern, slots = self._pattern()
        taped = equations.jacobian_function
        to_slots = [(slots[rows], value) for rows, value in taped.outputs]
        self._programs = {
            "residuals": Program(*equations.residual_function),
            "jacobian": Program(taped.input_size, len(pattern.rows) + 1, to_slots),
            "memory": Program(*equations.memory_function),
        }
        self._kernel = STRUCTURES["Kernel"](
            equations=self._equations_structure(),
            matrix=self._matrix_structure(pattern, slots[taped.output_size :]),
            newton=self._newton_structure(),
            predictor=self._filled(
                "Predictor", differences=np.zeros(len(ROOTS) * size), expected=np.zeros(size)
            ),
            clock=self._filled("Clock", recorded_count=len(recorded), recorded=_places(recorded)),
        )
        weakref.finalize(self, library.release, ctypes.byref(self._kernel))

    def _pattern(self) -> tuple[Pattern, Array]:
        """Without the entries that are always zero. In the slots of all entries, those get a spare one."""
        equations, system = self._equations, self._system
        used = np.r_[equations.jacobian_function.varies_or_is_set(), np.ones(len(self._python_entries), bool)]
        pattern = Pattern(
            equations.rows[used], equations.columns[used], system.dae, system.Bus.n, by_rows=True
        )
        slots = np.full(len(used), len(pattern.rows))
        slots[used] = pattern.slots
        return pattern, slots

    def _filled(self, name: str, **fields: Any) -> Any:
        """That structure, with the address of each array, structure or function among `fields`."""
        self._kept += fields.values()
        return STRUCTURES[name](**{field: _address_or_value(value) for field, value in fields.items()})

    def _program_structure(self, program: Program) -> Any:
        shared = ("input_size", "shared_end", "groups", "instructions", "places", "values", "constants")
        sizes = {"output_size": len(program.constants), "group_count": len(program.groups)}
        return self._filled("Program", **sizes, **{name: getattr(program, name) for name in shared})

    def _equations_structure(self) -> Any:
        equations = self._equations
        return self._filled(
            "Equations",
            states=self._system.dae.n,
            size=equations.size,
            buses=self._system.Bus.n,
            **{name: self._program_structure(program) for name, program in self._programs.items()},
            limited_count=len(equations.limited),
            limited=_places(equations.limited),
            switching_count=len(equations.switching),
            switching=_places(equations.switching),
            frozen=self._frozen,
            python_callback=_Callback(self._call_models) if equations.in_python.models else None,
            python_residuals=self._python_residuals,
        )

    def _matrix_structure(self, pattern: Pattern, python_slots: Array) -> Any:
        return self._filled(
            "Matrix",
            python_count=len(python_slots),
            python_entries=self._python_entries,
            python_slots=_places(python_slots),
            starts=np.searchsorted(pattern.rows, np.arange(self._equations.size + 1)).astype(np.int32),
            columns=pattern.columns.astype(np.int32),
            values=np.zeros(len(pattern.rows) + 1),
            **{name: _places(getattr(pattern, name)) for name in ("diagonal", "dp_dv", "dq_dtheta")},
        )

    def _newton_structure(self) -> Any:
        equations = self._equations
        return self._filled(
            "Newton",
            tolerance=self._system.TDS.config.tol,
            state=equations.inputs,
            start=self._start,
            f0=self._f0,
            mismatch=np.zeros(equations.residual_function.output_size),
            change=np.zeros(equations.size),
            last_change=np.zeros(equations.size),
            held=self._held,
            sides=np.zeros(len(equations.limited), np.int8),
            next_memory=np.zeros(len(equations.memory)),
        )

    @property
    def worst(self) -> int:
        return self._kernel.newton.worst

    def restart(self, step: float) -> None:
        kernel, dae = self._kernel, self._system.dae
        for program in self._programs.values():
            program.read_parameters()
        self._equations.in_python.read_parameters()
        self._frozen[:] = 0
        self._frozen[frozen_rows(self._system, with_the_tripped=True)] = 1
        for field, array in (("x", dae.x), ("y", dae.y), ("f", dae.f), ("time", dae.Tf)):
            setattr(kernel.equations, field, array.ctypes.data)
        kernel.matrix.afresh, kernel.matrix.factorised_for = 1, 0
        kernel.predictor.known = kernel.newton.mode = kernel.clock.retries = 0
        kernel.clock.h, kernel.clock.longest, kernel.clock.halving_since = step, step, float(dae.t)

    def set_step(self, step: float) -> None:
        self._kernel.clock.h = self._kernel.clock.longest = step

    def advance(self, stop: float, steps: int) -> Array:
        clock, dae = self._kernel.clock, self._system.dae
        rows = np.empty((steps, 1 + clock.recorded_count))
        clock.t = float(dae.t)
        arguments = ctypes.c_double(stop), ctypes.c_int64(steps), ctypes.c_void_p(rows.ctypes.data)
        taken = self._advance(ctypes.byref(self._kernel), *arguments)
        dae.set_t(clock.t)
        if error := self._error:
            self._error = None
            raise error
        return rows[:taken]

    def _call_models(self, request: int, iteration: int) -> int:
        """Those that are on no tape. An exception cannot pass through C, so it waits for `advance`."""
        equations, size = self._equations, self._equations.size
        state, (t, h) = equations.inputs[:size], equations.inputs[size : size + 2]
        step = Step(h, self._start, self._f0, iteration)
        if self._error:
            return -1
        try:
            self._system.dae.set_t(t)
            if request == Request.ACCEPT:
                return equations.in_python.accept(state, step)
            if request == Request.JACOBIAN:
                self._python_entries[:] = equations.in_python.jacobian(state)
            else:
                self._python_residuals[:], held = equations.in_python.residuals(state, step)
                self._held[held] = 1
        except BaseException as error:
            self._error = error
            return -1
        return 1


def _places(values: Array) -> Array:
    return np.array(values, np.int64)


def _address_or_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.ctypes.data
    if isinstance(value, ctypes.Structure):
        return ctypes.addressof(value)
    return ctypes.cast(value, ctypes.c_void_p) if callable(value) else value
