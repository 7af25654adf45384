"""Models for tests of the service."""

import numpy as np

from benchmarks.service.models import WORKSHOP, Planted

__all__ = ["ENDLESS", "WORKSHOP", "Planted", "named"]


def named(name):
    """The workshop under a name that `faults/sitecustomize.py` acts on."""
    return {**WORKSHOP, "name": name}


def _endless(size=3000):
    """Second differences are so badly conditioned that no first-order method gets near this tolerance."""
    random, rows = np.random.default_rng(0), np.arange(size - 2)
    sides = np.diff(random.uniform(-1, 1, size), 2).tolist()
    return {
        "name": "endless",
        "objective": random.standard_normal(size).tolist(),
        "matrix": {
            "rows": np.repeat(rows, 3).tolist(),
            "columns": (rows[:, None] + [0, 1, 2]).ravel().tolist(),
            "values": [1, -2, 1] * len(rows),
        },
        "row_lower": sides,
        "row_upper": sides,
        "column_lower": [-10] * size,
        "column_upper": [10] * size,
        "options": {
            "presolve": False,
            "step": "linearized",
            "tolerance": 1e-14,
            "threads": 1,
            "time_limit": 300,
        },
    }


ENDLESS = _endless()
