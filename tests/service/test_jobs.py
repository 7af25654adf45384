import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.service.replies import problem
from tests.support.running_service import eventually
from tests.support.service_models import ENDLESS, WORKSHOP, named

PARTS = ("", "/result", "/log", "/events", "/model", "/progress", "/solution")


def is_running(job):
    return job["state"] == "running"


def events_of(lines):
    event = {}
    for line in lines:
        name, _, value = line.partition(": ")
        event[name] = value
        if not line and "event" in event:
            yield event["id"], event["event"], json.loads(event["data"])
            event = {}


def test_listing_goes_page_by_page_from_the_newest(open_api):
    ids = [open_api.solve(WORKSHOP)["id"] for _ in range(3)]
    first = open_api.get("/v1/jobs?limit=2&state=finished").json()
    second = open_api.get("/v1/jobs", params={"limit": 1, "cursor": first["next"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids[::-1]
    assert open_api.get("/v1/jobs?limit=1000").json()["next"] is None
    for query in ("limit=0", "state=done", "cursor=x"):
        problem(open_api.get(f"/v1/jobs?{query}"), 422, "invalid_request")


def test_a_cancelled_running_job_keeps_its_best_point_and_the_solver_stays(open_service, open_api):
    solver = open_service.descendants("solver_main")
    job = open_api.once(
        open_api.submit(ENDLESS), lambda job: job["progress"] and job["progress"]["iteration"]
    )
    problem(open_api.part(job, "result"), 409, "no_result")
    assert open_api.get("/v1/workers").json()["workers"][0]["job"] == job["id"]
    assert open_api.cancel(job).status_code == 200
    job = open_api.ended(job)
    result = open_api.part(job, "result").json()
    assert job["state"] == job["summary"]["status"] == result["status"] == "cancelled"
    assert len(result["x"]) == len(ENDLESS["objective"])
    assert result["residuals"]["primal"] > 0
    assert open_api.part(job, "progress").json()["progress"][-1] == job["progress"]
    assert open_service.descendants("solver_main") == solver


def test_a_cancelled_queued_job_never_runs_and_an_ended_one_stays_as_it_is(open_api):
    finished = open_api.solve(WORKSHOP)
    open_api.once(open_api.submit(named("nap 100")), is_running)
    first, second = open_api.submit(WORKSHOP), open_api.submit(WORKSHOP)
    assert (first["queue_position"], second["queue_position"]) == (1, 2)
    cancelled = open_api.cancel(first).json()
    assert (cancelled["state"], cancelled["attempts"], cancelled["has_result"]) == ("cancelled", 0, False)
    problem(open_api.part(first, "result"), 409, "no_result")
    assert open_api.job(second)["queue_position"] == 1
    assert open_api.cancel(finished).json() == finished


def test_deleting_a_running_job_stops_it_wakes_its_waiters_and_leaves_nothing(open_service, open_api):
    job = open_api.once(open_api.submit(ENDLESS), lambda job: job["progress"])
    path = f"/v1/jobs/{job['id']}"
    with ThreadPoolExecutor(1) as thread:
        waiter = thread.submit(open_api.get, f"{path}?wait=60")
        assert open_api.delete(path).status_code == 204
        problem(waiter.result(), 404, "job_not_found")
    assert open_api.solve(WORKSHOP)["state"] == "finished"
    assert not (open_service.data_dir / "store" / "jobs" / job["id"]).exists()
    for reply in (
        *(open_api.get(path + part) for part in PARTS),
        open_api.delete(path),
        open_api.cancel(job),
    ):
        problem(reply, 404, "job_not_found")


def test_the_log_grows_and_is_read_from_a_byte_on(open_api):
    job = open_api.submit(named("nap 100"), name="é")
    early = eventually(lambda: open_api.part(job, "log").content)
    open_api.ended(open_api.cancel(job).json())
    whole = open_api.part(job, "log")
    assert whole.headers["content-type"] == "text/plain; charset=utf-8"
    assert len(early) < len(whole.content)
    assert early + open_api.part(job, "log", offset=len(early)).content == whole.content
    assert open_api.part(job, "log", offset=10**12).content == b""


def test_events_follow_a_job_to_its_end_and_resume_without_gap_or_repeat(open_api):
    blocker = open_api.submit(named("nap 100"))
    job = open_api.submit(ENDLESS)
    path, seen = f"/v1/jobs/{job['id']}/events", []
    with open_api.stream("GET", path) as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        for event in events_of(stream.iter_lines()):
            seen.append(event)
            if len(seen) == 1:
                open_api.cancel(blocker)
            if event[1] == "progress":
                break
    open_api.cancel(job)
    seen += events_of(open_api.get(path, headers={"Last-Event-ID": seen[-1][0]}).iter_lines())

    def data(kind):
        return [value for _, name, value in seen if name == kind]

    assert list(dict.fromkeys(job["state"] for job in data("state"))) == ["queued", "running", "cancelled"]
    assert seen[-1][1:] == ("state", open_api.job(job))
    assert "".join(entry["text"] for entry in data("log")) == open_api.part(job, "log").text
    assert data("progress") == open_api.part(job, "progress").json()["progress"]


def test_metrics_count_jobs_and_name_none(open_api):
    def figures():
        text = open_api.get("/metrics").text
        samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
        return text, {(sample.name, *sample.labels.values()): sample.value for sample in samples}

    _, before = figures()
    job = open_api.solve(WORKSHOP)
    text, after = figures()
    for name in (
        ("ergolp_jobs_submitted_total",),
        ("ergolp_results_total", "optimal"),
        ("ergolp_jobs", "finished"),
    ):
        assert after[name] == before[name] + 1
    assert after["ergolp_workers", "cpu"] == after["ergolp_redis_up",] == 1
    assert job["id"] not in text


def test_unknown_routes_and_methods_are_problems_too(open_api):
    problem(open_api.get("/v2/jobs"), 404, "not_found")
    reply = open_api.put("/v1/jobs")
    problem(reply, 405, "method_not_allowed")
    assert reply.headers["allow"] == "GET, POST"


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "rebound.example"}, "foreign_host"),
        ({"Host": "localhost.example:8000"}, "foreign_host"),
        ({"Host": "x@localhost"}, "foreign_host"),
        ({"Origin": "https://elsewhere.example"}, "cross_site"),
        ({"Origin": "http://127.0.0.1:1"}, "cross_site"),
        ({"Origin": "null"}, "cross_site"),
        ({"Sec-Fetch-Site": "cross-site"}, "cross_site"),
    ],
)
def test_with_no_keys_other_sites_are_kept_out(open_api, headers, code):
    for reply in (open_api.offer(WORKSHOP, headers), open_api.get("/v1/jobs", headers=headers)):
        problem(reply, 403, code)


@pytest.mark.parametrize("host", ["localhost:9", "[::1]:8000", "127.0.0.1"])
def test_with_no_keys_its_own_pages_are_let_in(open_api, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    assert open_api.get("/v1/jobs", headers=headers).status_code == 200


def test_the_api_and_the_worker_load_no_compiler_and_no_cuda(open_service):
    for process in open_service.descendants("ergolp api") + open_service.descendants("ergolp worker"):
        assert not [
            part.path for part in process.memory_maps() if "numba" in part.path or "cupy" in part.path
        ]
    assert any("numba" in part.path for part in open_service.descendants("solver_main")[0].memory_maps())
