from concurrent.futures import ThreadPoolExecutor

import pytest

from ergolp_jobstore.errors import CapError, IdempotencyError, SetupError, StoreError
from ergolp_jobstore.jobs import Submission
from ergolp_jobstore.keys import Caps
from ergolp_jobstore.records import Spec, new_job_id
from ergolp_jobstore.totals import read_totals
from tests.jobstore.conftest import ROOMY, SIZE


def test_pages_go_from_newest_to_oldest_by_owner_and_state(desk):
    ids = [desk.submit(owner).id for owner in "ababa"]
    desk.jobs.cancel(ids[2])
    first = desk.jobs.page("*", None, 3, None)
    assert [job.id for job in first + desk.jobs.page("*", None, 3, first[-1].number)] == ids[::-1]
    assert [job.id for job in desk.jobs.page("a", "queued", 9, None)] == [ids[4], ids[0]]
    assert desk.jobs.page("nobody", None, 9, None) == []


def test_racing_requests_with_one_idempotency_key_make_one_job(desk):
    with ThreadPoolExecutor(8) as threads:
        ids = set(threads.map(lambda _: desk.submit(key="k", fingerprint="f").id, range(16)))
    assert ids == {job.id for job in desk.jobs.page("*", None, 99, None)}
    assert len(ids) == 1


def test_an_idempotency_key_belongs_to_one_owner_one_request_and_one_job(desk):
    job = desk.submit("a", key="k", fingerprint="f")
    assert desk.submit("b", key="k", fingerprint="f").id != job.id
    with pytest.raises(IdempotencyError):
        desk.submit("a", key="k", fingerprint="other")
    desk.jobs.delete(job.id)
    assert desk.submit("a", key="k", fingerprint="other").id != job.id


def test_the_cap_on_queued_jobs_counts_one_owners_waiting_jobs(desk):
    caps = Caps(max_queued_jobs=1)
    job = desk.submit("a", caps, key="k", fingerprint="f")
    for refused in (lambda: desk.submit("a", caps), lambda: desk.jobs.admit("a", caps, "new")):
        with pytest.raises(CapError, match="1 queued jobs"):
            refused()
    desk.jobs.admit("a", caps, "k")
    assert desk.submit("a", caps, key="k", fingerprint="f").id == job.id
    desk.submit("b", caps)
    assert desk.claim().id == job.id
    assert desk.submit("a", caps).state == "queued"


def test_the_cap_on_stored_bytes_counts_results_and_is_freed_by_deleting(desk):
    caps = Caps(max_queued_jobs=9, max_stored_bytes=205)
    job = desk.submit(caps=caps)
    desk.drain()
    assert read_totals(desk.database).stored_bytes == 107
    with pytest.raises(CapError, match="205 stored bytes"):
        desk.submit(caps=caps)
    desk.jobs.delete(job.id)
    assert desk.submit(caps=caps).stored_bytes == read_totals(desk.database).stored_bytes == 100


def test_a_job_whose_files_may_be_gone_is_not_accepted(desk):
    unstaged = Submission(id=new_job_id(), owner="a", spec=Spec(None, SIZE, {}), warnings=[], stored_bytes=1)
    with pytest.raises(StoreError, match="send it again"):
        desk.jobs.submit(unstaged, ROOMY)


@pytest.mark.parametrize("text", ["", "*", "../x", "0" * 19, "0" * 20 + "\n"])
def test_text_that_is_no_id_finds_no_job(desk, text):
    desk.submit(job_id="0" * 20)
    assert desk.jobs.get(text) is None


def test_a_database_of_a_newer_release_is_refused(desk):
    desk.database.prepare()
    desk.redis.hincrby("ergolp:meta", "version", 1)
    with pytest.raises(SetupError, match="upgrade"):
        desk.database.prepare()
