"""Sources, encodings, compressions, and files that are no model."""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import zipfile

import pytest

from solver_core.formats import detection, unpacking
from solver_core.formats.json import stream
from solver_core.formats.mps import reader
from solver_core.formats.reading import read_model, warm_up
from tests.solver_core.formats.peer import differences
from tests.solver_core.formats.texts import (
    ALL_FORMATS,
    CASES,
    JSON,
    LP,
    MPS,
    assert_is_workshop,
    only_warning,
    read,
    refusal,
)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", method) as writer:
        for name, content in members.items():
            writer.writestr(name, content)
    return archive.getvalue()


def tarred(content):
    archive, member = io.BytesIO(), tarfile.TarInfo("plan.mps")
    member.size = len(content)
    with tarfile.open(fileobj=archive, mode="w:gz") as writer:
        writer.addfile(member, io.BytesIO(content))
    return archive.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"any name": data}),
    "gzip in parts": lambda data: gzip.compress(data[:50]) + gzip.compress(data[50:]),
    "xz in parts": lambda data: lzma.compress(data[:50]) + bytes(4) + lzma.compress(data[50:]),
    "zip from a Mac": lambda data: zipped(
        {"a/": "", "__MACOSX/._m.mps": "?", "notes.txt": "?", "a/m.MPS": data}
    ),
    "gzip in zip": lambda data: zipped({"m.gz": gzip.compress(data)}),
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
}


def test_sources_and_formats(tmp_path):
    warm_up()
    path = tmp_path / "misleading.lp"
    path.write_text(MPS)
    in_the_middle = io.BytesIO(b"junk" + JSON.encode())
    in_the_middle.seek(4)
    found = [read_model(source) for source in (path, str(path), LP.encode(), in_the_middle)]
    assert [file.format for file in found] == ["mps", "mps", "lp", "json"]
    for file in found:
        assert_is_workshop(file.model)


def test_a_pipe_may_hold_what_needs_two_passes():
    output, into = os.pipe()
    os.write(into, zipped({"m.mps": (CASES / "fixed_names_with_spaces.mps").read_bytes()}))
    os.close(into)
    with open(output, "rb") as pipe:
        assert read_model(pipe).model.row_names == ["SAW A", "SAW B"]


def test_a_file_opened_as_text_is_a_mistake_of_the_caller():
    with pytest.raises(TypeError, match="binary mode"):
        read_model(io.StringIO(MPS))


@pytest.mark.parametrize("text", ALL_FORMATS)
@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_compression(text, pack):
    assert_is_workshop(read(pack(text.encode())))


@pytest.mark.parametrize("name", ["gzip", "bzip2", "xz", "zip"])
def test_a_cut_archive_is_refused(name):
    assert f"the {name} file is damaged or cut off" in str(refusal(PACKERS[name](MPS.encode())[:-3]))


def test_the_checksum_is_verified_even_far_past_the_end_of_the_model():
    packed = bytearray(gzip.compress((MPS + "\n" * 3 * unpacking.CHUNK_BYTES).encode()))
    packed[-6] ^= 1
    assert "damaged" in str(refusal(bytes(packed)))


@pytest.mark.parametrize("text", ALL_FORMATS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encoding(text, line_end, encoding):
    model = read(text.strip().replace("chairs", "stühle€").replace("\n", line_end).encode(encoding))
    assert (model.column_names, model.nonzeros) == (["stühle€", "tables"], 3)
    assert "Windows-1252" in only_warning(model) if encoding == "cp1252" else not model.warnings


@pytest.fixture
def tiny_pieces(monkeypatch):
    def shrink(size):
        monkeypatch.setattr(unpacking, "CHUNK_BYTES", size)
        monkeypatch.setattr(detection, "HEAD_BYTES", 40)
        monkeypatch.setattr(reader, "BATCH_RECORDS", 2)
        monkeypatch.setattr(stream, "BATCH_ITEMS", 2)

    return shrink


@pytest.mark.parametrize("size", [1, 7])
def test_where_the_chunks_end_changes_nothing(tiny_pieces, size):
    refused = ("cut_", "prose_", "unknown_", "expected", ".")
    files = [path.read_bytes() for path in sorted(CASES.iterdir()) if not path.name.startswith(refused)]
    files += [
        JSON.replace("saw", "sägé😀\\n").encode(),
        b'{"objective": [1, 2, 3], "matrix": [[1, 0, 20], [0, 0, 0], [4, 5, 6]]}',
    ]
    files.append(LP.replace("5 tables", "5 tables - [ 2 chairs^2 + chairs * tables ] / 2 - 1").encode())
    whole = [read(file, max_token_length=30) for file in files]
    tiny_pieces(size)
    for file, model in zip(files, whole, strict=True):
        in_pieces = read(file, max_token_length=30)
        assert (differences(model, in_pieces), model.warnings) == ([], in_pieces.warnings), file


@pytest.mark.parametrize(("text", "line"), [(MPS, 15), (LP, 8), (JSON, 4)], ids=["mps", "lp", "json"])
def test_lines_are_counted_across_chunks(tiny_pieces, text, line):
    tiny_pieces(3)
    assert refusal(text.replace("6.5", "6.5 , ,").replace("\n", "\r\n"), max_token_length=20).line == line


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"\xef\xbb\xbf \r\n", "the file is empty"),
        (b"* a comment\n* another\n", "only comments"),
        (b"Dear solver,\nplease find attached\n", "line 1: expected a model in MPS, LP or JSON format"),
        (MPS.replace("\n", "").encode(), "--data-binary"),
        (LP.replace("\n", "").encode(), "--data-binary"),
        (b"plan.mps.gz", "a file name"),
        (b"name;cost\nchairs;3\n", "a table"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "a spreadsheet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "a spreadsheet"),
        (b"%PDF-1.7\n", "a PDF"),
        (b"# Objective value = 36\nchairs 2\n", "a solution file"),
        (b"Model status\nOptimal\n", "a solution file"),
        (b"Optimal - objective value 36\n", "a solution file"),
        (b"<!DOCTYPE html>\n<html>", "an HTML or XML document"),
        (b"g3 1 1 0\n 2 3 1\n", "an AMPL .nl file"),
        (b"var x >= 0;\nmaximize z: x;\n", "an AMPL or MathProg model"),
        (b"/* lp_solve */\nmax: 3x;\n", "lp_solve's own LP format"),
        (b"max: 3x + 2y;\nc1: x <= 4;\n", "lp_solve's own LP format"),
        (b"version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        (b"\x28\xb5\x2f\xfd\x00", "zstd"),
        (bytes(range(256)), "binary data"),
        (MPS.encode("utf-16")[:-1], "starts as UTF-16-LE text but is damaged"),
        (tarred(MPS.encode()), "a tar archive"),
        (zipped({}), "holds nothing"),
        (zipped({"a.mps": MPS, "b.lp": LP}), "must hold one model, but holds 'a.mps', 'b.lp'"),
        (zipped({"a.mps": MPS}, zipfile.ZIP_BZIP2), "a method other than deflate"),
        (gzip.compress(gzip.compress(gzip.compress(b"x"))), "a further gzip file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_something_else_is_told_so(content, message):
    assert message in str(refusal(content))


def test_a_message_stays_one_short_line_whatever_the_file_holds():
    message = str(refusal(MPS.replace("paint 3", "\x7f\u202e" + "x" * 3000 + " 3 \x1b[2J")))
    assert message.isprintable()
    assert len(message) < 400
