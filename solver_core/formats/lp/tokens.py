"""The kinds of token in an LP file. Kernels freeze these values: after a change, clear Numba's cache."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver_core.formats.blocks import Block, Integers, Spans
from solver_core.numerics.arrays import Vector

NAME, NUMBER, PLUS, MINUS, LESS, GREATER, EQUAL, LABEL, FREE, OPEN, CLOSE, STAR, CARET, SLASH = range(14)
# A name that opens a line and may be a heading; the end of a section.
KEYWORD, END = 14, 15
# Never valid: the `->` of an indicator, the `S1::` of an ordered set, a token past the limit, anything else.
ARROW, SET_TYPE, TOO_LONG, STRAY = range(16, 20)
# In Shift JIS, GBK and Big5 the second byte of a character can be a backslash, which would open a comment.
SPLIT_CHARACTER = 20


@dataclass(frozen=True)
class Tokens:
    """`values` holds a number's value, or the position of a name or label in its table."""

    block: Block
    kinds: NDArray[np.uint8]
    spans: Spans
    lines: Integers
    values: Vector

    def __len__(self) -> int:
        return len(self.kinds)

    def part(self, start: int, end: int) -> "Tokens":
        part = slice(start, end)
        return Tokens(self.block, self.kinds[part], self.spans[part], self.lines[part], self.values[part])

    def text(self, index: int) -> bytes:
        return self.block.text[self.spans[index, 0] : self.spans[index, 1]]
