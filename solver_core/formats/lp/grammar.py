"""The grammar of the objective, the constraints and the bounds, as compiled state machines.

Each takes the tokens of its section in any number of pieces, the last being END, and keeps its place between
them in `state`, which starts as zeros. Each writes its findings to the rows of `out`, and returns how many,
and the index of the token that it could not take (or -1) with what it expected there.
"""

import math

import numpy as np
from numpy.typing import NDArray

from solver_core.arrays import Vector
from solver_core.formats.blocks import Integers
from solver_core.formats.lp.tokens import (
    CARET,
    CLOSE,
    END,
    EQUAL,
    FREE,
    LABEL,
    LESS,
    MINUS,
    NAME,
    NUMBER,
    OPEN,
    PLUS,
    SLASH,
    STAR,
)
from solver_core.jit import kernel
from solver_core.model_fields import INFINITE_BOUND

STATE_LENGTH = 12
START, FIRST_TERM, SIGNED, AFTER_NUMBER, AFTER_STAR, AFTER_TERM, RIGHT_SIDE, COMPLETE = range(8)
AFTER_FACTOR, SECOND_FACTOR, EXPONENT, AFTER_BRACKETS, DIVISOR = range(8, 13)
LEFT_SIDE, AFTER_LEFT_SIDE, COLUMN, AFTER_COLUMN = range(13, 17)
# Not states, but faults.
FINITE, SAME_DIRECTION, ATTAINABLE = range(17, 20)

EXPECTED = {
    START: "a number or a column",
    FIRST_TERM: "a number or a column",
    SIGNED: "a number or a column",
    AFTER_NUMBER: "a column",
    AFTER_STAR: "a column",
    AFTER_TERM: "+, -, <=, >= or =",
    RIGHT_SIDE: "a number on the right-hand side",
    COMPLETE: "the line to end after the one number on the right-hand side",
    AFTER_FACTOR: "* or ^ inside the brackets",
    SECOND_FACTOR: "a column",
    EXPONENT: "the exponent 2",
    DIVISOR: "the divisor 2",
    LEFT_SIDE: "a number",
    AFTER_LEFT_SIDE: "<=, >= or =",
    COLUMN: "a column",
    AFTER_COLUMN: "<=, >=, = or 'free'",
    FINITE: "a finite number",
    SAME_DIRECTION: "both relations to be <= or both >=",
    ATTAINABLE: "a bound that some value can meet",
}

# In the objective's findings, in place of a second column.
LINEAR, CONSTANT, BRACKETS_END = -1, -2, -3
NO_LABEL = -1


@kernel
def read_objective(
    kinds: NDArray[np.uint8], values: Vector, state: Vector, out: NDArray[np.float64]
) -> tuple[int, int, int]:
    """Finds (column, second column, coefficient). At BRACKETS_END the number is their divisor."""
    phase, coefficient, factor, bracket_sign = int(state[0]), state[1], state[2], state[3]
    count = 0
    for at in range(len(kinds)):
        kind, value = kinds[at], values[at]
        if phase == START:
            phase, coefficient = FIRST_TERM, 1.0
            if kind == LABEL:
                continue
        ends_constant = phase == AFTER_NUMBER and not bracket_sign and kind != NAME and kind != STAR
        if ends_constant or (phase == AFTER_BRACKETS and kind != SLASH):
            out[1, count] = CONSTANT if ends_constant else BRACKETS_END
            out[2, count] = coefficient if ends_constant else 1.0
            phase, count = AFTER_TERM, count + 1

        between = phase == FIRST_TERM or phase == AFTER_TERM  # noqa: SIM109
        before_term = phase == FIRST_TERM or phase == SIGNED  # noqa: SIM109
        second = BRACKETS_END - 1.0
        if PLUS <= kind <= MINUS and (between or phase == SIGNED):
            coefficient = (1.0 if between else coefficient) * (-1.0 if kind == MINUS else 1.0)
            phase = SIGNED
        elif kind == NUMBER and before_term:
            if math.isinf(value):
                return count, at, FINITE
            phase, coefficient = AFTER_NUMBER, coefficient * value
        elif kind == STAR and (phase == AFTER_NUMBER or phase == AFTER_FACTOR):  # noqa: SIM109
            phase = AFTER_STAR if phase == AFTER_NUMBER else SECOND_FACTOR
        elif kind == NAME and FIRST_TERM <= phase <= AFTER_STAR:
            phase, factor = AFTER_FACTOR, value
            if not bracket_sign:
                second = LINEAR
        elif kind == NAME and phase == SECOND_FACTOR:
            second, coefficient = value, coefficient * bracket_sign
        elif kind == CARET and phase == AFTER_FACTOR:
            phase = EXPONENT
        elif kind == NUMBER and phase == EXPONENT and value == 2:
            second, coefficient = factor, coefficient * bracket_sign
        elif kind == OPEN and before_term and not bracket_sign:
            phase, bracket_sign, coefficient = FIRST_TERM, coefficient, 1.0
        elif kind == CLOSE and between and bracket_sign:
            phase, bracket_sign = AFTER_BRACKETS, 0.0
        elif kind == SLASH and phase == AFTER_BRACKETS:
            phase = DIVISOR
        elif kind == NUMBER and phase == DIVISOR and value == 2:
            second, coefficient = BRACKETS_END, value
        elif not (kind == END and between and not bracket_sign):
            return count, at, phase
        if second >= BRACKETS_END:
            out[0, count], out[1, count], out[2, count] = factor, second, coefficient
            phase, count = AFTER_TERM, count + 1
    state[0], state[1], state[2], state[3] = phase, coefficient, factor, bracket_sign
    return count, -1, 0


@kernel
def _narrow(out: NDArray[np.float64], count: int, relation: int, value: float, on_left: bool) -> bool:
    """Enter `x relation value`, or with `on_left` its mirror image. False if no x meets it."""
    is_lower = relation == EQUAL or (relation == LESS) == on_left
    is_upper = relation == EQUAL or not is_lower
    if is_lower:
        out[1, count] = value
    if is_upper:
        out[2, count] = value
    return not ((is_lower and value >= INFINITE_BOUND) or (is_upper and value <= -INFINITE_BOUND))


@kernel
def read_constraints(
    kinds: NDArray[np.uint8],
    values: Vector,
    lines: Integers,
    state: Vector,
    out: NDArray[np.float64],
    rows: NDArray[np.float64],
) -> tuple[int, int, int, int]:
    """Finds (row, column, coefficient), and in `rows` (label, lower, upper); their number is returned last."""
    phase, row, line = int(state[0]), int(state[1]), int(state[2])
    left_relation, relation, has_terms = int(state[3]), int(state[4]), state[5] > 0
    label, coefficient, constant, left = state[6], state[7], state[8], state[9]
    count = row_count = 0
    for at in range(len(kinds)):
        kind, value = kinds[at], values[at]
        is_relation, is_sign = LESS <= kind <= EQUAL, PLUS <= kind <= MINUS
        may_open = kind == LABEL or kind == END or lines[at] != line  # noqa: SIM109
        line = lines[at]
        # With no column after its first relation, `0 >= -1` is whole at the end of its line.
        empty_row = left_relation != 0 and not has_terms and may_open and not is_relation
        if phase == AFTER_NUMBER and (empty_row or (kind != NAME and kind != STAR)):
            phase, constant = AFTER_TERM, constant + coefficient
        if phase == AFTER_TERM and left_relation and may_open and not is_relation:
            if empty_row or not is_sign:
                phase = COMPLETE
            elif label == NO_LABEL:  # `1 <= x` and then `- y <= 2`: one constraint or two?
                return count, at, AFTER_LEFT_SIDE, row_count

        if phase == COMPLETE:
            if not may_open:
                return count, at, COMPLETE, row_count
            if not relation:
                if not has_terms:
                    left_relation, relation, left, constant, coefficient = (
                        0,
                        left_relation,
                        0.0,
                        left,
                        constant,
                    )
                if math.isinf(constant):
                    return count, at, FINITE, row_count
            rows[0, row_count], rows[1, row_count], rows[2, row_count] = label, -math.inf, math.inf
            for side in range(2):
                sense, bound = (left_relation, left) if side == 0 else (relation, coefficient)
                if sense and not _narrow(rows, row_count, sense, bound - constant, side == 0):
                    return count, at, ATTAINABLE, row_count
            phase, row, row_count = START, row + 1, row_count + 1
        if phase == START:
            if kind == END:
                continue
            phase, left_relation, relation, has_terms = FIRST_TERM, 0, 0, False
            label, coefficient, constant = value if kind == LABEL else NO_LABEL, 1.0, 0.0
            if kind == LABEL:
                continue

        if is_sign and phase != AFTER_STAR:
            coefficient = (1.0 if phase == AFTER_TERM else coefficient) * (-1.0 if kind == MINUS else 1.0)
            phase = RIGHT_SIDE if phase == RIGHT_SIDE else SIGNED
        elif kind == NUMBER and (phase <= SIGNED or phase == RIGHT_SIDE):
            coefficient *= value
            phase = COMPLETE if phase == RIGHT_SIDE else AFTER_NUMBER
        elif kind == STAR and phase == AFTER_NUMBER:
            phase = AFTER_STAR
        elif kind == NAME and phase <= AFTER_STAR:
            if math.isinf(coefficient):
                return count, at, FINITE, row_count
            out[0, count], out[1, count], out[2, count] = row, value, coefficient
            phase, has_terms, count = AFTER_TERM, True, count + 1
        elif is_relation and phase == AFTER_TERM and not has_terms and not left_relation:
            phase, left_relation, left, constant, coefficient = FIRST_TERM, int(kind), constant, 0.0, 1.0
        elif is_relation and (phase == AFTER_TERM or (phase == FIRST_TERM and not left_relation)):
            if left_relation and (left_relation != kind or kind == EQUAL):
                return count, at, SAME_DIRECTION, row_count
            phase, relation, coefficient = RIGHT_SIDE, int(kind), 1.0
        else:
            return count, at, phase, row_count
        if is_relation and (not math.isfinite(constant) or math.isnan(left)):
            return count, at, FINITE, row_count
    state[0], state[1], state[2], state[3], state[4], state[5] = (
        phase,
        row,
        line,
        left_relation,
        relation,
        has_terms,
    )
    state[6], state[7], state[8], state[9] = label, coefficient, constant, left
    return count, -1, 0, row_count


@kernel
def read_bounds(
    kinds: NDArray[np.uint8], values: Vector, state: Vector, out: NDArray[np.float64]
) -> tuple[int, int, int]:
    """Finds (column, lower, upper), with NaN for a side that is not given."""
    phase, left_relation, relation, column, number = (
        int(state[0]),
        int(state[1]),
        int(state[2]),
        state[3],
        state[4],
    )
    count = 0
    for at in range(len(kinds)):
        kind, value = kinds[at], values[at]
        is_relation = LESS <= kind <= EQUAL
        if phase == START or (phase == AFTER_COLUMN and left_relation and not is_relation):
            phase, left_relation, number = START, 0, 1.0
        out[0, count], out[1, count], out[2, count] = column, math.nan, math.nan
        if PLUS <= kind <= MINUS and (phase == START or phase == LEFT_SIDE or phase == RIGHT_SIDE):  # noqa: SIM109
            number *= -1.0 if kind == MINUS else 1.0
            phase = RIGHT_SIDE if phase == RIGHT_SIDE else LEFT_SIDE
        elif kind == NUMBER and (phase == START or phase == LEFT_SIDE):  # noqa: SIM109
            phase, number = AFTER_LEFT_SIDE, number * value
        elif is_relation and phase == AFTER_LEFT_SIDE:
            phase, left_relation = COLUMN, int(kind)
        elif kind == NAME and phase == START:
            phase, column = AFTER_COLUMN, value
        elif (kind == NAME and phase == COLUMN) or (kind == NUMBER and phase == RIGHT_SIDE):
            on_left = kind == NAME
            if on_left:
                out[0, count] = column = value
            if not _narrow(
                out,
                count,
                left_relation if on_left else relation,
                number * (1 if on_left else value),
                on_left,
            ):
                return count, at, ATTAINABLE
            phase, count = AFTER_COLUMN if on_left else START, count + 1
        elif is_relation and phase == AFTER_COLUMN:
            if left_relation and (left_relation != kind or kind == EQUAL):
                return count, at, SAME_DIRECTION
            phase, relation, number = RIGHT_SIDE, int(kind), 1.0
        elif kind == FREE and phase == AFTER_COLUMN:
            out[1, count], out[2, count] = -math.inf, math.inf
            phase, count = START, count + 1
        elif kind != END or phase != START:
            return count, at, phase
    state[0], state[1], state[2], state[3], state[4] = phase, left_relation, relation, column, number
    return count, -1, 0
