import random

import pytest

from tests.solver_core.formats.texts import (
    INF,
    LP,
    assert_is_workshop,
    dense,
    only_warning,
    pairs,
    read,
    refusal,
)


def lp(objective="x + y", constraints="", tail=""):
    return f"min\n obj: {objective}\nst\n{constraints}\n{tail}\nend\n"


SPELLINGS = {
    "plain": LP,
    "short headings": LP.replace("Maximize", "MAX").replace("Subject To", "s.t.").replace("Bounds", "bound"),
    "headings share lines": LP.replace("Maximize\n", "maximise").replace("Subject To\n", "such that"),
    "colons after headings": LP.replace("Maximize", "Maximize:").replace("Subject To", "Subject To:"),
    "no spaces": LP.replace(" + ", "+").replace(" <= ", "<=").replace("3 c", "3c").replace(": ", ":"),
    "a word on each line": LP.replace(" ", "\n").replace("\\\nworkshop", "").replace("t\nTo", "t To"),
    "other relations": LP.replace("<= 4", "=< 4").replace("<= 18", "< 18"),
    "stars": LP.replace("3 chairs", "3 * chairs"),
    "doubled signs": LP.replace("+ 5", "- -5").replace("<= 4", "<= +4"),
    "comments": LP.replace("\n", " \\ note: <= 3\n"),
    "empty sections": LP.replace("End", "bin\ngen\nsemi\nsos\nend"),
    "typeset operators": LP.replace("<=", "\N{LESS-THAN OR EQUAL TO}").replace(
        "+ 5", "\N{MINUS SIGN} \N{EN DASH}5"
    ),
    "exponents": LP.replace("5 t", "0.5D+1 t").replace("18", "1.8d1").replace("2 t", "20e-1t"),
    "labels on one line": LP.replace("4\n", "4"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_spelling(text):
    model = read(text)
    assert_is_workshop(model)
    assert model.warnings == ()


@pytest.mark.parametrize(
    ("text", "entries", "bounds"),
    [
        ("x - y = -2", [1, -1], (-2, -2)),
        ("x == 2", [1, 0], (2, 2)),
        ("- x => 2", [-1, 0], (2, INF)),
        ("1 + x - 3.5 + 2 y >= 6", [1, 2], (8.5, INF)),
        ("-5 <= x + y + 1 <= 5", [1, 1], (-6, 4)),
        ("5 >= - x >= 1", [-1, 0], (1, 5)),
        ("-inf <= x <= 5", [1, 0], (-INF, 5)),
        ("3 <= 2 x\n + y", [2, 1], (3, INF)),
        ("x <= inf", [1, 0], (-INF, INF)),
        ("x >= -1e30", [1, 0], (-INF, INF)),
        ("<= 1", [0, 0], (-INF, 1)),
        ("0 x >= 1", [0, 0], (1, INF)),
        ("0 >= -1", [0, 0], (-1, INF)),
        ("-1 <= 0 <= 1", [0, 0], (-1, 1)),
    ],
)
@pytest.mark.parametrize("following", ["", "d: y <= 9", "1 y <= 9"])
def test_constraint(text, entries, bounds, following):
    model = read(lp(constraints=f"c: {text}\n{following}"))
    assert dense(model.matrix) == [entries] + [[0, 1]] * bool(following)
    assert pairs(model.row_lower, model.row_upper) == [bounds] + [(-INF, 9)] * bool(following)


@pytest.mark.parametrize(
    ("tail", "bounds"),
    [
        ("bounds\n x Free", (-INF, INF)),
        ("bounds\n x = -2", (-2, -2)),
        ("bounds\n -Infinity <= x <= +inf", (-INF, INF)),
        ("bounds\n 5 >= x >= -1", (-1, 5)),
        ("bounds\n 2 <= x\n -3 <= y", (2, INF)),
        ("bounds\n +-0.0 <= x\n x <= 1e20", (0, INF)),
        ("bounds\n x >= 3\n x <= 2", (3, 2)),
        ("bounds\n 1D+1 <= x <= 2D+1", (10, 20)),
        ("binaries\n x y", (0, 1)),
        ("bounds\n x free\nbin\n x", (0, 1)),
        ("bin\n x\nbounds\n x = 1", (1, 1)),
        ("generals\n x", (0, INF)),
    ],
)
def test_bounds(tail, bounds):
    model = read(lp(tail=tail))
    assert pairs(model.column_lower, model.column_upper)[0] == bounds


@pytest.mark.parametrize(
    "name",
    [
        "x[-1]",
        "make(north,1)#0",
        "f(a->b)",
        "t[0:5]",
        "a.b",
        "x/y",
        "@_3d",
        "~r_3",
        "é",
        "e1",
        "d2",
        "inflow",
        "free",
        "gen",
        "bin",
        "end",
        "st",
        "max",
        "bounds",
        "general_1",
        "semi",
    ],
)
def test_column_names(name):
    text = lp(f"y + 2 {name}", f"c:\n{name} + y >= 1\n d: y +\n{name} <= 9\n e: 3\n{name} >= 0", "Bounds")
    model = read(text.replace("Bounds", f"Bounds\n{name} <= 4\nGenerals\n{name}\nBinaries\ny"))
    assert (model.column_names, model.column_upper.tolist()) == (["y", name], [1, 4])
    assert (model.objective.tolist(), dense(model.matrix)) == ([1, 2], [[1, 1], [1, 1], [0, 3]])
    assert only_warning(model).startswith("2 integer columns")


def test_a_short_heading_stays_one_beside_a_column_of_its_name():
    model = read(lp("gen + x + y", tail="bin\n x\ngen\n y\n gen"))
    assert model.column_upper.tolist() == [INF, 1, INF]


def test_a_letter_d_after_a_coefficient_is_a_column():
    model = read(lp("2d1+3d+4e"))
    assert (model.column_names, model.objective.tolist()) == (["d1", "d", "e"], [2, 3, 4])


def test_rows_get_distinct_names():
    model = read(lp(constraints="1st-shift: x <= 1\n x <= 2\n R1 : x <= 3\n end: x <= 4\n end: x <= 5"))
    assert model.row_names == ["1st-shift", "R1_", "R1", "end", "end_4"]
    assert "1 row with a repeated label renamed" in only_warning(model)
    assert read(lp(constraints="x <= 1")).row_names is None


@pytest.mark.parametrize(
    ("text", "costs", "constant"), [("", [], 0), ("- 2 - x + 3 + 0.5", [-1], 1.5), ("7", [], 7)]
)
def test_objective(text, costs, constant):
    model = read(lp(text))
    assert (model.objective.tolist(), model.objective_constant) == (costs, constant)


@pytest.mark.parametrize(
    "text",
    [
        "x + [ 2 x ^ 2 + 2 x * y + 4 y^2 ] / 2",
        "x + [2x*x + x*y + y*x + 4*y^2]/2",
        "- [ - 2 x ^2 - 2 x * y ] / 2 + x + [\n+4 y ^ 2\n] / 2",
        "x + [ x^2 + x * y + 2 y^2 ]",
    ],
)
def test_quadratic_objective(text):
    model = read(lp(text))
    assert (model.objective.tolist(), dense(model.quadratic)) == ([1, 0], [[2, 1], [1, 4]])
    assert not model.warnings if "/" in text else "not halved" in only_warning(model)


@pytest.mark.parametrize(
    ("constraints", "entry", "upper", "warning"),
    [
        (
            "c: x + 2 x <= 1",
            3,
            INF,
            "1 repeated entry in the matrix summed, the first at row 'c', column 'x'",
        ),
        ("c: 2,5 x <= 1", 2.5, INF, "the comma in '2,5'"),
        ("Lazy Constraints 2\n c: 4 x <= 1", 4, INF, "ordinary constraints"),
        ("c: x <= 1\nbounds\n x <= -3", 1, -3, "crosses the LP format's default lower bound of 0"),
        ("c: x <= 1\nbounds\n X <= 3", 1, INF, "nor a constraint uses 1 column (the first is 'X')"),
        ("Bounds:\n x >= -5", 1, INF, "line 4: 'Bounds:' was read as a constraint's label"),
    ],
)
def test_disputed_reading_is_reported(constraints, entry, upper, warning):
    model = read(lp(constraints=constraints))
    assert (model.matrix[0, 0], model.column_lower[0], model.column_upper[0]) == (entry, 0, upper)
    assert warning in only_warning(model)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("+ 5", "5", 3, "expected +, - or the next section but found '5'"),
        ("5 tables", "5 tables^2", 3, "inside [ ] / 2"),
        ("5 tables", "[ tables^3 ]", 3, "expected the exponent 2"),
        ("5 tables", "[ tables ]", 3, "expected * or ^"),
        ("5 tables", "[ tables^2 ] / 4", 3, "expected the divisor 2"),
        ("5 tables", "inf tables", 3, "expected a finite number"),
        ("5 tables", "nan tables", 3, "expected a number but found 'nan'"),
        ("5 tables", "5 3d", 3, "'3d'; a column's name cannot start with a digit"),
        ("5 tables", "1_a", 3, "'1_a'; a column's name cannot start with a digit"),
        ("<= 4", "<= 4 tables", 5, "expected the line to end"),
        ("<= 4", "<= tables", 5, "expected a number on the right-hand side"),
        ("<= 4", "<= 1,500", 5, "ambiguous"),
        ("<= 4", "<= 4;", 5, "found ';'"),
        ("<= 4", "<= -inf", 5, "a number is infinite"),
        ("<= 4", "+ inf <= 4", 5, "a number is infinite"),
        ("<= 4", "", 6, "expected +, -, <=, >= or = but found 'paint'"),
        ("saw: chairs", "saw: 1 >= chairs", 5, "both relations"),
        ("saw: chairs <= 4", "4 >= chairs\n - tables >= -9", 6, "expected a label"),
        ("chairs <= 4", "0 <= 3\n chairs <= 4", 6, "expected a label"),
        ("saw: chairs", "saw: 2 (chairs + tables)", 5, "found '(chairs'"),
        ("saw: chairs", "saw: [ chairs^2 ]", 5, "quadratic constraints"),
        ("saw: chairs", "saw: tables = 1 -> chairs", 5, "indicator constraints"),
        ("saw: chairs <= 4", "s: S1:: chairs:1", 5, "special ordered sets"),
        ("tables <= 6.5", "tables != 6", 8, "expected <=, >=, = or 'free' but found '!'"),
        ("tables <= 6.5", "2 tables <= 6", 8, "expected <=, >= or = but found 'tables'"),
        ("tables <= 6.5", "tables >= inf", 8, "a bound that some value can meet"),
        ("tables <= 6.5", "tables", 9, "but found the end of the section"),
        ("End", "Generals\n chairs 3\nEnd", 10, "expected a column but found '3'"),
        ("End", "Semi-Continuous\n chairs\nEnd", 10, "semicontinuous columns"),
        ("End", "Generals\n chairs\ns.c.\n tables\nEnd", 12, "semicontinuous columns"),
        ("End", "SOS\n s: S2:: chairs:1\nEnd", 10, "special ordered sets"),
        ("End", "General Constraints\n g: chairs = ABS ( tables )\nEnd", 10, "general constraints"),
        ("Maximize", "Maximize multi-objectives", 2, "several ranked objectives"),
        ("End\n", "", 8, "ends without End"),
        ("End\n", "End\n" + LP, 13, "a section follows End"),
    ],
)
def test_refusal_gives_the_line_and_the_cause(old, new, line, message):
    error = refusal(LP.replace(old, new))
    assert message in str(error)
    assert (error.line, str(error).startswith(f"line {line}: ")) == (line, True)


def test_a_backslash_inside_a_shift_jis_character_does_not_hide_the_rest_of_the_line():
    assert "save the file as UTF-8" in str(refusal(lp("表 + y").encode("cp932")))
    assert read(lp("x + y \\ 表").encode("cp932")).columns == 2


@pytest.mark.parametrize("seed", range(10))
def test_a_random_model_reads_the_same_however_it_is_laid_out(seed):
    draw = random.Random(seed)

    def gap():
        return draw.choice(["", " ", "\t", "\n", " \\ note\n "])

    def expression(values):
        terms = [
            (gap(), "+-"[value < 0], gap(), repr(abs(value)), gap(), f"x{j}")
            for j, value in enumerate(values)
        ]
        return "".join(map("".join, terms))

    costs, *rows = [[draw.gauss(0, 1) * 10 ** draw.randint(-9, 9) for _ in range(8)] for _ in range(20)]
    sides = [tuple(sorted([draw.gauss(0, 9), draw.gauss(0, 9)])) for _ in rows]
    lines = [
        f"r{i}:{gap()}{lower}{gap()}<={expression(row)}{gap()}<={gap()}{upper}"
        for i, (row, (lower, upper)) in enumerate(zip(rows, sides, strict=True))
    ]
    model = read(lp(expression(costs), "\n".join(lines)))
    assert (model.objective.tolist(), dense(model.matrix)) == (costs, rows)
    assert pairs(model.row_lower, model.row_upper) == sides
