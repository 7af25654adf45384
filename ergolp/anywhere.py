"""Where the adapters solve: on the service named by `url` or ERGOLP_URL, else in this process."""

import os
from collections.abc import Mapping
from typing import Any

from ergolp.arguments import StartingPoint
from solver_core.model.model import Model
from solver_core.model.result import Result


def solve_anywhere(
    model: Model,
    url: str | None,
    api_key: str | None,
    options: Mapping[str, Any],
    *,
    verbose: bool,
    start: "StartingPoint | None",
) -> Result:
    """An empty `url` means this process, whatever ERGOLP_URL says."""
    url = os.environ.get("ERGOLP_URL") if url is None else url
    log = _print if verbose else None
    if not url:
        from ergolp.local import solve

        return solve(model, start=start, log=log, **options)

    from ergolp.remote.client import Client

    with Client(url, api_key) as client:
        return client.solve(model, start=start, log=log, **options)


def _print(line: str) -> None:
    print(line, flush=True)
