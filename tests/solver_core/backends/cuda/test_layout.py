import numpy as np
import scipy.sparse as sp

from solver_core.backends.cuda.layout import BINS, NOT_SHORT, Layout, arrange
from solver_core.numerics.csr import Csr
from tests.solver_core.backends.cuda.support import with_row_lengths


def layout_of(lengths):
    return Layout.of(np.concatenate([[0], np.cumsum(lengths)]).astype(np.uint32))


def test_rows_are_binned_at_the_limits():
    layout = layout_of([16, 17, 0, 4097, 512, 513, 4096])
    assert layout.short_lengths.tolist() == [16, NOT_SHORT, 0, *[NOT_SHORT] * 4]
    assert layout.segment_rows.tolist() == [3, 3, 5, 6, 1, 4]
    assert np.diff(layout.segment_starts).tolist() == [4096, 1, 513, 4096, 17, 512]
    assert layout.first_segments.tolist() == [0, 0, 2, 3]
    assert layout.segment_counts.tolist() == [2, 2, 1, 1]
    assert layout.blocks() == 4 + 1 + 1


def test_no_block_is_spent_on_a_bin_with_no_rows():
    assert layout_of([20] * 9).blocks() == 2
    assert layout_of([1] * 257).blocks() == 2
    assert layout_of([]).blocks() == 0


def test_neighbouring_threads_read_neighbouring_entries():
    matrix = Csr.of(sp.csr_array([[1.0, 2, 3], [0, 0, 0], [0, 4, 0], [5, 0, 6]]))
    layout = Layout.of(matrix.starts)
    values, indices = arrange(matrix, layout.short_lengths, layout.segment_rows)
    assert values.tolist() == [1, 4, 5, 2, 6, 3]
    assert indices.tolist() == [0, 1, 0, 1, 2, 2]


def test_every_entry_is_stored_once(small_bins):
    matrix = Csr.of(with_row_lengths(np.random.default_rng(0).integers(0, 40, 100), 40))
    layout = Layout.of(matrix.starts)
    stored = arrange(matrix, layout.short_lengths, layout.segment_rows)
    assert sorted(zip(*stored, strict=True)) == sorted(zip(matrix.values, matrix.indices, strict=True))
    assert layout.segment_starts[-1] == len(matrix.values)


def test_the_largest_matrix_has_a_layout():
    lengths = [3, 2**30, 100, 2**30 - 104]
    layout = layout_of(lengths)
    sizes = np.diff(layout.segment_starts.astype(np.int64))
    assert layout.segment_starts[-1] == sum(lengths) == 2**31 - 1
    assert np.bincount(layout.segment_rows, sizes).tolist() == [0, *lengths[1:]]
    assert sizes.max() == BINS.block
    assert layout.blocks() == 2 * 2**30 // BINS.block + 2
