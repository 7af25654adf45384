import random

import pytest
from rq import Queue
from rq.serializers import JSONSerializer


def test_one_owners_backlog_does_not_hold_up_anothers_job(desk):
    for _ in range(200):
        desk.submit("busy")
    running = desk.claim()
    late = desk.submit("late")
    assert late.queue_position == 1
    desk.end(running)
    assert desk.claim().id == late.id


def test_owners_alternate_and_each_keeps_its_own_order(desk):
    a, b, c = (
        [desk.submit(owner).id for _ in range(count)] for owner, count in (("a", 3), ("b", 2), ("c", 1))
    )
    assert [job.id for job in desk.drain()] == [a[0], b[0], c[0], a[1], b[1], a[2]]


def test_priority_comes_before_turns(desk):
    low, normal, high = (desk.submit(priority=priority) for priority in ("low", "normal", "high"))
    assert [desk.jobs.get(job.id).queue_position for job in (low, normal, high)] == [3, 2, 1]
    assert [job.id for job in desk.drain()] == [high.id, normal.id, low.id]


def test_a_job_that_asks_for_cuda_goes_only_to_a_gpu_worker(desk):
    cuda, anywhere = desk.submit(device="cuda"), desk.submit()
    assert [job.id for job in desk.drain("cpu")] == [anywhere.id]
    assert [job.id for job in desk.drain("cuda")] == [cuda.id]


def test_turns_are_fair_across_devices_too(desk):
    for _ in range(5):
        desk.submit("busy", device="cuda")
    desk.submit("other")
    assert [job.owner for job in desk.drain("cuda")][:3] == ["busy", "other", "busy"]


@pytest.mark.parametrize("seed", range(8))
def test_queue_positions_foretell_the_order(desk, seed):
    chance = random.Random(seed)
    for _ in range(40):
        job = desk.submit(chance.choice("aabc"), priority=chance.choice(["low", "normal", "normal", "high"]))
        if chance.random() < 0.2:
            desk.end(desk.claim())
        elif chance.random() < 0.2:
            desk.jobs.cancel(job.id)
    foretold = {job.queue_position: job.id for job in desk.jobs.page("*", "queued", 100, None)}
    assert foretold == {place: job.id for place, job in enumerate(desk.drain(), 1)}


def test_rq_sees_the_waiting_jobs_and_only_those(desk):
    taken, cancelled, deleted, waiting = (desk.submit() for _ in range(4))
    assert desk.claim().id == taken.id
    desk.jobs.cancel(cancelled.id)
    desk.jobs.delete(deleted.id)
    (rq_job,) = Queue("ergolp", connection=desk.redis, serializer=JSONSerializer).jobs
    assert (rq_job.func_name, list(rq_job.args), rq_job.timeout) == (
        "worker.task.solve_job",
        [waiting.id],
        -1,
    )
