"""What the compiled state machines for the objective, the constraints and the bounds share.

Each takes the tokens of its section in any number of pieces, the last being END, and keeps its place between
them in `state`, which starts as zeros. Each writes its findings to the rows of `out`, and returns how many,
and the index of the token that it could not take (or -1) with what it expected there.
"""

STATE_LENGTH = 12
START, FIRST_TERM, SIGNED, AFTER_NUMBER, AFTER_STAR, AFTER_TERM, RIGHT_SIDE, COMPLETE = range(8)
AFTER_FACTOR, SECOND_FACTOR, EXPONENT, AFTER_BRACKETS, DIVISOR = range(8, 13)
LEFT_SIDE, AFTER_LEFT_SIDE, COLUMN, AFTER_COLUMN = range(13, 17)
# Not states, but faults.
FINITE, SAME_DIRECTION, ATTAINABLE, ONE_READING = range(17, 21)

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
    ONE_READING: "a label, to show whether this line goes on with the constraint above or starts another,",
    FINITE: "a finite number",
    SAME_DIRECTION: "both relations to be <= or both >=",
    ATTAINABLE: "a bound that some value can meet",
}

# In the objective's findings, in place of a second column.
LINEAR, CONSTANT, BRACKETS_END = -1, -2, -3
NO_LABEL = -1
