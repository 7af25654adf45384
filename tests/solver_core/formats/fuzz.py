"""Feed the readers damaged files: each must give a model or a ModelError.

NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) python -m tests.solver_core.formats.fuzz COUNT [SEED]
"""

import bz2
import gzip
import io
import lzma
import random
import re
import sys
import warnings
import zipfile
from collections import Counter
from unittest.mock import patch

from solver_core.formats import detection, unpacking
from solver_core.formats.limits import Limits
from solver_core.formats.reading import read_model
from solver_core.formats.writing import write_model
from solver_core.model.errors import ModelError
from tests.solver_core.formats.texts import CASES, JSON, LP, MPS

_WORDS = b"""NAME ROWS COLUMNS RHS RANGES BOUNDS ENDATA OBJSENSE OBJNAME QUADOBJ QMATRIX QSECTION LAZYCONS SOS
N L UP FR BV MI 'MARKER' 'INTORG' 'INTEND' min st bounds end gen bin free inf -inf nan 1e308 1e30 1e 1d+ 1,5
1/3 0 -1 2 2147483648 . $ * + - <= >= = -> : :: [ ] ^ / ( ) \\ { } , " \\u null true "rows" "quadratic" [] {}
% \xff \xc3 \xe2\x88\x92 \xc2\xa0 \0"""
WORDS = [*_WORDS.split(), b"\n", b"\r", b"\t", b" " * 12, b"x" * 80, b""]
EXTRA_SEEDS = [
    MPS.replace("ENDATA", "QUADOBJ\n chairs chairs -2\n chairs tables 1\nENDATA"),
    MPS.replace("ENDATA", "QMATRIX\n chairs chairs -2\nENDATA").replace(
        "NAME", "*NAMES:percent-encoded\nNAME"
    ),
    LP.replace("5 tables", "5 tables - [ 2 chairs ^ 2 + chairs * tables ] / 2 + 1"),
    LP.replace("saw: chairs", "-1 <= chairs + 1").replace("End", "Binaries\n chairs\nGenerals\n tables\nEnd"),
    '{"objective": [1, 2], "matrix": [[1, 0], [2, 3]], "row_lower": ["-inf", 1], "start": {"x": [0, 1]}}',
    '{"objective": [1], "quadratic": {"indptr": [0, 1], "indices": [0], "values": [2]}}',
    '{"objective": [1], "options": {"a": [1, {"b": null}]}}',
    JSON,
]


def _zipped(data):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        writer.writestr(zipfile.ZipInfo("m.mps"), data, zipfile.ZIP_DEFLATED)
    return archive.getvalue()


def seeds():
    packers = (lambda data: gzip.compress(data, mtime=0), bz2.compress, lzma.compress, _zipped)
    files = [path.read_bytes() for path in sorted(CASES.iterdir()) if path.suffix in (".mps", ".lp")]
    return files + [text.encode() for text in EXTRA_SEEDS] * 6 + [pack(MPS.encode()) for pack in packers] * 2


def mutated(data, draw):
    for _ in range(draw.choice([1, 1, 1, 2, 4])):
        pieces = draw.choice(
            [re.split(rb"(\s+|[][,:])", data), data.splitlines(True), [bytes([b]) for b in data]]
        )
        if not pieces:
            break
        at, how = draw.randrange(len(pieces)), draw.randrange(12)
        new = draw.choice([draw.choice(WORDS), draw.choice(pieces), draw.randbytes(1)])
        if how == 0:
            del pieces[at:]
        elif how < 3:
            del pieces[at]
        elif how < 7:
            pieces.insert(at, new)
        else:
            pieces[at] = new
        data = b"".join(pieces)
    return data


def run(count, seed):
    """How many files were read and how many refused. Any other outcome raises, with the file in a note."""
    draw, files, outcomes = random.Random(seed), seeds(), Counter()
    for _ in range(count):
        data = mutated(draw.choice(files), draw)
        chunk = draw.choice([unpacking.CHUNK_BYTES] * 3 + [draw.randint(20, 200)])
        try:
            with patch.object(unpacking, "CHUNK_BYTES", chunk), patch.object(detection, "HEAD_BYTES", 64):
                outcomes[_outcome(data, Limits(max_token_length=draw.choice([40, 4096])))] += 1
        except Exception as error:
            error.add_note(f"in chunks of {chunk} bytes: {data!r}")
            raise
    return outcomes


def _outcome(data, limits):
    try:
        model = read_model(data, limits).model
    except ModelError as error:
        str(error).encode()  # The service must be able to send it.
        return "refused"
    model.matrix.check_format(full_check=True)
    b"".join(write_model(model, "json"))
    return "read"


if __name__ == "__main__":
    warnings.simplefilter("error")
    outcomes = run(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)
    print(outcomes["read"], "read,", outcomes["refused"], "refused")
