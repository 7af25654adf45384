NAME          workshop
OBJSENSE
    MAX
ROWS
 N  profit
 L  saw
 L  lathe
 L  paint
COLUMNS
    chairs    profit               3   saw                  1
    chairs    paint                3
    tables    profit               5   lathe                2
    tables    paint                2
RHS
    hours     saw                  4   lathe               12
    hours     paint               18
ENDATA
