"""A solver for PuLP: `problem.solve(ERGOLP())`."""

from typing import Any

import pulp
import scipy.sparse as sp

from ergolp.anywhere import solve_anywhere
from solver_core.model.errors import ErgolpError
from solver_core.model.model import Model
from solver_core.model.result import Result
from solver_core.numerics.arrays import Vector

__all__ = ["ERGOLP"]

_STATUSES = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    "infeasible_or_unbounded": (pulp.LpStatusUndefined, pulp.LpSolutionNoSolutionFound),
}
# The best point at a limit need not be feasible, so it is not called a solution.
_NOT_SOLVED = (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)


class ERGOLP(pulp.LpSolver):  # type: ignore[misc]
    """Solves on the service at `url` or ERGOLP_URL, else in this process. `options` are ergolp's, by name.

    As with PuLP's other solvers, `msg` prints the log, `mip=False` relaxes integer variables, and `warmStart`
    starts from the variables' values. Afterwards `problem.solverModel` is the `ergolp.Result`.
    """

    name = "ERGOLP"

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        warmStart: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit)
        self.optionsDict = options
        self._url, self._api_key, self._warm_start = url, api_key, warmStart

    def available(self) -> bool:
        return True

    def copy(self) -> "ERGOLP":
        pulps = {"mip": self.mip, "msg": self.msg, "timeLimit": self.timeLimit, "warmStart": self._warm_start}
        return type(self)(self._url, self._api_key, **pulps, **self.optionsDict)

    def actualSolve(self, lp: Any, **options: Any) -> int:
        variables, constraints = lp.variables(), _constraints_of(lp)
        if (
            self.mip
            and (integer := next((v for v in variables if v.cat == pulp.LpInteger), None)) is not None
        ):
            raise pulp.PulpSolverError(
                f"{integer.name} is an integer variable, which ergolp does not solve; mip=False relaxes them"
            )
        start = {"x": [variable.varValue or 0.0 for variable in variables]} if self._warm_start else None
        options = {"time_limit": self.timeLimit, **self.optionsDict, **options}
        try:
            model = _model_of(lp, variables, constraints)
            result = solve_anywhere(model, self._url, self._api_key, options, verbose=self.msg, start=start)
        except ErgolpError as error:
            raise pulp.PulpSolverError(str(error)) from error
        _assign(result, variables, constraints)
        lp.solverModel = result
        lp.assignStatus(*_STATUSES.get(result.status, _NOT_SOLVED))
        return int(lp.status)


def _constraints_of(lp: Any) -> list[Any]:
    """A mapping in older releases of PuLP 3, and a method in later ones."""
    return list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())


def _model_of(lp: Any, variables: list[Any], constraints: list[Any]) -> Model:
    # By identity: `==` on a variable builds a constraint.
    column_of = {id(variable): column for column, variable in enumerate(variables)}
    starts, columns, values = [0], list[int](), list[float]()
    for constraint in constraints:
        for variable, value in constraint.items():
            columns.append(column_of[id(variable)])
            values.append(value)
        starts.append(len(values))
    objective = pulp.LpAffineExpression() if lp.objective is None else lp.objective
    costs = [0.0] * len(variables)
    for variable, value in objective.items():
        costs[column_of[id(variable)]] = value
    return Model(
        costs,
        sp.csr_array((values, columns, starts), shape=(len(constraints), len(variables)), dtype=float),
        sense="max" if lp.sense == pulp.LpMaximize else "min",
        objective_constant=objective.constant,
        row_lower=[constraint.getLb() for constraint in constraints],
        row_upper=[constraint.getUb() for constraint in constraints],
        column_lower=[variable.lowBound for variable in variables],
        column_upper=[variable.upBound for variable in variables],
        row_names=_distinct([row.name or f"_C{number}" for number, row in enumerate(constraints, 1)]),
        column_names=_distinct([variable.name for variable in variables]),
        name=lp.name or "",
    )


def _distinct(names: list[str]) -> list[str] | None:
    """PuLP lets names repeat, and the answer goes back by position, so then we do without them."""
    return names if len(set(names)) == len(names) else None


def _assign(result: Result, variables: list[Any], constraints: list[Any]) -> None:
    """What is not known becomes None, so that nothing of an earlier solve stays behind."""
    for variable, value, cost in _beside(variables, result.x, result.reduced_costs):
        variable.varValue, variable.dj = value, cost
    for constraint, activity, dual in _beside(constraints, result.row_activities, result.row_duals):
        constraint.slack = None if activity is None else -constraint.constant - activity
        constraint.pi = dual


def _beside(items: list[Any], *vectors: Vector | None) -> "zip[tuple[Any, ...]]":
    lists = ([None] * len(items) if vector is None else vector.tolist() for vector in vectors)
    return zip(items, *lists, strict=True)
