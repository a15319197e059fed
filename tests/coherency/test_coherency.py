import andes
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from andes_island.coherency import modes
from andes_island.coherency.references import choose_references, slow_coherency
from andes_island.coherency.stiffness import Stiffness
from andes_island.coherency.swing import breakaways, swing_groups


def dense(stiffness):
    return stiffness.times(np.eye(len(stiffness.machines)))


def as_stiffness(matrix):
    count = len(matrix)
    parts = (
        sparse.csr_array(matrix),
        sparse.csr_array((count, 1)),
        sparse.csr_array((1, count)),
        sparse.eye_array(1),
    )
    return Stiffness(np.arange(count), *parts)


@pytest.mark.parametrize("case", ["kundur/kundur_full.xlsx", "npcc/npcc.xlsx"])
def test_m_inverse_k_is_the_block_of_the_state_matrix(base_of, case):
    system = andes.load(andes.get_case(case), no_output=True, default_config=True)
    system.PFlow.run()
    system.EIG.run()
    names, base = list(system.EIG.x_name), base_of(case)
    labels = [
        idx.replace("_", " ") if isinstance(idx, str) else f"{model} {idx}"
        for model, idx in base.grid.machines.position
    ]
    speed, angle = ([names.index(f"{state} {label}") for label in labels] for state in ("omega", "delta"))
    block = np.array(system.EIG.As)[np.ix_(speed, angle)] * 2 * np.pi * 60
    assert np.allclose(dense(base.stiffness("state-matrix", base.grid)), block, atol=1e-6)


def test_the_classical_model_equals_a_dense_kron_reduction(base_of):
    base = base_of("npcc")
    grid, machines = base.grid, base.grid.machines
    voltage, own = grid.buses.voltage, 1 / (1j * machines.reactance)
    ties = np.zeros((grid.size, len(machines)), complex)
    ties[machines.bus, np.arange(len(machines))] = -own
    loads = grid.at_buses(grid.loads).conj() / 100 / abs(voltage) ** 2
    network = grid.admittance_matrix().toarray() + np.diag(loads - ties.sum(axis=1))
    reduced = np.diag(own) - ties.T @ np.linalg.solve(network, ties)
    emf = voltage[machines.bus] + (machines.power / 100 / voltage[machines.bus]).conj() / own
    k = reduced.imag * np.outer(emf, emf.conj()).real
    k -= np.diag(k.sum(axis=1))
    assert np.allclose(
        dense(base.stiffness("classical", grid)), k * (np.pi * 60 * 100 / machines.inertia)[:, None]
    )


@pytest.mark.parametrize("model", ["state-matrix", "classical", "terminal"])
def test_the_sparse_eigensolver_equals_the_dense_one(base_of, monkeypatch, model):
    base = base_of("npcc")
    stiffness, piece = base.stiffness(model, base.grid), np.zeros(len(base.grid.machines))
    expected = modes.slow_modes(stiffness, piece, 5)
    monkeypatch.setattr(modes, "_DENSE_UP_TO", 0)
    found = modes.slow_modes(stiffness, piece, 5)
    assert np.allclose(found.values, expected.values, atol=1e-3)
    assert np.allclose(abs((found.shapes * expected.shapes).sum(axis=0)), 1, atol=1e-5)


@pytest.mark.parametrize("count", [2, 3])
def test_a_complex_pair_gives_a_real_basis_whole_or_cut(count):
    ring = np.roll(np.eye(5), 1, axis=1) - np.eye(5)
    found = modes.slow_modes(as_stiffness(ring), np.zeros(5), count)
    assert (
        found.values[1].imag != 0
        and np.isrealobj(found.shapes)
        and np.linalg.matrix_rank(found.shapes) == count
    )
    references = choose_references(found.shapes, "greedy", np.arange(5), np.ones(5, bool))
    assert np.allclose(slow_coherency(found, references).matrix.sum(axis=1), 1)


@pytest.mark.parametrize("groups", [2, 3, 4])
def test_the_eigenvalue_gap_finds_planted_groups(groups):
    label = np.repeat(np.arange(groups), 4)
    weight = np.where(label[:, None] == label, 10.0, 0.1)
    found = modes.slow_modes(as_stiffness(weight - np.diag(weight.sum(axis=1))), 0 * label, 7)
    assert found.natural_count() == groups


@given(st.integers(0, 10**6))
def test_algorithm_2_is_greedy_on_the_gramian(seed):
    basis, chosen = np.random.default_rng(seed).normal(size=(9, 3)), []
    for _ in range(3):
        chosen.append(
            max(range(9), key=lambda row: np.linalg.det(basis[[*chosen, row]] @ basis[[*chosen, row]].T))
        )
    assert choose_references(basis, "greedy", np.arange(9), np.ones(9, bool)) == chosen


def test_swing_groups_part_at_the_widest_gaps():
    angle = np.array([5.0, 200, -3, 190, 80])
    assert swing_groups(angle, 3).tolist() == [0, 2, 0, 2, 1]
    assert np.flatnonzero(breakaways(angle, np.array([9, 1, 9, 1, 1]), 1)[0]).tolist() == [1, 3]
