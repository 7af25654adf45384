"""A symmetric matrix that is factorized again and again, with other shifts on its diagonal."""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from solver_core.numerics.arrays import Sparse, Vector
from solver_core.numerics.blas import blas_threads
from solver_core.numerics.budget import Interrupted
from solver_core.numerics.crew import ALONE, Crew
from solver_core.numerics.csr import Csr
from solver_core.numerics.ldl.numeric import Lists, Scratch, factorize_panels, hand_up
from solver_core.numerics.ldl.planning import plan
from solver_core.numerics.ldl.solving import Factor, solve
from solver_core.numerics.ldl.structure import Structure, Tree, permuted, structure_of

# About this many multiplications are done between two chances to stop.
WORK_PER_CALL = 3e8


class Factorization:
    """Making one only finds the order and the cost. Nothing of the factor's size exists before `update`.

    `interrupted` is asked a few times a second; when it says so, Interrupted is raised, and the factor is
    not usable until it has been updated again. A `tree` must have been planned for this very pattern.
    """

    def __init__(
        self,
        matrix: Sparse,
        interrupted: Callable[[], object] = lambda: False,
        crew: Crew = ALONE,
        tree: Tree | None = None,
    ) -> None:
        matrix, self._interrupted, self._crew = sp.csr_array(matrix), interrupted, crew
        self.tree = tree = plan(matrix, interrupted) if tree is None else tree
        self.entries, self.multiplications = tree.entries, tree.multiplications
        self.matrix = Csr.of(permuted(matrix, tree.order))  # in the factor's order
        self._structure: Structure | None = None
        self.factor: Factor

    def update(self, shifts: Vector) -> bool:
        """Factorize `matrix + diag(shifts)`. False if a pivot did not have the sign of its shift."""
        return self.update_in_order(shifts[self.tree.order])

    def update_in_order(self, shifts: Vector) -> bool:
        """With the shifts in the factor's order."""
        structure, lists = self._structure or self._lay_out(), Lists.empty(len(shifts))
        height = int(self.tree.counts.max(initial=0))

        def factorize(first: int, last: int, work: float) -> tuple[int, int]:
            scratch = Scratch.fresh(len(shifts), height)
            values = self.factor.values
            return factorize_panels(structure, self.matrix, shifts, values, lists, scratch, first, last, work)

        cuts = np.searchsorted(structure.panel_starts, self.tree.cuts).tolist()
        wrong = self._to_the_end(factorize, list(pairwise(cuts)), blas=1)
        hand_up(structure, lists, cuts[-1])
        top = cuts[-1], len(structure.panel_starts) - 1
        return not wrong + self._to_the_end(factorize, [top], blas=self._crew.size)

    def solve(self, vector: Vector) -> Vector:
        solution = vector.copy()
        solve(self.factor, solution, np.empty(len(vector)))
        return solution

    def _lay_out(self) -> Structure:
        self._structure = starts, row_ends, rows, *_ = structure_of(self.matrix, self.tree)
        order = self.tree.order.view(np.uint32)
        self.factor = Factor(
            order, starts.view(np.uint64), row_ends.view(np.uint64), rows, np.empty(starts[-1])
        )
        return self._structure

    def _to_the_end(
        self, factorize: Callable[[int, int, float], tuple[int, int]], runs: list[tuple[int, int]], blas: int
    ) -> int:
        """Of these runs of panels, side by side. Gives the number of wrong pivots."""
        wrong = 0
        while runs := [(first, last) for first, last in runs if first < last]:
            if self._interrupted():
                raise Interrupted
            with blas_threads(blas):
                done = self._crew.share([partial(factorize, *run, WORK_PER_CALL / len(runs)) for run in runs])
            runs = [(panel, last) for (panel, _), (_, last) in zip(done, runs, strict=True)]
            wrong += sum(count for _, count in done)
        return wrong


@cache
def load_factorization_kernels() -> None:
    factorization = Factorization(sp.csr_array([[0.0, 1.0], [1.0, 0.0]]))
    factorization.update(np.array([1.0, -1.0]))
    factorization.solve(np.ones(2))
