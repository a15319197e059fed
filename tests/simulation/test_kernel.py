import ctypes
import logging
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from andes_island.simulation.integrator import equations, newton, predictor, stepper
from andes_island.simulation.kernel import compiling, library
from andes_island.simulation.kernel.structures import HEADER
from andes_island.simulation.tracing import program
from andes_island.simulation.tracing.expressions import OPERATIONS

# What the tests call, beside the kernel's own functions.
PROBES = """
#include "sparse_lu.c"
#include "program.c"
EXPORTED double probe_sine(double x, double shift) { return sine(x, shift); }
/* Factorises the `first` values, then the rows that the `second` change, and solves. */
EXPORTED int probe_solve(int size, int *starts, int *columns, double *first, double *second, double *b,
                         double *x) {
    const Sparse before = {size, starts, columns, first}, after = {size, starts, columns, second};
    Factors *factors = lu_analyse(&before);
    const int solved = factors && lu_factorise(factors, &before, 0) && lu_factorise(factors, &after, 1e-13);
    if (solved) lu_solve(factors, b, x);
    lu_free(factors);
    return solved;
}
"""


@pytest.fixture(scope="module")
def probes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("probes")
    (folder / "probes.c").write_text(PROBES)
    built = folder / compiling.library_name("plain")
    options = ["-shared", "-fPIC", f"-I{compiling.FOLDER}", "-o", built, folder / "probes.c", "-lm"]
    subprocess.run([*next(compiling.compilers()), *options], check=True)
    loaded = ctypes.CDLL(str(built))
    loaded.probe_sine.restype, loaded.probe_sine.argtypes = ctypes.c_double, [ctypes.c_double] * 2
    return loaded


def solved(probes, first, second, right):
    pattern = sparse.csr_array((first != 0) | (second != 0) | np.eye(len(first), dtype=bool))
    entries, solution = pattern.nonzero(), np.zeros(len(right))
    arrays = pattern.indptr, pattern.indices, first[entries], second[entries], right, solution
    addresses = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
    return solution if probes.probe_solve(len(right), *addresses) else None


def test_the_kernels_constants_and_operations_are_pythons():
    python = vars(equations) | vars(newton) | vars(predictor) | vars(stepper) | vars(program)
    constants = dict(re.findall(r"#define (\w+) ([\d.].*)", header := HEADER.read_text()))
    assert {name: eval(text) for name, text in constants.items()} == {
        name: python[name] for name in constants
    }
    operations = re.findall(r"[A-Z]\w+", re.search(r"(?s)SCATTER = -5,(.*?)\}", header)[0])
    assert operations == [
        *(special.name for special in sorted(program.Special)),
        *(function.__name__.strip("_").upper() for function in OPERATIONS),
    ]


@given(st.integers(1, 60), st.floats(0, 0.3), st.booleans(), st.integers(0, 2**31))
def test_the_sparse_factors_solve_as_dense_ones_do(probes, size, density, shuffled, seed):
    chance = np.random.default_rng(seed)
    first = chance.normal(size=(size, size)) * (chance.random((size, size)) < density)
    first += np.diag(1 + np.abs(first).sum(axis=1))
    first = chance.permutation(first) if shuffled else first  # which leaves zeros on the diagonal
    second = first * chance.uniform(0.9, 1.1, first.shape) ** (chance.random((size, 1)) < 0.3)
    second[chance.integers(size), chance.integers(size)] += 0.1  # which may have been zero
    right = chance.normal(size=size)
    assert solved(probes, first, second, right) == pytest.approx(np.linalg.solve(second, right), abs=1e-8)


def test_a_singular_matrix_and_a_pivot_that_has_vanished_are_refused(probes):
    sound, singular, turned = np.array([[[2.0, 1], [1, 2]], [[1, 2], [2, 4]], [[1e-12, 1], [1, 1e-12]]])
    assert solved(probes, singular, singular, np.ones(2)) is None
    assert solved(probes, sound, turned, np.ones(2)) is None
    assert solved(probes, turned, turned, np.array([2.0, 3])) == pytest.approx([3, 2])


@given(st.floats(-1e5, 1e5))
def test_the_kernels_sine_and_cosine_are_the_librarys(probes, angle):
    ours = probes.probe_sine(angle, 0), probes.probe_sine(angle, 0.5)
    assert ours == pytest.approx((np.sin(angle), np.cos(angle)), abs=1e-15)


@pytest.mark.parametrize(
    ("compiler", "cause"),
    [([], "no C compiler was found"), (["no-such-cc"], "no-such-cc cannot be started"), ("bad", "error: oh")],
)
def test_the_fallback_gives_its_cause_and_its_cure(monkeypatch, tmp_path, caplog, compiler, cause):
    compiler = [sys.executable, "-c", "exit('error: oh')"] if compiler == "bad" else compiler
    monkeypatch.setattr(compiling, "compilers", lambda: filter(None, [compiler]))
    monkeypatch.setattr(compiling, "FOLDER", tmp_path)
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path)
    with caplog.at_level(logging.WARNING):
        assert library.load_library() is None
    assert cause in caplog.text and "pip install ziglang" in caplog.text


def test_a_library_that_cannot_be_loaded_is_not_blamed_on_the_compiler(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(compiling, "build", lambda _, target: target.write_text("not a library"))
    monkeypatch.setattr(compiling, "FOLDER", tmp_path / "package")
    monkeypatch.setattr(library, "cache_folder", lambda: tmp_path)
    assert library.load_library() is None
    assert (
        "cannot be written or loaded" in caplog.text and "compiler" not in caplog.text.split(str(tmp_path))[0]
    )
