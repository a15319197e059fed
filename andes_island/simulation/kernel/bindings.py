"""Drives `kernel.c`, which takes the steps of `newton.RobustTrapezoid` without Python."""

import ctypes
import weakref
from functools import cache
from typing import Any

import numpy as np

from ...domain.types import Array, System
from ..assembly.workarounds import frozen_rows
from ..integrator import newton, predictor, stepper
from ..integrator.equations import LEAP, LOCK_ITERATION, Step, TapedEquations
from ..integrator.matrix import Pattern
from ..tracing.expressions import OPERATIONS
from ..tracing.tape import SUMS, Tape
from .compiler import libraries

_KLU = ("analyze", "factor", "refactor", "solve", "free_numeric", "free_symbolic")
_KLU_COMMON_WORDS = 128  # more than any release's settings take
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class _Tape(ctypes.Structure):
    _fields_ = (
        *_fields(ctypes.c_int64, "input_size output_size height call_count"),
        *_fields(ctypes.c_void_p, "calls starts columns operands weights values"),
    )


class _Kernel(ctypes.Structure):
    _fields_ = (
        *_fields(ctypes.POINTER(_Tape), "residual_tape jacobian_tape remember"),
        *_fields(
            ctypes.c_int64, "states size buses limited_count switching_count entry_count recorded_count"
        ),
        *_fields(ctypes.c_void_p, "limited switching recorded slots diagonal p_by_v q_by_angle starts rows"),
        *_fields(ctypes.c_void_p, "frozen held side inputs x y f Tf start f0 differences"),
        *_fields(ctypes.c_void_p, "residuals others entries matrix change last_change remembered"),
        ("called", _Callback),
        *((f"klu_{name}", ctypes.c_void_p) for name in _KLU),
        *_fields(ctypes.c_void_p, "common ordering factors"),
        *_fields(ctypes.c_double, "tolerance t h longest factorised_for spacing crawling_since"),
        *_fields(ctypes.c_int64, "known order worst repivot retries manner"),
    )


@cache
def compiled() -> tuple[Any, Any] | None:
    constants: dict[str, object] = {f.__name__.strip("_").upper(): code for code, f in enumerate(OPERATIONS)}
    for module, names in (
        (newton, "MAX_ITERATIONS CHATTER_ITERATION FAR SLOW DAMPED POLAR MANNERS MOST_SWITCHINGS"),
        (predictor, "SAME_STEP"),
        (stepper, "SHORTEST_STEP MOST_RETRIES CRAWL_WINDOW"),
    ):
        constants |= {name: getattr(module, name) for name in names.split()}
    constants["ROOTS"] = ",".join(map(str, predictor.ROOTS))
    return libraries({**constants, "LOCK_ITERATION": LOCK_ITERATION, "LEAP": LEAP, "SUMS": SUMS})


class KernelStepper:
    """A `stepper.Stepper`, for where `compiled` gives the libraries."""

    def __init__(self, system: System, equations: TapedEquations, recorded: Array) -> None:
        library, klu = compiled() or (None, None)
        assert library and klu
        self._system, self._equations, self._advance = system, equations, library.advance
        self._advance.restype = ctypes.c_int64
        self._error: BaseException | None = None
        dae, size, pattern = system.dae, equations.size, Pattern(equations, system.dae, system.Bus.n)
        places = {"limited": equations.limited, "switching": equations.switching, "recorded": recorded}
        places |= {
            name: getattr(pattern, name) for name in ("slots", "diagonal", "p_by_v", "q_by_angle", "rows")
        }
        places["starts"] = np.searchsorted(pattern.columns, np.arange(size + 1))
        lengths = dict.fromkeys(("start", "f0", "others", "change", "last_change"), size)
        lengths |= {"differences": len(predictor.ROOTS) * size}
        lengths |= {"residuals": equations.residual_tape.output_size}
        lengths |= {"entries": len(equations.rows), "matrix": len(pattern.rows)}
        lengths |= {"remembered": len(equations.memory), "common": _KLU_COMMON_WORDS}
        # The kernel holds their addresses, so they are kept here.
        arrays: dict[str, Array] = {
            **{name: np.array(values, np.int64) for name, values in places.items()},
            **{name: np.zeros(length) for name, length in lengths.items()},
            **{name: np.zeros(size + len(equations.limited), np.int8) for name in ("frozen", "held", "side")},
            "inputs": equations.inputs,
        }
        self._arrays = arrays
        self._kept: list[Array] = []
        self._kernel = _Kernel(
            *(
                self._tape(tape)
                for tape in (equations.residual_tape, equations.jacobian_tape, equations.remember)
            ),
            *(dae.n, size, system.Bus.n),
            *map(len, (equations.limited, equations.switching, equations.rows, recorded)),
            **{name: array.ctypes.data for name, array in arrays.items()},
            **{f"klu_{name}": ctypes.cast(klu[f"klu_l_{name}"], ctypes.c_void_p) for name in _KLU},
            tolerance=system.TDS.config.tol,
        )
        if equations.called.models:
            self._kernel.called = _Callback(self._call_models)
        klu.klu_l_defaults(ctypes.c_void_p(self._kernel.common))
        weakref.finalize(self, _release, library, self._kernel, arrays)

    def _tape(self, tape: Tape) -> Any:
        matrix = tape.matrix
        indices = (np.asarray(part, np.int32) for part in (matrix.indptr, matrix.indices, tape.operands))
        parts: list[Array] = [tape.calls, *indices, matrix.data, tape.values]
        self._kept += parts
        sizes = tape.input_size, tape.output_size, matrix.shape[0], len(tape.calls)
        return ctypes.pointer(_Tape(*sizes, *(part.ctypes.data for part in parts)))

    @property
    def worst(self) -> int:
        return self._kernel.worst

    def restart(self, step: float) -> None:
        kernel, frozen, dae = self._kernel, self._arrays["frozen"], self._system.dae
        self._equations.read_parameters()
        frozen[:] = 0
        frozen[frozen_rows(self._system)] = 1
        kernel.x, kernel.y, kernel.f, kernel.Tf = (
            array.ctypes.data for array in (dae.x, dae.y, dae.f, dae.Tf)
        )
        # Pivots are chosen anew, so that a run does not depend on those before it.
        kernel.h, kernel.longest, kernel.repivot = step, step, 1
        kernel.factorised_for = kernel.known = kernel.retries = kernel.manner = 0
        kernel.crawling_since = float(dae.t)

    def advance(self, stop: float, steps: int) -> Array:
        kernel, dae = self._kernel, self._system.dae
        rows = np.empty((steps, 1 + kernel.recorded_count))
        kernel.t = float(dae.t)
        arguments = ctypes.c_double(stop), ctypes.c_int64(steps), ctypes.c_void_p(rows.ctypes.data)
        taken = self._advance(ctypes.byref(kernel), *arguments)
        dae.set_t(kernel.t)
        if error := self._error:
            self._error = None
            raise error
        return rows[:taken]

    def _call_models(self, what: int, iteration: int) -> int:
        """Those that are on no tape. An exception cannot pass through C, so it waits for `advance`."""
        arrays, called, size = self._arrays, self._equations.called, self._equations.size
        state, (t, h) = arrays["inputs"][:size], arrays["inputs"][size : size + 2]
        step = Step(h, arrays["start"], arrays["f0"], iteration)
        if self._error:
            return -1
        try:
            self._system.dae.set_t(t)
            if what == 0:
                arrays["others"][:], held = called.residuals(state, step)
                arrays["held"][held] = 1
            elif what == 1:
                arrays["entries"][self._equations.jacobian_tape.output_size :] = called.jacobian(state)
            return what != 2 or called.accept(state, step)
        except BaseException as error:
            self._error = error
            return -1


def _release(library: Any, kernel: _Kernel, _arrays: object) -> None:
    library.release(ctypes.byref(kernel))
