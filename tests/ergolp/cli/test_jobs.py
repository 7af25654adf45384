import json
import socket

import pytest

from ergolp.remote import connection
from tests.ergolp.samples import ENDLESS_OPTIONS, WORKSHOP, endless
from tests.support.running_service import eventually


def test_a_job_from_submit_to_delete(run, served, tmp_path):
    assert run("jobs").stderr == "There are no jobs.\n"
    job = run("submit", WORKSHOP, "--name", "[red]plan\x1b", "--priority", "high").stdout.strip()
    assert "Status: optimal" in (log := run("logs", job, "--follow").stdout)
    assert run("logs", job).stdout == log
    facts = dict(line.split(None, 1) for line in run("status", job).stdout.splitlines())
    assert (facts["Name"], facts["State"], facts["Objective"]) == (r"[red]plan\x1b", "finished", "36")
    assert json.loads(run("status", job, "--json", "--wait").stdout)["priority"] == "high"
    assert run("jobs").stdout.splitlines()[1].split()[:4] == [job, "finished", "optimal", "36"]
    assert [listed["id"] for listed in json.loads(run("jobs", "--json", "--state", "finished").stdout)] == [
        job
    ]
    assert json.loads(run("result", job, "--json", "-o", tmp_path / "a.sol").stdout)["objective"] == 36
    assert "chairs 2" in (tmp_path / "a.sol").read_text()
    assert "had already finished" in run("cancel", job).stdout
    run("delete", job)
    assert f"there is no job '{job}'" in run("status", job, code=6).stderr


def test_cancelling(run, served, client):
    running = client.submit(endless(), **ENDLESS_OPTIONS)
    eventually(lambda: running.refresh().progress)
    queued = json.loads(run("submit", WORKSHOP, "--json").stdout)["id"]
    assert "queued, at position 1" in run("status", queued).stdout
    assert "iteration" in run("status", running.id).stdout
    assert "--wait" in run("result", queued, code=6).stderr
    assert "before it had a result" in run("cancel", queued).stdout
    assert "best point" in run("cancel", running.id).stdout
    assert run("result", running.id, "--wait", code=15).stdout.startswith("cancelled: objective")


def test_submitting_twice_with_one_idempotency_key(run, served):
    assert len({run("submit", WORKSHOP, "--idempotency-key", "tuesday").stdout for _ in range(2)}) == 1


def test_a_key_is_asked_for(run, keyed_service, monkeypatch):
    monkeypatch.setenv("ERGOLP_URL", keyed_service.url)
    assert "ERGOLP_API_KEY" in run("jobs", code=5).stderr
    run("jobs", "--api-key", keyed_service.key)


@pytest.mark.parametrize("arguments", [["jobs"], ["solve", WORKSHOP]])
def test_no_service(run, arguments, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_CONTACT_SECONDS", 0)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outcome = run(*arguments, "--url", f"127.0.0.1:{deaf.getsockname()[1]}", code=4)
    assert "cannot reach" in outcome.stderr
    assert "ergolp serve" in outcome.stderr
