import gzip
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.service.replies import problem
from tests.support.service_models import WORKSHOP, Planted, named

MPS = Path(__file__).parents[2] / "examples" / "workshop.mps"
JSON = json.dumps(WORKSHOP).encode()
INTEGER_LP = b"Maximize\n x\nSubject To\n c: x <= 1.5\nGeneral\n x\nEnd\n"


def test_curl_works_as_the_manual_types_it(open_service, tmp_path):
    (packed := tmp_path / "plan.mps.gz").write_bytes(gzip.compress(MPS.read_bytes()))
    url = f"{open_service.url}/v1/jobs?wait=30&tolerance=1e-6"
    for body in (["--data-binary", f"@{packed}"], ["-F", f"model=@{packed}"]):
        job = json.loads(subprocess.check_output(["curl", "-s", "--noproxy", "*", *body, url]))
        assert job["summary"] == {"status": "optimal", "objective": pytest.approx(36, rel=1e-5)}


def test_a_job_is_accepted_at_once_and_ends_as_the_contract_says(open_api):
    reply = open_api.offer(WORKSHOP)
    job = reply.json()
    assert (reply.status_code, reply.headers["location"]) == (202, f"/v1/jobs/{job['id']}")
    assert (job["state"], job["attempts"], job["summary"], job["started_at"]) == ("queued", 0, None, None)
    job = open_api.ended(job)
    expected = {
        "name": "workshop",
        "owner": None,
        "priority": "normal",
        "state": "finished",
        "queue_position": None,
        "attempts": 1,
        "model": {"format": "json", "rows": 3, "columns": 2, "nonzeros": 4},
        "options": {},
        "warnings": [],
        "error": None,
    }
    assert {name: job[name] for name in expected} == expected
    assert job["finished_at"].endswith("Z")


def test_wait_gives_200_only_if_the_job_ends_in_time(open_api):
    assert open_api.offer(WORKSHOP, wait=1000).status_code == 200
    assert open_api.offer(named("nap 100"), wait=0.05).status_code == 202


def test_the_query_wins_over_the_options_part_and_that_over_the_model(open_api):
    model = json.dumps({**WORKSHOP, "options": {"name": "model", "tolerance": 1e-4, "priority": "low"}})
    parts = {"model": ("m", model), "options": (None, '{"name": "part", "tolerance": 1e-5}')}
    job = open_api.post("/v1/jobs?name=query", files=parts).json()
    assert job["options"] == {"name": "query", "tolerance": 1e-5, "priority": "low"}
    assert (job["name"], job["priority"]) == ("query", "low")


def test_a_chunked_compressed_upload_is_solved_rightly(open_api):
    model = Planted.make(seed=1, columns=400)
    packed = gzip.compress(json.dumps(model.as_json()).encode())
    job = open_api.solve(packed[at : at + 1000] for at in range(0, len(packed), 1000))
    assert model.is_solved_by(open_api.part(job, "result").json())


def test_a_warning_is_on_the_job_in_the_log_and_in_the_result(open_api):
    job = open_api.submit(INTEGER_LP)
    (warning,) = job["warnings"]
    assert open_api.ended(job)["warnings"] == open_api.part(job, "result").json()["warnings"] == [warning]
    assert warning in open_api.part(job, "log").text


def test_a_name_stays_text(open_api):
    name = '<script>"é\r\n\x00\U0001f600'
    assert open_api.solve(WORKSHOP, name=name)["name"] == name


@pytest.mark.parametrize(
    ("body", "options", "code", "place"),
    [
        (b"", {}, "invalid_model", {}),
        (b"ROWS\n N cost\nCOLUMNS\n x nowhere 1\nENDATA\n", {}, "invalid_model", {"line": 4}),
        (b'{"objective": [1], "row_upper": "x"}', {}, "invalid_model", {"field": "row_upper"}),
        (JSON, {"tolerence": 1e-6}, "invalid_option", {"field": "tolerence"}),
        (JSON, {"time_limit": "nan"}, "invalid_option", {"field": "time_limit"}),
        (b'{"objective": [1], "options": {"threads": 0}}', {}, "invalid_option", {"field": "threads"}),
        (JSON, {"wait": -1}, "invalid_request", {"field": "wait"}),
        (JSON, {"device": "cuda"}, "no_cuda_worker", {"field": "device"}),
    ],
)
def test_bad_input_is_refused_by_name_and_leaves_nothing(open_service, open_api, body, options, code, place):
    before = set(open_service.data_dir.glob("store/jobs/*"))
    assert place.items() <= problem(open_api.offer(body, **options), 422, code).items()
    assert set(open_service.data_dir.glob("store/jobs/*")) <= before
    assert not list(open_service.data_dir.glob("scratch/*/*"))


@pytest.mark.parametrize(
    ("parts", "code", "words"),
    [
        ([("file", JSON)], "invalid_request", "named 'model'"),
        ([("model", JSON), ("model", JSON)], "invalid_request", "named 'model'"),
        ([("model", JSON), ("options", b"{")], "invalid_option", "not JSON"),
        ([("model", JSON), ("options", b"[1]")], "invalid_option", "JSON object"),
        ([("model", JSON), ("options", b"[" * 50_000)], "invalid_option", "not JSON"),
        ([("model", JSON), ("options", b'{"name": "\\ud800"}')], "invalid_option", "name"),
    ],
)
def test_bad_multipart_uploads_are_refused(open_api, parts, code, words):
    assert words in problem(open_api.post("/v1/jobs", files=parts), 422, code)["detail"]


def test_a_multipart_upload_that_is_cut_short_is_refused(open_api):
    body = b'--b\r\nContent-Disposition: form-data; name="model"\r\n\r\n' + JSON
    reply = open_api.offer(body, {"Content-Type": "multipart/form-data; boundary=b"})
    assert "last boundary" in problem(reply, 422, "invalid_request")["detail"]


def test_a_retried_post_makes_one_job_however_it_is_packed(open_service, open_api):
    headers = {"Idempotency-Key": "retried"}
    bodies = [JSON, gzip.compress(JSON, mtime=1), gzip.compress(JSON, mtime=2), JSON]
    before = set(open_service.data_dir.glob("store/jobs/*"))
    with ThreadPoolExecutor(4) as threads:
        replies = list(threads.map(lambda body: open_api.offer(body, headers), bodies))
    assert len({reply.json()["id"] for reply in replies}) == 1
    assert sum("idempotent-replayed" in reply.headers for reply in replies) == 3
    assert len(set(open_service.data_dir.glob("store/jobs/*")) - before) == 1
    problem(open_api.offer(named("another"), headers), 422, "idempotency_key_reused")
    problem(open_api.offer(JSON, headers, tolerance=1e-3), 422, "idempotency_key_reused")
