"""Sparse least squares by conjugate gradients. SciPy's loops in Python, too slowly for small models."""

import numpy as np

from solver_core.numerics.arrays import Vector
from solver_core.numerics.csr import Csr
from solver_core.numerics.jit import float_kernel

# The share of its first size to which the gradient is brought.
ACCURACY = 1e-12


@float_kernel
def least_squares(matrix: Csr, residual: Vector, solution: Vector, iterations: int) -> int:
    """Add to `solution` the least x that minimises `||matrix x - residual||`. Returns the iterations."""
    starts, indices, values = matrix
    gradient, direction, image = np.zeros(len(solution)), np.zeros(len(solution)), np.zeros(len(residual))
    first = previous = 0.0
    for iteration in range(iterations):
        for i in range(len(residual)):
            for k in range(starts[i], starts[i + 1]):
                gradient[indices[k]] += values[k] * residual[i]
        size = 0.0
        for j in range(len(solution)):
            size += gradient[j] * gradient[j]
        if size <= ACCURACY * ACCURACY * first:
            return iteration
        first, momentum = (first, size / previous) if iteration else (size, 0.0)
        for j in range(len(solution)):
            direction[j], gradient[j] = gradient[j] + momentum * direction[j], 0.0
        curvature = 0.0
        for i in range(len(residual)):
            image[i] = 0.0
            for k in range(starts[i], starts[i + 1]):
                image[i] += values[k] * direction[indices[k]]
            curvature += image[i] * image[i]
        if not curvature > 0:
            return iteration
        for j in range(len(solution)):
            solution[j] += size / curvature * direction[j]
        for i in range(len(residual)):
            residual[i] -= size / curvature * image[i]
        previous = size
    return iterations
