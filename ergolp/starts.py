"""From what a user passes as `start` to a point of the model."""

from collections.abc import Mapping

import numpy as np

from ergolp.arguments import StartingPoint
from solver_core.model.errors import ModelError
from solver_core.model.model import Model, Start
from solver_core.model.names import Names
from solver_core.model.result import Result
from solver_core.numerics.arrays import Vector

PARTS = ("x", "row_duals")


def start_for(model: Model, start: StartingPoint) -> Start:
    """A result is matched by name if both it and the model have names, else by position."""
    if isinstance(start, Result):
        if start.x is None and start.row_duals is None:
            raise ModelError(f"start is a result that holds no point: it is {start.status}", field="start")
        point = Start(
            _matched(start.x, start.column_names, model.column_names),
            _matched(start.row_duals, start.row_names, model.row_names),
        )
    elif isinstance(start, Mapping):
        if unknown := [key for key in start if key not in PARTS]:
            raise ModelError(f"start has {unknown[0]!r}, but takes only 'x' and 'row_duals'", field="start")
        point = Start(*map(start.get, PARTS))
    else:
        raise TypeError(f"start must be a Result or a dict such as {{'x': x}}, not {type(start).__name__}")
    return point.checked(model.rows, model.columns)


def _matched(values: Vector | None, names: Names | None, wanted: Names | None) -> Vector | None:
    """A name that is new starts at zero."""
    if values is None or names is None or wanted is None or names == wanted:
        return values
    by_name = dict(zip(names, values.tolist(), strict=True))
    if len(wanted) and by_name.keys().isdisjoint(wanted):
        return values
    return np.array([by_name.get(name, 0.0) for name in wanted])
