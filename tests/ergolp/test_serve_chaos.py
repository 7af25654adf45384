from benchmarks.service.chaos import VICTIMS, run_chaos


def test_a_short_chaos_run_loses_no_job_and_gives_no_wrong_answer(tmp_path):
    outcome = run_chaos(tmp_path, jobs=40, kills=len(VICTIMS), seed=1)
    assert set(outcome.kills) == set(VICTIMS)
    assert outcome.faults == []
