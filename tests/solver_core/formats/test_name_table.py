import random

import numpy as np

from solver_core.formats.name_table import MISSING, NameTable
from solver_core.model.names import Names


def spans_of(names):
    packed = Names.of(names)
    return np.frombuffer(packed.data, np.uint8), np.stack([packed.offsets[:-1], packed.offsets[1:]], axis=1)


def test_agrees_with_a_dictionary_while_it_grows():
    draw, table, known = random.Random(0), NameTable(), {}
    for size in (0, 1, 50, 3_000, 200_000):  # Enough names for some to share their 31 bits of hash.
        names = [f"é{draw.randrange(10**6)}" * draw.randrange(3) for _ in range(size)]
        assert table.find(*spans_of(names)).tolist() == [known.get(name, MISSING) for name in names]
        assert table.add(*spans_of(names)).tolist() == [known.setdefault(name, len(known)) for name in names]
    assert table.names() == list(known)


def test_single_names():
    table = NameTable()
    table.add(*spans_of(["ab", "a"]))
    assert (table.position(b"a"), table.position(b"abc"), table[0], len(table)) == (1, MISSING, "ab", 2)
