import numpy as np
import pytest
import scipy.sparse as sp

from solver_core.backends.cpu.steps.descent import INCREMENT, MULTIPLIER, Descent, System, descend, update


def system_of(seed, columns):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((7, columns)) * (random.random((7, columns)) < 0.4)
    root, shifts = random.standard_normal((2, columns)), random.uniform(0.5, 2, columns)
    system = System.of(sp.csc_array(matrix), sp.csc_array(root.T @ root), shifts)
    return system, matrix.T @ matrix + root.T @ root + np.diag(shifts), random.standard_normal(columns)


@pytest.mark.parametrize("columns", [1, 3, 12])
def test_sparse_updates_are_the_papers_three_dense_steps(columns):
    system, hessian, b = system_of(0, columns)
    odds = np.bincount(system.table) / len(system.table)
    # The table's own Lipschitz constants, from which the paper's parameters follow.
    mu, tau = system.shifts.min(), system.tau
    total = np.sqrt(mu * (1 - tau)) / tau
    lipschitz, eta = (total * odds) ** 2, 1 / (tau * total**2)
    assert (lipschitz >= np.diag(hessian) * (1 - 1e-12)).all()
    assert (lipschitz <= 2 * np.diag(hessian)).all()

    descent, seed = Descent.fresh(system), 1
    x, v = np.zeros((2, columns))
    for _ in range(3):
        for _ in range(2 * columns):
            seed = (seed * int(MULTIPLIER) + int(INCREMENT)) % 2**64
            i = system.table[(seed >> 32) * len(system.table) >> 32]
            u = tau * v + (1 - tau) * x
            along = (hessian @ u - b)[i] * np.eye(columns)[i]
            x = u - along / lipschitz[i]
            v = (v + eta * mu * u - eta / odds[i] * along) / (1 + eta * mu)
        update(system, descent, b, 2 * columns)
        np.testing.assert_allclose(descent.solution, x, atol=1e-11)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-9])
def test_it_stops_at_the_tolerance(tolerance):
    system, hessian, b = system_of(1, 30)
    descent = Descent.fresh(system)
    descend(system, descent, b, tolerance)
    assert tolerance / 100 < np.linalg.norm(hessian @ descent.solution - b) <= tolerance
