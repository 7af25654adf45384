"""A symmetric matrix that is factorized again and again, with other shifts on its diagonal."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from solver_core.numerics.arrays import Sparse, Vector
from solver_core.numerics.ldl.numeric import Progress, factorize_panels
from solver_core.numerics.ldl.ordering import minimum_degree
from solver_core.numerics.ldl.solving import Factor, solve
from solver_core.numerics.ldl.structure import (
    WIDEST_PANEL,
    Structure,
    elimination_tree,
    permuted,
    structure_of,
)

# About this many multiplications are done between two chances to stop.
WORK_PER_CALL = 3e8
BYTES_PER_ENTRY = 8 + 4 / WIDEST_PANEL
BYTES_PER_COLUMN = 200


class Interrupted(Exception):
    """The caller asked to stop. The factor is not usable until it has been updated again."""


class Factorization:
    """Making one only finds the order and the cost. Nothing of the factor's size exists before `update`.

    `interrupted` is asked a few times a second; when it says so, Interrupted is raised.
    """

    def __init__(self, matrix: Sparse, interrupted: Callable[[], object] = lambda: False) -> None:
        self._matrix, self._interrupted = sp.csr_array(matrix), interrupted
        self._pattern = sp.csr_array(self._matrix - sp.diags_array(self._matrix.diagonal()))
        self._tree = elimination_tree(self._pattern, minimum_degree(self._pattern, self._checkpoint))
        counts = self._tree.counts.astype(np.float64)
        self.entries = float(counts.sum())
        self.multiplications = float((counts * counts).sum()) / 2
        self.bytes = BYTES_PER_ENTRY * self.entries + BYTES_PER_COLUMN * len(counts)
        self._structure: Structure | None = None
        self.factor: Factor

    def update(self, shifts: Vector) -> bool:
        """Factorize `matrix + diag(shifts)`. False if a pivot did not have the sign of its shift."""
        order = self._tree.order
        if self._structure is None:
            self._structure = starts, row_ends, rows, *_ = structure_of(self._pattern, self._tree)
            self._permuted = (*permuted(self._matrix, order), self._matrix[order].data)
            self.factor = Factor(
                order.view(np.uint64),
                starts.view(np.uint64),
                row_ends.view(np.uint64),
                rows,
                np.empty(starts[-1]),
            )
        arguments = (
            self._structure,
            self._permuted,
            shifts[order],
            self.factor.values,
            Progress.fresh(len(order)),
        )
        panel, sound = 0, True
        while panel < len(self._structure.panel_starts) - 1:
            self._checkpoint()
            panel, wrong = factorize_panels(*arguments, panel, WORK_PER_CALL)
            sound = sound and not wrong
        return sound

    def solve(self, vector: Vector) -> Vector:
        solution = vector.copy()
        solve(self.factor, solution, np.empty(len(vector)))
        return solution

    def _checkpoint(self) -> None:
        if self._interrupted():
            raise Interrupted
