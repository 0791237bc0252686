"""Handing long jobs to the worker process, one at a time. A newer one replaces an older one."""

import math
import multiprocessing
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Literal

import psutil

from pdd_engine.jobs.trial.searches import Found
from pdd_engine.model.messages import Message, phrase
from pdd_engine.model.progress import Activity
from pdd_engine.web import worker
from pdd_engine.web.tasks import Task
from pdd_engine.web.worker import Ended

POLL_SECONDS = 0.02
# For a cancelled job to end by itself. A new process would need about as much work to start.
GRACE_CPU_SECONDS, GRACE_SECONDS = 3.0, 20.0


@dataclass(eq=False)
class Job:
    """`finish` is given the task's result, unless the job is cancelled or fails."""

    task: Task
    finish: Callable[["Job", object], None]
    state: Literal["running", "done", "failed", "cancelled"] = "running"
    activity: Activity = field(default_factory=lambda: Activity("Starting"))
    best: Found | None = None
    told: tuple[Message, ...] = ()
    started: float = field(default_factory=time.monotonic)

    @property
    def is_running(self) -> bool:
        return self.state == "running"

    def cancel(self) -> None:
        if self.is_running:
            self.state = "cancelled"

    def fail(self, why: Message) -> None:
        self.told, self.state = (why,), "failed"


class _Process:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the server's threads
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=worker.work, args=(theirs,))
        self._process.start()
        theirs.close()
        self.is_ready = False

    def cpu_seconds(self) -> float:
        try:
            return sum(psutil.Process(self._process.pid).cpu_times()[:2])
        except psutil.Error:
            return math.inf

    def end(self) -> None:
        """With any processes that its job has started."""
        with suppress(psutil.Error):
            for child in psutil.Process(self._process.pid).children(recursive=True):
                child.kill()
        self._process.kill()
        self._process.join()
        self.connection.close()


class Background:
    def __init__(self) -> None:
        self._job: Job | None = None
        self._starting = threading.RLock()
        self._queue: SimpleQueue[Job | None] = SimpleQueue()
        self._process: _Process | None = None
        self._is_closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def start(self, job: Job) -> None:
        with self._starting:
            if self._job:
                self._job.cancel()
            self._job = job
            self._queue.put(job)

    def start_if_idle(self, job: Job) -> bool:
        with self._starting:
            if self._job and self._job.is_running:
                return False
            self.start(job)
            return True

    def close(self) -> None:
        self._is_closing = True
        self._queue.put(None)
        self._thread.join()

    def _serve(self) -> None:
        while job := self._queue.get():
            try:
                self._settle(job, self._run(job))
            except Exception as error:
                job.fail(worker.fault_of(error))
        self._end_process()

    def _settle(self, job: Job, ended: Ended) -> None:
        if ended.is_spent:
            self._end_process()
        if not job.is_running or self._is_closing:
            return
        if ended.error:
            job.fail(ended.error)
            return
        job.finish(job, ended.result)
        job.state = "done"

    def _run(self, job: Job) -> Ended:
        try:
            self._process = process = self._process or _Process()
            while not process.is_ready and job.is_running and not self._is_closing:
                if process.connection.poll(POLL_SECONDS):
                    process.is_ready = process.connection.recv() == worker.READY
            if not (process.is_ready and job.is_running):
                return Ended()
            process.connection.send(job.task)
            return self._follow(job, process)
        except (EOFError, OSError):
            why = phrase("The job's process was ended, perhaps for lack of memory.")
            return Ended(error=why, is_spent=True)

    def _follow(self, job: Job, process: _Process) -> Ended:
        deadline = cpu_deadline = math.inf
        while not self._is_closing and time.monotonic() < deadline:
            if not job.is_running and deadline == math.inf:
                process.connection.send(worker.CANCEL)
                deadline = time.monotonic() + GRACE_SECONDS
                cpu_deadline = process.cpu_seconds() + GRACE_CPU_SECONDS
            if not job.is_running and process.cpu_seconds() >= cpu_deadline:
                break
            news = process.connection.recv() if process.connection.poll(POLL_SECONDS) else None
            if isinstance(news, Ended):
                return news
            if isinstance(news, Activity):
                job.activity = news
            elif isinstance(news, Found) and job.is_running:
                job.best = news
        return Ended(is_spent=True)

    def _end_process(self) -> None:
        if self._process:
            self._process.end()
            self._process = None
