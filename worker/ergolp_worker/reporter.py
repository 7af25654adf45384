"""Carries an attempt's output to Redis, and holds on to it while Redis is away."""

from redis import RedisError

from ergolp_jobstore.attempts import Attempts, Report
from ergolp_jobstore.records import JobRecord


class Reporter:
    def __init__(self, attempts: Attempts, job: JobRecord) -> None:
        self._attempts = attempts
        self._job = job
        # Once sent, a report is repeated unchanged until Redis confirms it.
        self._unconfirmed: Report | None = None
        self.draft = Report(number=1)
        self.superseded = False

    @property
    def has_news(self) -> bool:
        return bool(
            self._unconfirmed or self.draft.lines or self.draft.progress or self.draft.saved_checkpoint
        )

    def flush(self, spent: float) -> bool:
        """Send everything so far, which renews the lease. False if Redis is away."""
        try:
            if self._unconfirmed is not None:
                self._send(self._unconfirmed)
            self.draft.spent = spent
            report, self.draft = self.draft, Report(number=self.draft.number + 1)
            self._send(report)
        except RedisError:
            return False
        return True

    def _send(self, report: Report) -> None:
        self._unconfirmed = report
        self.superseded |= not self._attempts.report(self._job, report)
        self._unconfirmed = None
