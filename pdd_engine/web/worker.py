"""The process in which long jobs run, so that sliders stay quick and a job can be ended.

It is sent a task, or `CANCEL`. It answers with `READY`, any number of `Activity` and `Found`, and
at last an `Ended`. A cancel is a Ctrl-C, which the jobs already know how to take.
"""

import _thread
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import NamedTuple

from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import threadpool_limits

from pdd_engine.model.errors import PddError
from pdd_engine.model.messages import Message, phrase
from pdd_engine.model.progress import listening
from pdd_engine.web.tasks import Task

READY, CANCEL = "ready", "cancel"
NICENESS = 5
PARTING_SECONDS, REPEAT_SECONDS = 3.0, 0.05


class Ended(NamedTuple):
    """After a fault of its own, or a cancel that it took badly, a worker `is_spent`."""

    result: object = None
    error: Message | None = None
    is_spent: bool = False


def fault_of(error: Exception) -> Message:
    if isinstance(error, PddError):
        return error.message
    if isinstance(error, MemoryError):
        return phrase("There is not enough memory. Shorten the study.")
    if isinstance(error, OSError) and error.strerror:
        return phrase("The work's folder cannot be used: {cause}.", cause=error.strerror)
    fault = f"{type(error).__name__}: {error}"
    return phrase("A fault in pdd itself ({fault}). Your work is unharmed.", fault=fault)


def work(server: Connection) -> None:
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    threadpool_limits(1)  # the matrices are small
    _Worker(server).run()


def _interrupt_soon() -> None:
    threading.Timer(REPEAT_SECONDS, _thread.interrupt_main).start()


class _Worker:
    def __init__(self, server: Connection) -> None:
        self._server = server
        self._tasks: SimpleQueue[Task | None] = SimpleQueue()
        # A thread sends, since a cancel must not land in the middle of a message.
        self._outbox: SimpleQueue[object] = SimpleQueue()
        self._is_busy = self._is_cancelled = False

    def run(self) -> None:
        signal.signal(signal.SIGINT, self._on_interrupt)
        sys.unraisablehook = self._on_lost
        for target in (self._receive, self._send):
            threading.Thread(target=target, daemon=True).start()
        self._outbox.put(READY)
        while task := self._tasks.get():
            self._outbox.put(self._attempt(task))

    def _attempt(self, task: Task) -> Ended:
        try:
            try:
                self._is_busy = True
                if self._is_cancelled:
                    return Ended()
                with listening(self._outbox.put):
                    return Ended(task.run(self._outbox.put))
            finally:
                self._is_busy = False
        except KeyboardInterrupt:
            return Ended()
        except Exception as error:
            return Ended(error=fault_of(error), is_spent=not isinstance(error, PddError))

    def _on_interrupt(self, *_: object) -> None:
        """A Ctrl-C in the terminal comes here too. That is the server's to act on."""
        if not (self._is_busy and self._is_cancelled):
            return
        if global_compiler_lock.is_locked():  # what is half compiled would spoil the next job
            _interrupt_soon()
            return
        self._is_busy = False
        raise KeyboardInterrupt

    def _on_lost(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Python drops what is raised in a destructor or a callback."""
        if unraisable.exc_type is KeyboardInterrupt:
            self._is_busy = True
            _interrupt_soon()
        else:
            sys.__unraisablehook__(unraisable)

    def _receive(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                if isinstance(order := self._server.recv(), Task):
                    self._is_cancelled = False
                    self._tasks.put(order)
                else:
                    self._cancel()
        self._cancel()  # the server has gone
        self._tasks.put(None)
        time.sleep(PARTING_SECONDS)
        os._exit(1)

    def _cancel(self) -> None:
        self._is_cancelled = True
        _thread.interrupt_main()

    def _send(self) -> None:
        with suppress(OSError):
            while True:
                self._server.send(self._outbox.get())
