import pytest

from tests.solver_core.formats.texts import INF, MPS, assert_is_workshop, dense, only_warning, pairs, read


def mps(rows=" L r", columns=" x c 1 r 1", tail="", head=""):
    return f"{head}\nROWS\n N c\n{rows}\nCOLUMNS\n{columns}\n{tail}\nENDATA\n"


def card(*fields):
    """A line of fixed MPS."""
    return " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}".format(*fields, *[""] * 6).rstrip() + "\n"


SPELLINGS = {
    "plain": MPS,
    "lower-case sections and types": MPS.lower(),
    "tabs": MPS.replace(" ", "\t"),
    "no indentation": MPS.replace("\n    ", "\n").replace("\n ", "\n"),
    "all indented": MPS.replace("\n", "\n  "),
    "no name": MPS.replace("NAME workshop\n", ""),
    "sense on one line": MPS.replace("OBJSENSE\n    MAX", "OBJSENSE Maximize"),
    "sense after the rows": MPS.replace("OBJSENSE\n    MAX\n", "").replace("RHS", "OBJSENSE\n MAX\nRHS"),
    "no set names": MPS.replace(" hours", "").replace(" limit", ""),
    "set named like a row": MPS.replace("hours", "saw"),
    "unindented set called RHS": MPS.replace(" hours", "RHS"),
    "comments": MPS.replace("ROWS\n", "ROWS $ all\n* note\n$ note\n  * note\n\n").replace(
        "t 3\n", "t 3 $ a b\n"
    ),
    "empty sections": MPS.replace("BOUNDS", "RANGES\nSOS\nINDICATORS\nQUADOBJ\nBOUNDS"),
    "DOS end of file": MPS + "\x1a",
    "zero padding": MPS + "\0" * 100,
    "no-break spaces": MPS.replace(" ", "\N{NO-BREAK SPACE}"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_spelling(text):
    model = read(text)
    assert_is_workshop(model)
    assert model.warnings == ()


@pytest.mark.parametrize(
    ("line", "name"),
    [("NAME", ""), ("NAME\n  below", "below"), ("NAME  two words ", "two words"), ("NAME a FREE", "a")],
)
def test_name(line, name):
    assert read(mps(head=line)).name == name


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize(("row", "column"), [("SAW A", "OAK 2"), ("US $", "A * B"), ("é à", "ö ü")])
def test_fixed_names_may_hold_spaces_or_be_blank(row, column, numbered):
    lines = ["ROWS\n", card("N", "NET COST"), card("G", row), "COLUMNS\n"]
    lines += [card("", "MARK 1", "'MARKER'", "", "'INTORG'"), card("", column, "NET COST", "2")]
    lines += [card("", "", row, "3"), "RHS\n", card("", "RHS 1", row, "4"), "BOUNDS\n"]
    lines += [card("UP", "BND 1", column, "5"), card("MI", "", column), "ENDATA\n"]
    if numbered:
        lines = [
            f"{line.rstrip():72}{n:08}\n" if "MARK" not in line else line for n, line in enumerate(lines)
        ]
    model = read("".join(lines))
    assert (model.row_names, model.column_names) == ([row], [column])
    assert (model.objective.tolist(), dense(model.matrix), model.row_lower.tolist()) == ([2], [[3]], [4])
    assert pairs(model.column_lower, model.column_upper) == [(-INF, 5)]


def test_fixed_columns_may_be_counted_in_bytes():
    text = "ROWS\n N  COST\nCOLUMNS\n" + card("", "ab cd ef", "COST", "2") + "ENDATA\n"
    assert read(text.replace("ab cd ef", "é ö ü")).column_names == ["é ö ü"]


def test_names_may_start_with_comment_signs_or_look_like_sections():
    model = read(mps(" L $r\n L *s", " RHS $r 1 *s 2\n $x $r 3\n ENDATA c 1", "BOUNDS\n UP B $x 4"))
    assert (model.column_names, dense(model.matrix)) == (["RHS", "$x", "ENDATA"], [[1, 3, 0], [2, 0, 0]])
    assert model.column_upper.tolist() == [INF, 4, INF]


@pytest.mark.parametrize(
    ("kind", "width", "bounds"),
    [
        ("L", 2, (3, 5)), ("L", -2, (3, 5)), ("G", 2, (5, 7)), ("G", -2, (5, 7)), ("E", 2, (5, 7)),
        ("E", -2, (3, 5)), ("L", 0, (5, 5)), ("G", 1e20, (5, INF)), ("E", "-inf", (-INF, 5)),
    ],
)  # fmt: skip
def test_range(kind, width, bounds):
    model = read(mps(f" {kind} r", tail=f"RANGES\n R r {width}\nRHS\n B r 5"))
    assert pairs(model.row_lower, model.row_upper) == [bounds]


@pytest.mark.parametrize(
    ("lines", "bounds", "warnings"),
    [
        ("UP B x 4", (0, 4), []),
        ("UP B x 0", (0, 0), []),
        ("UP B x 1e20", (0, INF), []),
        ("LO B x -1e30", (-INF, INF), []),
        ("FX x 2", (2, 2), []),
        ("FR x", (-INF, INF), []),
        ("FR x 0", (-INF, INF), []),
        ("MI B x 1;UP B x 3", (-INF, 3), []),
        ("PL B x", (0, INF), []),
        ("UP B x -4;LO B x -9", (-9, -4), []),
        ("LO B x 0;UP B x -4", (0, -4), []),
        ("UP B x 4;UP B x 4", (0, 4), []),
        ("UP B x -4", (-INF, -4), ["negative upper bound"]),
        ("UP B x 4;UP B x 5", (0, 5), ["several upper bounds"]),
        ("UP B x 4;LO C x 1;LO x 2", (0, 4), ["'B' was used and 'C'"]),
        ("LO x 1;UP B x 4", (1, 4), ["those lines were taken for 'B'"]),
        ("BV B x", (0, 1), ["1 integer column relaxed"]),
        ("BV x 1.0", (0, 1), ["1 integer column relaxed"]),
        ("LI B x 2;UI B x 7", (2, 7), ["1 integer column relaxed"]),
    ],
)
def test_bounds(lines, bounds, warnings):
    model = read(mps(tail="BOUNDS\n " + lines.replace(";", "\n ")))
    assert pairs(model.column_lower, model.column_upper) == [bounds]
    assert all(part in text for part, text in zip(warnings, model.warnings, strict=True))


@pytest.mark.parametrize(
    "marker", ["M 'MARKER' '{}'", "MARKER MARKER {}", "'MARKER' '{}'", 'm "marker" "{}"']
)
def test_marked_columns_are_relaxed_and_counted(marker):
    lines = ["a c 1", marker.format("INTORG"), "b c 1", "b r 1", "d c 1", marker.format("INTEND"), "e c 1"]
    model = read(mps(columns=" " + "\n ".join(lines), tail="BOUNDS\n UP B b 3"))
    assert model.column_upper.tolist() == [INF, 3, INF, INF]
    assert model.warnings[0].startswith("2 integer columns relaxed")
    assert model.warnings[1].endswith("for 1 column marked integer with no bounds (the first is 'd')")


def test_sense_in_a_comment_yields_to_objsense():
    commented, both = read(mps(head="*SENSE:Maximize")), read(mps(head="*SENSE:Maximize\nOBJSENSE MIN"))
    assert (commented.sense, both.sense) == ("max", "min")
    assert "*SENSE:Maximize" in only_warning(commented)
    assert "contradicts" in only_warning(both)
    assert read(mps(head="*SENSE:Minimize")).warnings == ()


@pytest.mark.parametrize(("head", "cost"), [("", 1), ("OBJNAME d", 2), ("OBJNAME\n d", 2)])
def test_other_free_rows_are_dropped(head, cost):
    model = read(mps(" N d\n L r", " x c 1 d 2\n x r 3", head=head))
    assert (model.objective.tolist(), dense(model.matrix), model.row_names) == ([cost], [[3]], ["r"])
    assert "1 other N row dropped" in only_warning(model)


def test_a_model_needs_no_objective_row():
    model = read("ROWS\n G r\nCOLUMNS\n x r 2\nENDATA")
    assert (model.objective.tolist(), dense(model.matrix)) == ([0], [[2]])


def test_the_objective_rows_right_hand_side_is_minus_the_constant():
    model = read(mps(tail="RHS\n B c 7"))
    assert model.objective_constant == -7
    assert "constant of -7.0" in only_warning(model)


@pytest.mark.parametrize(
    ("columns", "tail", "cost", "entry", "side", "warning"),
    [
        (
            " x r 1 r 2",
            "",
            0,
            3,
            0,
            "1 repeated entry in the matrix summed, the first at row 'r', column 'x'",
        ),
        (" x c 1 c 2", "", 3, 0, 0, "1 repeated entry in the objective summed"),
        (" x c 1\n y c 1\n x r 2", "", 1, 2, 0, "line 8: column 'x' comes again"),
        (" x r 1", "RHS\n B r 1 r 2", 0, 1, 2, "row 'r' is in RHS twice"),
        (" x r 1", "RHS\n B r 1\n C r 2", 0, 1, 1, "RHS has several sets"),
        (" x r 1", "RANGES\n B c 1", 0, 1, 0, "a range on an N row was ignored"),
        (" x r 1,5", "", 0, 1.5, 0, "line 6: the comma in '1,5'"),
        (" x r 1", "ENDATA\nthanks", 0, 1, 0, "line 8: text after ENDATA ignored"),
    ],
)
def test_disputed_reading_is_reported(columns, tail, cost, entry, side, warning):
    model = read(mps(columns=columns, tail=tail))
    assert (model.objective[0], model.matrix[0, 0], model.row_upper[0]) == (cost, entry, side)
    assert warning in only_warning(model)


@pytest.mark.parametrize(
    "section", ["LAZYCONS\n G s", "LAZYCONS 2\n G s", "LAZYCONS\n G2 s", "USERCUTS\n G s"]
)
def test_lazy_rows_are_constraints(section):
    model = read(mps(f" L r\n{section}", " x r 1 s 2"))
    assert (dense(model.matrix), model.row_lower.tolist()) == ([[1], [2]], [-INF, 0])
    assert "ordinary constraints" in only_warning(model)


@pytest.mark.parametrize(
    ("section", "warning"),
    [
        ("QUADOBJ\n x x 2\n x y 1\n y y 4", None),
        ("QUADOBJ\n x x 2\n y x 1 y 4", None),
        ("QSECTION c\n x x 2\n x y 1\n y y 4", None),
        ("QMATRIX\n x x 2\n x y 1\n y x 1\n y y 4", None),
        ("QUADOBJ\n x x 2\n x y .25\n y x .75\n y y 4", "1 repeated entry in QUADOBJ"),
        ("QMATRIX\n x x 2\n x y 2\n y y 4", "not symmetric"),
    ],
)
def test_quadratic_objective(section, warning):
    model = read(mps(columns=" x c 1\n y c 1", tail=section))
    assert dense(model.quadratic) == [[2, 1], [1, 4]]
    assert warning in only_warning(model) if warning else not model.warnings
