"""Read a model from MPS, LP format or JSON. Compression, encoding and format are told from the bytes."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import chain
from typing import IO, Any, BinaryIO

import numpy as np

from solver_core.formats import detection
from solver_core.formats.blocks import LONGEST_LINE
from solver_core.formats.decoding import utf8_chunks
from solver_core.formats.detection import Format
from solver_core.formats.json.reader import read_json
from solver_core.formats.limits import Limits
from solver_core.formats.lp.reader import read_lp
from solver_core.formats.messages import Warnings
from solver_core.formats.mps.reader import NotFreeFormatError, read_mps
from solver_core.formats.name_table import FIRST_CAPACITY
from solver_core.formats.sources import seekable
from solver_core.formats.unpacking import unpacked_chunks
from solver_core.model.errors import ModelError
from solver_core.model.model import Model

DEFAULT_LIMITS = Limits()


@dataclass(frozen=True)
class ModelFile:
    """`options` are those inside a JSON model, not yet checked."""

    model: Model
    format: Format
    options: dict[str, Any] = field(default_factory=dict)


def read_model(
    source: str | os.PathLike[str] | bytes | BinaryIO, limits: Limits = DEFAULT_LIMITS
) -> ModelFile:
    """Read a path, the bytes of a file, or an open binary file. Raises ModelError or ModelTooLargeError."""
    # A sum that overflows is refused by Model, which names the place.
    with ExitStack() as stack, np.errstate(over="ignore", invalid="ignore"):
        file = seekable(source, stack, limits.max_unpacked_bytes)
        start = file.tell()
        try:
            return _read(file, limits, fixed_columns=False)
        except NotFreeFormatError as error:
            as_free = ModelError(str(error), line=error.line)
        file.seek(start)
        try:
            return _read(file, limits, fixed_columns=True)
        except ModelError as as_fixed:
            # The reading that got further is the one the writer meant.
            if as_fixed.line is None or as_fixed.line > (as_free.line or 0):
                raise
        raise as_free


def warm_up() -> None:
    """Load the readers' kernels, or compile them if this is the first time ever."""
    many_terms = " + ".join(f"x{column}" for column in range(4 * FIRST_CAPACITY))
    read_model(f"min\n {many_terms}\nst\n x1 + x0 >= 1\nbounds\n x0 <= 1\nend\n".encode())
    read_model(b"ROWS\n N cost\nCOLUMNS\n x cost 1\nENDATA\n")
    read_model(b'{"objective": [1]}')


def _read(file: IO[bytes], limits: Limits, fixed_columns: bool) -> ModelFile:
    warnings = Warnings()
    with closing(unpacked_chunks(file, limits)) as raw:
        first = _gather(raw, detection.HEAD_BYTES)
        detection.refuse_binary(first)
        text = utf8_chunks(first, raw, warnings)
        head = _head(text)
        chunks = chain([head], text)
        format = detection.detect(head)
        if format == "json":
            model, options = read_json(chunks, limits, warnings)
            return ModelFile(model, format, options)
        if format == "lp":
            return ModelFile(read_lp(chunks, limits, warnings), format)
        return ModelFile(read_mps(chunks, limits, warnings, fixed_columns), format)


def _gather(chunks: Iterator[bytes], size: int) -> bytes:
    gathered = b""
    while len(gathered) < size and (chunk := next(chunks, b"")):
        gathered += chunk
    return gathered


def _head(text: Iterator[bytes]) -> bytes:
    """Enough text to see what follows the opening comments."""
    head = b""
    while len(head) - detection.skip_comments(head) < detection.HEAD_BYTES and len(head) < LONGEST_LINE:
        if not (chunk := next(text, b"")):
            break
        head += chunk
    return head
