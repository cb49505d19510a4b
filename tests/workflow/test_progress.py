"""Counting long work, and telling how much of it is left."""

import os
import time

import pytest
from workflow.running import wait_until

from l0fusion.cli.logs import JobRecord
from l0fusion.jobs import meter
from l0fusion.numerics.parallel import thread_map
from l0fusion.numerics.progress import counting


def test_an_inner_count_measures_one_step_of_the_outer_also_in_another_thread():
    def half_of_a_step(_):
        with counting(10) as inner:
            inner.advance(5)
            return outer.share

    with counting(4) as outer:
        outer.advance()
        assert thread_map(half_of_a_step, [0], threads=2) == [1.5 / 4]
        assert outer.share == 1 / 4


def test_a_job_logs_each_new_share_and_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(meter, "_SECONDS_BETWEEN", 0.001)
    logged = []

    def percent():
        logged.append(capsys.readouterr().out)
        reading = meter.latest_reading("".join(logged))
        return reading and reading.percent

    with meter.metered(2) as tasks:
        with counting(4) as steps:
            steps.advance()
            wait_until(lambda: percent() == 12)
        tasks.advance()
        wait_until(lambda: percent() == 50)
    assert "".join(logged).count("\n") == 2
    assert meter.Reading.of(0.25, seconds=100) == (25, 300)


@pytest.mark.parametrize(
    ("age", "told"), [(0, "25%, about 2.0 h left"), (3600, "25%, about 60 min left"), (9000, "25%")]
)
def test_the_time_left_runs_down_between_a_jobs_lines(tmp_path, age, told):
    job = JobRecord(tmp_path / "job.log")
    job.log.write_text("Started\n")
    assert job.progress() is None
    job.log.write_text(f"Started\n{meter.Reading(5, 9).line}{meter.Reading(25, 7225).line}Done\n")
    os.utime(job.log, (time.time() - age,) * 2)
    assert job.progress() == told
