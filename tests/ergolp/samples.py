"""Models for the tests of what users type and click."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

import ergolp
from solver_core.formats.writing import write_model

EXAMPLES = Path(__file__).parents[2] / "examples"
WORKSHOP = EXAMPLES / "workshop.mps"
INFEASIBLE = (
    b'{"objective": [1, 1], "matrix": [[1, 1], [1, 1]], "row_lower": [2, null], "row_upper": [null, 1]}'
)
UNBOUNDED = b'{"objective": [-1, -1], "matrix": [[1, -1]], "row_upper": [1]}'
# Solvers disagree on a negative upper bound with no lower one, so reading this gives a warning.
DOUBTFUL = b"NAME doubt\nROWS\n N cost\nCOLUMNS\n x cost -1\nBOUNDS\n UP b x -2\nENDATA\n"
BROKEN = b"NAME broken\nROWS\n N cost\nCOLUMNS\n x cost one\nENDATA\n"
ENDLESS_OPTIONS = {
    "presolve": False,
    "step": "linearized",
    "tolerance": 1e-14,
    "time_limit": 300,
    "threads": 1,
}


def endless(size=5000):
    """A sagging chain: so ill-conditioned that, with ENDLESS_OPTIONS, it runs until it is stopped."""
    bends = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))
    loads = np.random.default_rng(0).uniform(0, 1, size)
    return ergolp.Model(
        np.ones(size), bends, row_lower=loads, row_upper=loads, column_lower=None, name="chain"
    )


def random_lp(seed, rows=12, columns=20):
    """Feasible and bounded, with one optimal point and one set of duals."""
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(rows, columns))
    return ergolp.Model(
        random.normal(size=columns),
        matrix,
        row_upper=matrix @ random.uniform(0, 1, columns) + random.uniform(0, 1, rows),
        column_upper=2.0,
        row_names=[f"limit_{row}" for row in range(rows)],
        column_names=[f"amount_{column}" for column in range(columns)],
        name=f"random {seed}",
    )


def as_json(model):
    return b"".join(write_model(model, "json"))
