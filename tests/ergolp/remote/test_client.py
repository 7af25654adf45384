import gzip
import io
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ergolp
from ergolp.remote import client as client_module
from tests.ergolp.samples import BROKEN, DOUBTFUL, ENDLESS_OPTIONS, INFEASIBLE, WORKSHOP, endless, random_lp
from tests.support.running_service import eventually


def piped(data):
    reading, writing = os.pipe()
    os.write(writing, data)
    os.close(writing)
    return os.fdopen(reading, "rb")


def running(client):
    job = client.submit(endless(), **ENDLESS_OPTIONS)
    eventually(lambda: job.refresh().progress, what="the job to report progress")
    return job


def test_every_kind_of_source_solves(client):
    text = WORKSHOP.read_bytes()
    with piped(text) as pipe:
        for source in (WORKSHOP, str(WORKSHOP), text, gzip.compress(text), pipe, ergolp.read(WORKSHOP)):
            result = client.solve(source)
            assert isinstance(result.x, np.ndarray)
            assert (result.objective, result.value("chairs"), result.dual("paint")) == pytest.approx(
                (36, 2, 1)
            )


def test_a_job_from_submit_to_delete(client):
    job = client.submit(
        WORKSHOP, name="plan & <co>", tolerance=np.float64(1e-6), presolve=False, threads=None
    )
    assert job.wait() is job
    assert (job.name, job.state, job.status, job.done) == ("plan & <co>", "finished", "optimal", True)
    assert job.objective == pytest.approx(36, rel=1e-4)
    assert job.submitted_at <= job.started_at <= job.finished_at
    assert job.to_dict()["options"] == {"name": "plan & <co>", "tolerance": 1e-6, "presolve": False}
    assert "Status: optimal" in client.job(job.id).log()
    job.delete()
    with pytest.raises(ergolp.JobNotFoundError, match=job.id):
        job.refresh()


def test_following_gives_the_whole_log_and_the_progress(client):
    lines, reports, states = [], [], []
    job = client.submit(random_lp(0), name="line\u2028and\x85more")
    job.wait(log=lines.append, progress=reports.append, changed=lambda job: states.append(job.state))
    assert lines == job.log().splitlines()
    assert reports[-1].objective == pytest.approx(job.objective)
    assert (states[-1], job.name) == ("finished", "line\u2028and\x85more")


def test_timeout_and_cancel(client):
    first, second = running(client), client.submit(WORKSHOP)
    assert (second.state, second.queue_position) == ("queued", 1)
    with pytest.raises(ergolp.WaitTimeoutError, match="still queued"):
        second.result(timeout=0.05)
    with pytest.raises(TimeoutError, match="still queued"):
        second.wait(0.05, log=print)
    with pytest.raises(TimeoutError, match="still running"):
        first.wait(0.05, progress=repr)
    with pytest.raises(ergolp.NoResultError, match="cancelled"):
        second.cancel().result()
    best = first.cancel().result()
    assert (first.state, best.status, len(best.x)) == ("cancelled", "cancelled", 5000)


def test_ctrl_c_cancels_a_solve_and_says_so(client):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        client.solve(endless(), progress=interrupt, **ENDLESS_OPTIONS)
    (job,) = client.jobs()
    assert job.id in caught.value.__notes__[0]
    assert job.wait().state == "cancelled"


def test_listing_pages_through_all_jobs(client, monkeypatch):
    monkeypatch.setattr(client_module, "PAGE_LENGTH", 2)
    with ThreadPoolExecutor(3) as pool:
        made = list(pool.map(lambda _: client.submit(WORKSHOP).wait().id, range(5)))
    listed = [job.id for job in client.jobs()]
    assert sorted(listed) == sorted(made)
    assert [job.id for job in client.jobs(limit=3)] == listed[:3]
    assert list(client.jobs(state="failed")) == []


def test_a_start_travels_with_the_model(client):
    model = random_lp(1)
    cold = client.solve(model, presolve=False)
    assert client.solve(model, start=cold, presolve=False).iterations < cold.iterations / 2
    assert model.start is None
    with pytest.raises(ergolp.OptionError, match=r"ergolp\.read"):
        client.submit(WORKSHOP, start=cold)


def test_warnings_of_a_local_reading_reach_the_result(client):
    assert client.solve(ergolp.read(DOUBTFUL)).warnings == client.solve(DOUBTFUL).warnings != ()


def test_a_quadratic_model(client):
    model = ergolp.Model([-2, -6], [[1, 1]], row_upper=2, quadratic=2 * np.eye(2), column_lower=None)
    result = client.solve(model)
    assert (*result.x, result.objective, *result.row_duals) == pytest.approx((0, 2, -8, -2), abs=1e-5)


def test_a_verdict_is_a_result(client):
    result = client.solve(INFEASIBLE)
    assert (result.status, result.objective, result.certificate.kind) == ("infeasible", None, "infeasible")


def test_refusals_are_the_errors_of_a_local_solve(client):
    with pytest.raises(ergolp.ModelError, match="line 5") as model_error:
        client.submit(BROKEN)
    with pytest.raises(ergolp.OptionError, match="nearest known one is 'tolerance'") as option_error:
        client.submit(WORKSHOP, tolerence=1)
    assert (model_error.value.line, option_error.value.field) == (5, "tolerence")
    with pytest.raises(ergolp.OptionError, match="wait is not an option"):
        client.submit(WORKSHOP, wait=5)
    with pytest.raises(TypeError, match="binary mode"):
        client.submit(io.StringIO("NAME"))
    assert list(client.jobs()) == []


@pytest.mark.parametrize("job_id", ["0" * 20, "", "..", "../workers", "a?b"])
def test_an_unknown_job(client, job_id):
    with pytest.raises(ergolp.JobNotFoundError):
        client.job(job_id)


def test_a_failed_job_carries_its_reason(client):
    job = client.submit(WORKSHOP).wait()
    failed = ergolp.Job(job._connection, job.to_dict() | {"state": "failed", "error": "it needs 9 TB"})
    with pytest.raises(ergolp.JobFailedError, match="it needs 9 TB"):
        failed.result()


def test_keys_and_caps(keyed_service, monkeypatch):
    for key, code in ((None, "key_required"), ("wrong", "invalid_key")):
        with ergolp.Client(keyed_service.url, key) as client, pytest.raises(ergolp.AccessError) as caught:
            client.submit(WORKSHOP)
        assert (caught.value.status, caught.value.code) == (401, code)
    monkeypatch.setenv("ERGOLP_URL", keyed_service.url.removeprefix("http://") + "/")
    monkeypatch.setenv("ERGOLP_API_KEY", f"{keyed_service.key}\n")
    with ergolp.Client(retry_seconds=1) as client:
        assert repr(client) == f"<Client of {keyed_service.url}>"
        assert [client.submit(WORKSHOP).to_dict()["owner"] for _ in range(2)] == ["planning"] * 2
        with pytest.raises(ergolp.QuotaError) as capped:
            client.submit(WORKSHOP)
    assert capped.value.retry_after > 1


def test_an_error_never_quotes_the_key(open_service):
    with pytest.raises(ergolp.AccessError) as caught:
        ergolp.Client(open_service.url, "secret\nmore")
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("address", ["ftp://127.0.0.1", "http://", "127.0.0.1:port", "127.0.0.1:99999"])
def test_a_bad_url_is_refused_at_once(address):
    with pytest.raises(ergolp.ServiceError, match="URL"):
        ergolp.Client(address)
