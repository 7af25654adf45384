"""Random LPs and QPs built round a known optimum, with every pattern of bounds."""

import numpy as np
import scipy.sparse as sp

from solver_core.model.model import Model


def planted(seed, rows=9, columns=14, rank=0, spread=0.0, sense="min", dependent=False):
    """The model and its optimal objective. Q has this rank; rows and columns differ by 10^spread in scale."""
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((rows, columns)) * (random.random((rows, columns)) < 0.5)
    x = random.standard_normal(columns)
    column_lower, column_upper, z = _bounds_around(random, x)
    row_lower, row_upper, y = _bounds_around(random, matrix @ x)
    if dependent:
        mix = random.standard_normal((2, rows)) * (row_lower == row_upper)
        row_lower, row_upper = (np.append(side, mix @ matrix @ x) for side in (row_lower, row_upper))
        matrix, y = np.vstack([matrix, mix @ matrix]), np.append(y, [0, 0])
    root = random.standard_normal((rank, columns))
    quadratic = root.T @ root
    costs = matrix.T @ y + z - quadratic @ x
    r, c = (10 ** random.uniform(-spread, spread, size) for size in matrix.shape)
    sign = 1 if sense == "min" else -1
    model = Model(
        sign * costs * c,
        sp.csc_array(matrix * np.outer(r, c)),
        sense=sense,
        objective_constant=3.0,
        row_lower=row_lower * r,
        row_upper=row_upper * r,
        column_lower=column_lower / c,
        column_upper=column_upper / c,
        quadratic=sign * quadratic * np.outer(c, c),
    )
    return model, sign * (costs @ x + x @ quadratic @ x / 2) + 3.0


def _bounds_around(random, values):
    """Free, slack on both sides, held from below (one- and two-sided), held from above, and fixed."""
    kind = random.permutation(np.arange(len(values)) % 6)
    lower = values - np.choose(kind, [np.inf, 1, 0, 0, np.inf, 0])
    upper = values + np.choose(kind, [np.inf, 2, np.inf, 1, 0, 0])
    return lower, upper, np.choose(kind, [0, 0, 1, 1, -1, -1]) * random.uniform(0.1, 2, len(values))
