import gzip
import socket
import time
from email.utils import formatdate

import pytest

import ergolp
from ergolp.remote import connection, submission
from ergolp.remote.events import Event, parse
from tests.ergolp.relay import answer_with, cut_reply, lose_reply
from tests.ergolp.samples import WORKSHOP, as_json, endless, random_lp


@pytest.fixture
def relayed(relay, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_PAUSE_SECONDS", 0.01)
    with ergolp.Client(relay.url, retry_seconds=60) as client:
        yield client


def test_a_lost_reply_makes_one_job(relay, relayed):
    relay.fail(lose_reply, answer_with(502), lose_reply)
    job = relayed.submit(WORKSHOP)
    assert [seen.body for seen in relay.seen] == [WORKSHOP.read_bytes()] * 4
    assert [listed.id for listed in relayed.jobs()] == [job.id]


def test_the_callers_own_idempotency_key(client):
    first, again = (client.submit(WORKSHOP, idempotency_key="monday") for _ in range(2))
    assert first.id == again.id != client.submit(WORKSHOP).id
    with pytest.raises(ergolp.ServiceError) as caught:
        client.submit(random_lp(0), idempotency_key="monday")
    assert caught.value.code == "idempotency_key_reused"


def test_retry_after_is_honoured(relay, relayed):
    relay.fail(answer_with(429, {"Retry-After": 1}))
    relayed.submit(WORKSHOP)
    assert relay.seen[1].at - relay.seen[0].at >= 1


def test_a_wait_beyond_our_patience_is_raised_at_once(relay, relayed):
    relay.fail(answer_with(503, {"Retry-After": formatdate(time.time() + 1000, usegmt=True)}))
    with pytest.raises(ergolp.UnavailableError, match="503") as caught:
        relayed.submit(WORKSHOP)
    assert (len(relay.seen), caught.value.retry_after) == (1, pytest.approx(1000, abs=100))


def test_a_broken_stream_resumes_with_no_line_lost_or_repeated(relay, relayed):
    job, lines = relayed.submit(random_lp(0)).wait(), []
    with relay.upstream.stream("GET", f"/v1/jobs/{job.id}/events") as reply:
        first_event = reply.read().index(b"\n\n") + 2
    relay.fail(cut_reply(first_event - 5), cut_reply(first_event + 5), answer_with(503), word="events")
    job.wait(log=lines.append)
    assert lines == job.log().splitlines()
    assert not relay.faults


def test_a_cut_result_is_fetched_again(relay, relayed):
    relay.fail(cut_reply(40), word="result")
    assert relayed.solve(WORKSHOP).objective == pytest.approx(36)
    assert not relay.faults


def test_an_outage_during_a_solve_names_the_job(relay, relayed):
    relay.fail(answer_with(503, {"Retry-After": 1000}), word="result")
    with pytest.raises(ergolp.UnavailableError) as caught:
        relayed.solve(WORKSHOP)
    assert next(relayed.jobs()).id in caught.value.__notes__[0]


def test_a_large_model_is_streamed_and_compressed_once(relay, relayed):
    text = as_json(endless())
    packed = gzip.compress(text)
    for source in (endless(), text, packed):
        relayed.submit(source, iteration_limit=0, presolve=False)
    assert [gzip.decompress(seen.body) for seen in relay.seen] == [text] * 3
    assert {seen.headers["Transfer-Encoding"] for seen in relay.seen} == {"chunked"}


def test_a_large_upload_is_not_sent_only_to_be_refused(relay, relayed, monkeypatch):
    monkeypatch.setattr(submission, "LARGE_UPLOAD_BYTES", 100)
    with pytest.raises(ergolp.OptionError):
        relayed.submit(WORKSHOP, tolerence=1)
    assert [seen.body for seen in relay.seen] == [b""]
    assert relayed.solve(WORKSHOP).status == "optimal"
    assert len(list(relayed.jobs())) == 1


@pytest.mark.parametrize(
    ("fault", "kind", "message"),
    [
        (answer_with(200, body=b"<html>"), ergolp.ServiceError, "check the URL"),
        (answer_with(404, body=b'{"detail": "no"}'), ergolp.ServiceError, "answered 404"),
        (answer_with(413, body=b"<html>"), ergolp.ModelTooLargeError, "answered 413"),
        (answer_with(301, {"Location": "/moved"}), ergolp.ServiceError, "points to /moved"),
    ],
)
def test_a_server_that_is_not_ours(relay, relayed, fault, kind, message):
    relay.fail(fault)
    with pytest.raises(kind, match=message):
        relayed.submit(WORKSHOP)
    assert len(relay.seen) == 1


def test_a_wrong_address_does_not_use_up_the_patience(monkeypatch):
    monkeypatch.setattr(connection, "FIRST_CONTACT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with (
            ergolp.Client(f"http://user:secret@{address}", retry_seconds=10**6) as client,
            pytest.raises(ergolp.UnavailableError, match=f"cannot reach http://{address}:"),
        ):
            client.submit(WORKSHOP)


def test_events_are_parsed_wherever_the_chunks_break():
    stream = ': hello\n\nid: 7\r\nevent: log\r\ndata: {"text": "é\u2028"}\r\n\r\nid: 8\nevent: lo'.encode()
    for size in (1, 2, 5, len(stream)):
        chunks = [stream[start : start + size] for start in range(0, len(stream), size)]
        assert list(parse(chunks)) == [Event(), Event("log", {"text": "é\u2028"}, "7")]
