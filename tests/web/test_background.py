"""The process for long jobs, on jobs that do not take a cancel well."""

from contextlib import closing

import psutil
import pytest

from pdd_engine.web import background
from pdd_engine.web.background import Background, Job
from tests.support.served import wait_until
from tests.support.tasks import Deaf, Dying, Losing, Naming


def ended(jobs, task):
    results = []
    jobs.start(job := Job(task, lambda _, result: results.append(result)))
    wait_until(lambda: not job.is_running)
    return results[0] if results else job


def begun(jobs, task):
    jobs.start(job := Job(task, lambda *_: pytest.fail("A cancelled job gave a result.")))
    wait_until(lambda: str(job.activity) == "Under way")
    return job


def test_a_cancel_ends_any_job_and_the_next_one_runs(monkeypatch):
    monkeypatch.setattr(background, "GRACE_CPU_SECONDS", 0.3)
    with closing(Background()) as jobs:
        first = ended(jobs, Naming(None, None))
        begun(jobs, Losing(None, None)).cancel()
        assert ended(jobs, Naming(None, None)) == first  # the process is kept
        deaf = begun(jobs, Deaf(None, None))
        assert not jobs.start_if_idle(Job(Naming(None, None), None)) and deaf.is_running
        failed = ended(jobs, Dying(None, None))  # which replaces it, in a new process
        assert deaf.state == "cancelled" and not psutil.pid_exists(first)
        assert "The job's process was ended" in str(failed.told[0])
