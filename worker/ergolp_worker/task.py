"""The RQ job of one attempt."""

from collections.abc import Callable

from rq.job import Job


class AttemptJob(Job):
    """Runs what its worker gives it.

    RQ would import the path that is stored with the job, `worker.task.solve_job`. That is no module of ours,
    and may be one of the user's.
    """

    run_attempt: Callable[[], None]

    @property
    def func(self) -> Callable[[str], None]:
        return lambda _job_id: self.run_attempt()
