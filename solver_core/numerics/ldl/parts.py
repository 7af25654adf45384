"""Cutting a factor into parts, which threads work on side by side, and a top, which joins them."""

import numpy as np

from solver_core.numerics.arrays import Sparse, Vector
from solver_core.numerics.ldl.ordering import NONE, Nodes
from solver_core.numerics.ldl.structure import Tree, elimination_tree, subtree_sums

# A factor of this many entries is cut into parts. Their number is fixed, so that threads change no result.
ENTRIES_WORTH_PARTS, PARTS = 1_000_000, 8
# The top, which one thread works on, may have this share of the work. A column costs this many entries.
LARGEST_TOP, COLUMN_WORK = 0.7, 8
# A top with the first share is cut through, if that leaves no more than the second.
LARGE_TOP, SMALL_TOP = 0.05, 0.01
# That is into this many stretches, so that each fits the cache. The factor may grow by this much.
STRETCHES, GROWTH_ALLOWED = 32, 1.2


def in_parts(pattern: Sparse, tree: Tree) -> Tree:
    if tree.entries < ENTRIES_WORTH_PARTS:
        return tree
    parted = _by_subtrees(tree)
    if _top_share(parted) > LARGE_TOP and (dissected := _dissected(pattern, parted)) is not None:
        return dissected
    return parted if _top_share(parted) <= LARGEST_TOP else tree


def _by_subtrees(tree: Tree) -> Tree:
    """Small subtrees make up the parts, and the columns above them move to the end. The fill is the same."""
    work = _work(tree)
    is_top = subtree_sums(tree.parent, work) > work.sum() / (2 * PARTS)
    if not len(below := np.flatnonzero(~is_top)):
        return tree
    parents, so_far = tree.parent[below], np.cumsum(work[below])
    roots = np.flatnonzero((parents == NONE) | is_top[parents])
    ends = roots[np.searchsorted(so_far[roots], np.linspace(0, so_far[-1], PARTS + 1)[1:])] + 1
    moved: Nodes = np.concatenate([below, np.flatnonzero(is_top)])
    return tree.reordered(moved)._replace(cuts=np.unique(np.append(0, ends)))


def _dissected(pattern: Sparse, parted: Tree) -> Tree | None:
    """Equal stretches of the order make up the parts, less the columns that touch an earlier stretch.

    The hours of a year are eliminated one after another, which gives a tall top. But few columns join one
    hour to the next, so cuts through it add little fill. None if they add much.
    """
    walk = _walk_up_the_top(parted)
    order, work, parts = parted.order[walk], _work(parted)[walk], np.empty(len(walk), np.int8)
    parts[order] = STRETCHES * (np.cumsum(work) - work) / work.sum()
    linked = np.flatnonzero(np.diff(pattern.indptr))
    earliest = np.minimum.reduceat(parts[pattern.indices], pattern.indptr[linked])
    parts[linked[earliest < parts[linked]]] = STRETCHES
    if np.count_nonzero(parts == STRETCHES) > SMALL_TOP * len(parts):
        return None
    tree = elimination_tree(pattern, order[np.argsort(parts[order], kind="stable")])
    tree = tree.reordered(np.argsort(parts[tree.order], kind="stable"))
    tree = tree._replace(cuts=np.unique(np.searchsorted(parts[tree.order], np.arange(STRETCHES + 1))))
    return tree if _top_share(tree) <= SMALL_TOP and tree.entries <= GROWTH_ALLOWED * parted.entries else None


def _walk_up_the_top(tree: Tree) -> Nodes:
    """The columns, with each subtree of the parts just before the column of the top that it hangs from."""
    top, hangs_from = tree.cuts[-1], np.arange(len(tree.order), dtype=np.int32)
    roots = np.flatnonzero((tree.parent[:top] >= top) | (tree.parent[:top] == NONE))
    hangs_from[:top] = np.repeat(tree.parent[roots], np.diff(roots, prepend=-1))
    return np.argsort(hangs_from, kind="stable").astype(np.int32)


def _work(tree: Tree) -> Vector:
    return tree.counts.astype(np.float64) + COLUMN_WORK


def _top_share(tree: Tree) -> float:
    work = _work(tree)
    return float(work[tree.cuts[-1] :].sum() / work.sum())
