"""Worker processes, which start afresh on every platform as they must on Windows."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future
from types import SimpleNamespace

import loky
import pytest

import pdd_engine as pdd
from pdd_engine.engines import workers
from pdd_engine.engines.workers import Workers

UNGUARDED_SCRIPT = """
import os, time
from pdd_engine.engines.workers import Workers

def add(shared, item):
    time.sleep(0.01)
    return shared + item, os.getpid()

print("started")
with Workers(2).sharing(10, mostly_python=True) as mapper:
    processes = ()
    while len(set(processes)) < 2:
        sums, processes = zip(*mapper(add, [1, 2, 3]))
    print(list(sums))
"""


def in_another_process(mapper, job):
    """The caller's own process takes the items until another has started."""
    own = os.getpid()

    def only_there(shared, _):
        return time.sleep(0.01) if os.getpid() == own else job(shared)

    while not (answers := list(filter(None, mapper(only_there, range(4))))):
        pass
    return answers[0]


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "study.py").write_text(UNGUARDED_SCRIPT)
    ran = subprocess.run(
        [sys.executable, tmp_path / "study.py"], capture_output=True, text=True, timeout=120
    )
    assert ran.stdout.splitlines() == ["started", "[11, 12, 13]"], ran.stderr


def test_a_worker_ignores_ctrl_c_before_it_loads_the_job():
    class HandlerWhenLoaded:
        def __reduce__(self):
            return signal.getsignal, (signal.SIGINT,)

    with Workers(2).sharing(HandlerWhenLoaded(), mostly_python=True) as mapper:
        assert in_another_process(mapper, lambda handler: handler) == signal.SIG_IGN


def test_a_worker_that_dies_is_an_error_with_a_remedy():
    with (
        pytest.raises(pdd.ComputationError, match="Use fewer threads"),
        Workers(2).sharing(None, mostly_python=True) as mapper,
    ):
        in_another_process(mapper, lambda _: os._exit(1))


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch):
    """CPython's own pool allows 61 there, and loky's needs one more handle for itself."""
    asked = []

    def pool(count, **_):
        asked.append(count)
        return SimpleNamespace(shutdown=lambda **_: None, submit=lambda _: Future())

    monkeypatch.setattr(loky, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    with Workers(128).sharing(None, mostly_python=True):
        assert asked == [59]  # beside its own
