"""The order of a factorization, and so its cost, from the matrix's pattern alone."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from solver_core.numerics.arrays import Sparse
from solver_core.numerics.budget import Interrupted
from solver_core.numerics.ldl.ordering import NONE, Nodes, minimum_degree
from solver_core.numerics.ldl.structure import Tree, elimination_tree, subtree_sums

# A capacity that every hour of a year refers to is a hub. Among the other nodes, such a one makes ordering
# quadratic and the order poor. It has more neighbours than this, and there are no more hubs than that.
HUB, MOST_HUBS = 100, 4000
# A dense node has this many times the root of the size.
DENSE = 10
# What a second order may cost, beside the factorization that it might save on.
VISITS_PER_MULTIPLICATION = 0.01
# A factor of this many entries is cut into parts. Their number is fixed, so that threads change no result.
ENTRIES_WORTH_PARTS, PARTS = 1_000_000, 8
# The top, which one thread works on, may have this share of the work. A column costs this many entries.
LARGEST_TOP, COLUMN_WORK = 0.7, 8


def plan(matrix: Sparse, interrupted: Callable[[], object] = lambda: False) -> Tree:
    """For a symmetric CSR matrix, of which every stored entry counts. Raises Interrupted."""

    def checkpoint() -> None:
        if interrupted():
            raise Interrupted

    pattern = pattern_of(matrix)
    if pattern.diagonal().any():
        pattern = pattern > sp.eye_array(pattern.shape[0], dtype=np.bool_, format="csr")
    tree = _cheapest_tree(pattern, checkpoint)
    return _in_parts(tree) if tree.entries >= ENTRIES_WORTH_PARTS else tree


def pattern_of(matrix: Sparse) -> Sparse:
    return type(matrix)((np.ones(matrix.nnz, np.bool_), matrix.indices, matrix.indptr), shape=matrix.shape)


def _cheapest_tree(pattern: Sparse, checkpoint: Callable[[], None]) -> Tree:
    """With the hubs last, or if that is costly and the other way better, with only the dense nodes."""
    degrees = np.diff(pattern.indptr)
    dense = DENSE * len(degrees) ** 0.5
    hub = HUB if len(degrees) <= MOST_HUBS else max(HUB, np.partition(degrees, -MOST_HUBS)[-MOST_HUBS])
    order = minimum_degree(pattern, checkpoint, min(hub, dense))
    assert order is not None
    tree = elimination_tree(pattern, order)
    if not ((hub < degrees) & (degrees <= dense)).any():
        return tree
    work = VISITS_PER_MULTIPLICATION * tree.multiplications
    if work <= pattern.nnz or (order := minimum_degree(pattern, checkpoint, dense, work)) is None:
        return tree
    return min(tree, elimination_tree(pattern, order), key=lambda each: each.multiplications)


def _in_parts(tree: Tree) -> Tree:
    """Small subtrees make up the parts, and the columns above them move to the end. The fill is the same."""
    work = tree.counts.astype(np.float64) + COLUMN_WORK
    is_top = subtree_sums(tree.parent, work) > work.sum() / (2 * PARTS)
    if work[is_top].sum() > LARGEST_TOP * work.sum():
        return tree
    below = np.flatnonzero(~is_top)
    parents, so_far = tree.parent[below], np.cumsum(work[below])
    roots = np.flatnonzero((parents == NONE) | is_top[parents])
    ends = roots[np.searchsorted(so_far[roots], np.linspace(0, so_far[-1], PARTS + 1)[1:])] + 1
    moved: Nodes = np.concatenate([below, np.flatnonzero(is_top)])
    return tree.reordered(moved)._replace(cuts=np.unique(np.append(0, ends)))
