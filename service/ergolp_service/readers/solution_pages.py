"""One page of a result's columns or rows, with a search by name, or of its conflict."""

from typing import Any, Literal

import numpy as np

from ergolp_jobstore.jobs import Jobs
from ergolp_jobstore.result_files import load_conflict, load_point
from solver_core.model.names import Names
from solver_core.model.result import finite_or_none
from solver_core.numerics.arrays import Indices, Vector


def solution_page(
    jobs: Jobs,
    *,
    job_id: str,
    attempt: int,
    kind: Literal["columns", "rows"],
    search: str,
    nonzero: bool,
    offset: int,
    limit: int,
) -> dict[str, Any]:
    result = load_point(jobs.store, job_id, attempt)
    if kind == "columns":
        names, values, duals = result.column_names, result.x, result.reduced_costs
    else:
        names, values, duals = result.row_names, result.row_activities, result.row_duals
    count = next((len(vector) for vector in (values, duals) if vector is not None), 0)
    matches = _matching(names, count, search)
    telling = values if kind == "columns" else duals
    if nonzero and telling is not None:
        matches = matches[telling[matches] != 0]
    entries = [
        {"index": i, "name": names[i] if names else None, "value": _at(values, i), "dual": _at(duals, i)}
        for i in matches[offset : offset + limit].tolist()
    ]
    return {"total": len(matches), "entries": entries}


def conflict_page(jobs: Jobs, *, job_id: str, attempt: int, offset: int, limit: int) -> dict[str, Any]:
    conflict = load_conflict(jobs.store, job_id, attempt) or {"members": [], "irreducible": False}
    members = conflict["members"]
    return {**conflict, "total": len(members), "members": members[offset : offset + limit]}


def _matching(names: Names | None, count: int, search: str) -> Indices:
    """The places whose name holds the text, in any letter case. With no names, the text is an index."""
    if not search or not count:
        return np.arange(count)
    if names is None:
        is_index = search.isascii() and search.isdigit() and int(search) < count
        return np.array([int(search)] if is_index else [], np.int64)
    wanted = search.casefold()
    return np.flatnonzero(np.fromiter((wanted in name.casefold() for name in names), np.bool_, count))


def _at(vector: Vector | None, index: int) -> float | None:
    return None if vector is None else finite_or_none(vector[index])
