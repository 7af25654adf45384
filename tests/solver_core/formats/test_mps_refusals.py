import pytest

from tests.solver_core.formats.texts import CASES, MPS, refusal


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("paint 3", "paint nan", 10, "expected a number but found 'nan', in 'chairs paint nan'"),
        ("paint 3", "paint inf", 10, "expected a finite number but found 'inf'"),
        ("paint 3", "paint 1,500", 10, "'1,500' is ambiguous: write 1.500 or 1500"),
        ("paint 3", "paint", 10, "expected a column, then one or two pairs of a row and a number"),
        ("paint 3", "paint 3 saw 1 profit 2", 10, "one or two pairs"),
        ("paint 3", "glue 3", 10, "'glue' is not a row declared in ROWS"),
        ("paint 3", "paint\0 3", 10, "a zero byte"),
        ("chairs profit", " " * 14 + "profit", 9, "names no column"),
        ("chairs paint 3", "M 'MARKER' 'INTOFF'", 10, "expected the marker 'INTORG' or 'INTEND'"),
        (" L saw", " X saw", 6, "expected the row type N, L, G or E but found 'X'"),
        (" L saw", " L paint", 7, "row 'paint' is declared twice"),
        ("saw 4", "glue 4", 13, "'glue' is not a row"),
        ("saw 4", "saw -1e30", 13, "the right-hand side is infinite"),
        ("saw 4", "profit inf", 13, "the right-hand side is infinite"),
        (" hours saw 4 paint 18", "RHS saw four", 13, "in RHS, expected"),
        ("UP limit tables", "UP limit stools", 15, "'stools' is not a column declared in COLUMNS"),
        ("UP limit", "XX limit", 15, "expected a bound type"),
        ("tables 6.5", "tables", 15, "expected a number but found 'tables'"),
        ("UP limit tables 6.5", "LO limit tables 1e30", 15, "the bound is infinite"),
        ("MAX", "MOST", 3, "expected the sense MIN or MAX but found 'MOST'"),
        ("    MAX\n", "", 3, "expected the value of OBJSENSE"),
        ("ROWS", "OBJSENSE MIN\nROWS", 4, "both MIN and MAX"),
        ("ROWS", "OBJNAME saw\nROWS", 4, "'saw', which is not an N row"),
        ("ROWS", "COLUMNS", 4, "expected ROWS before COLUMNS"),
        ("BOUNDS", "ROWS", 14, "ROWS must come before COLUMNS"),
        ("BOUNDS", "BONDS", 14, "expected a known section"),
        ("ENDATA\n", "", 15, "ends without ENDATA"),
        ("ENDATA", "ENDATA\nQUADOBJ\n tables tables 1\nENDATA", 17, "a section follows ENDATA"),
        ("ENDATA", "QUADOBJ\n stools tables 1\nENDATA", 17, "'stools' is not a column"),
        ("ENDATA", "QSECTION glue\nENDATA", 16, "'glue' is not a row"),
        ("ENDATA", "QUADOBJ\n chairs chairs 1\nQMATRIX\n chairs chairs 1\nENDATA", 19, "both give"),
        ("OBJSENSE", " XU chairs saw", 2, "a basis file"),
        ("OBJSENSE", "  28  32  88  1  7  0  0  0", 2, "Netlib's packed MPS"),
    ],
)
def test_refusal_gives_the_line_and_the_cause(old, new, line, message):
    error = refusal(MPS.replace(old, new))
    assert message in str(error)
    assert (error.line, str(error).startswith(f"line {line}: ")) == (line, True)


@pytest.mark.parametrize(
    ("old", "new", "feature"),
    [
        ("ENDATA", "SOS\n S1 SOS s1\n chairs 1\nENDATA", "special ordered sets"),
        ("ENDATA", "SETS\n S2 s\nENDATA", "special ordered sets"),
        ("chairs paint 3", "S1 s 'MARKER' 'SOSORG'", "special ordered sets"),
        ("UP limit", "SC limit", "semicontinuous columns"),
        ("UP limit", "SI limit", "semi-integer columns"),
        ("ENDATA", "INDICATORS\n IF saw chairs 1\nENDATA", "indicator constraints"),
        ("ENDATA", "CSECTION k 0.0 QUAD\n chairs\nENDATA", "cones"),
        ("ENDATA", "QCMATRIX saw\n chairs chairs 1\nENDATA", "quadratic constraints"),
        ("ENDATA", "QSECTION saw\n chairs chairs 1\nENDATA", "quadratic constraints"),
        ("ENDATA", "GENCONS\n MAX g\nENDATA", "general constraints"),
        ("ENDATA", "PWLOBJ\n chairs 0 1\nENDATA", "a piecewise-linear objective"),
        (" N profit", " N profit 0 1 1e-06 0", "several ranked objectives"),
    ],
)
def test_what_a_linear_program_cannot_state_is_refused_by_name(old, new, feature):
    assert f"the model has {feature}" in str(refusal(MPS.replace(old, new)))


def test_a_fault_in_a_fixed_file_is_not_blamed_on_its_spaces():
    text = (
        (CASES / "fixed_names_with_spaces.mps")
        .read_text()
        .replace("ASH 2                8", "ASH 3                8")
    )
    assert str(refusal(text)).startswith("line 17: 'ASH 3' is not a column")


def test_a_range_needs_a_finite_right_hand_side():
    text = MPS.replace("saw 4", "saw 1e30").replace("BOUNDS", "RANGES\n R saw 1\nBOUNDS")
    assert "row 'saw' has a range around an infinite" in str(refusal(text))


def test_a_sum_that_overflows_is_refused():
    assert "must be a finite number" in str(refusal(MPS.replace("paint 3", "paint 1e308 paint 1e308")))
