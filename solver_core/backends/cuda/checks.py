"""A check of the candidate: one graph of two products and two reductions, then one small transfer."""

from types import ModuleType

import numpy as np

from solver_core.backends.base import Side, Sums
from solver_core.backends.cuda.iteration import Half
from solver_core.backends.cuda.kernels import Graph, Kernels, Launch
from solver_core.backends.cuda.layout import blocks_for
from solver_core.numerics.arrays import Vector

# Enough to fill any GPU. It does not follow the device, so that all devices add in the same order.
MOST_BLOCKS = 1024
COLUMN_SUMS = Sums._fields.index("row_support")


class Checker:
    def __init__(self, cupy: ModuleType, kernels: Kernels, columns: Half, rows: Half, cost: Vector) -> None:
        self._results = cupy.empty(len(Sums._fields), dtype=np.float64)

        def reduction(name: str, side: Side, results: Vector) -> Launch:
            size = len(side.candidate)
            blocks = min(blocks_for(size), MOST_BLOCKS)
            vectors = side.candidate, side.drift, side.steps, *side.bounds, side.factors
            scratch = cupy.empty(blocks * len(results), dtype=np.float64), cupy.zeros(1, dtype=np.uint32)
            return kernels.bind(name, blocks, np.uint32(size), *vectors, *scratch, results)

        prices = cupy.empty_like(cost), cupy.empty_like(cost)  # A'y and A'dy
        activities = cupy.empty_like(rows.side.candidate)
        self.products = prices[0], activities  # of the candidate
        launches = (
            columns.matrix.bind("multiply_two", rows.side.candidate, rows.side.drift, *prices),
            reduction("sum_columns", columns.side, self._results[:COLUMN_SUMS]).plus(cost, *prices),
            rows.matrix.bind("multiply", columns.side.candidate, activities),
            reduction("sum_rows", rows.side, self._results[COLUMN_SUMS:]).plus(activities),
        )
        self._graph = Graph(cupy, launches)

    def sums(self) -> Sums:
        self._graph.run()
        return Sums(*self._results.get().tolist())
