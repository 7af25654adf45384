"""Which program wrote an LP file, where that changes its meaning, and the readings that stay in doubt."""

import re
from typing import NamedTuple

import numpy as np

from solver_core.formats.lp.tokens import MINUS, NAME, NUMBER, Tokens
from solver_core.formats.messages import Warnings, quoted
from solver_core.formats.name_table import MISSING, NameTable
from solver_core.numerics.arrays import Indices

# A file with more doubtful words than this was not typed, and the first ones tell what it is.
MOST_EXAMINED = 2000

_GUROBI = re.compile(rb"(?m)^\\\W*LP\W+format\W+for\W+model\W+browsing")
_CBC = re.compile(rb"(?m)^(\\Problem name:|OBJROW:)")
_SEPARATORS = re.compile(rb"[-+,;]")


class Dialect(NamedTuple):
    # Gurobi ends a name only at white space, so `t-shirt` and `mill->shop` are names.
    spaced: bool = False
    # Cbc writes `x <= 6` and then `x Free` for a column with no lower bound.
    free_keeps_upper: bool = False

    @classmethod
    def of(cls, head: bytes) -> "Dialect":
        return cls(bool(_GUROBI.search(head)), bool(_CBC.search(head)))


class Hyphens:
    """Follows words such as `t-shirt` that were read as differences."""

    def __init__(self) -> None:
        self._words: list[tuple[bytes, int, Indices | None]] = []
        self._stands_alone = np.zeros(0, np.bool_)

    def watch(self, tokens: Tokens, columns: int) -> None:
        """Once the tokens' values are filled in."""
        kinds, spans = tokens.kinds, tokens.spans
        is_name, touches = kinds == NAME, np.append(False, spans[1:, 0] == spans[:-1, 1])
        if len(self._stands_alone) < columns:
            self._stands_alone = np.append(self._stands_alone, np.zeros(columns, np.bool_))
        hyphens = np.flatnonzero((kinds[1:-1] == MINUS) & is_name[:-2] & touches[1:-1] & touches[2:]) + 1
        starts = np.append(np.flatnonzero(~touches), len(kinds)) if len(hyphens) else hyphens
        for word in np.unique(np.searchsorted(starts, hyphens, "right") - 1)[
            : MOST_EXAMINED - len(self._words)
        ]:
            part = slice(starts[word], starts[word + 1])
            if is_name[part.start] and np.isin(kinds[part], (NAME, NUMBER, MINUS)).all():
                text = tokens.block.text[spans[part.start, 0] : spans[part.stop - 1, 1]]
                # `plant-1` is more likely a name than a column less a constant, whatever else is in the file.
                members = (
                    tokens.values[part][is_name[part]].astype(np.int64) if is_name[part.stop - 1] else None
                )
                self._words.append((text, int(tokens.lines[part.start]), members))
                is_name[part] = False
        self._stands_alone[tokens.values[is_name].astype(np.int64)] = True

    def warn(self, warnings: Warnings) -> None:
        """Unless each part is plainly a column, because it also stands somewhere else."""
        for text, line, members in self._words:
            if members is None or not self._stands_alone[members].all():
                advice = "if it is one name, take the hyphen out; if not, put spaces round the sign"
                warnings.add("hyphen", f"line {line}: {quoted(text)} was read as a difference; {advice}")


def warn_of_joined_names(columns: NameTable, warnings: Warnings) -> None:
    """Such as `x,y`, or in Gurobi's dialect `x-y`, where x and y are columns too."""
    names = columns.names()
    data = np.frombuffer(names.data, np.uint8)

    def holding(characters: bytes) -> Indices:
        if not any(character in names.data for character in characters):
            return np.zeros(0, np.int64)
        places = np.flatnonzero(np.isin(data, list(characters), kind="table"))
        return np.unique(np.searchsorted(names.offsets, places, "right") - 1)

    if len(joined := holding(b"-+,;")):
        joined = np.setdiff1d(joined, holding(b"[("), assume_unique=True)
    for column in joined[:MOST_EXAMINED].tolist():
        name = columns[column]
        if all(part and columns.position(part) != MISSING for part in _SEPARATORS.split(name.encode())):
            text = f"{quoted(name)} was read as one column, though its parts are columns too"
            warnings.add("joined", f"{text}; state a bound for each by itself, and put spaces round signs")
