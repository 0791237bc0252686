"""Work that goes on in other threads while the caller does something else."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Generic, ParamSpec, TypeVar

from threadpoolctl import threadpool_limits

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Task(Generic[Value]):
    """Done once: by a thread of the pool or, if none has begun it, by whoever needs it."""

    def __init__(self, work: Callable[[], Value], pool: ThreadPoolExecutor | None) -> None:
        self._work: Callable[[], Value] | None = work
        self._future: Future[Value] = pool.submit(work) if pool else Future()

    def take_over(self) -> None:
        """Do it here and now, unless it has been begun."""
        if self._work and self._future.cancel():
            work, self._work, self._future = self._work, None, Future()
            try:
                self._future.set_result(work())
            except Exception as error:
                self._future.set_exception(error)

    def result(self) -> Value:
        self.take_over()
        return self._future.result()


class Background:
    """Without a pool, each task waits until its result is asked for."""

    def __init__(self, pool: ThreadPoolExecutor | None = None) -> None:
        self._pool = pool
        self._tasks: list[Task] = []

    def start(
        self, work: Callable[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Task[Value]:
        self._tasks.append(task := Task(partial(work, *args, **kwargs), self._pool))
        return task

    def help_out(self) -> None:
        """Do the waiting tasks from the last, while the pool works from the first."""
        while self._pool and self._tasks:
            self._tasks.pop().take_over()


@contextmanager
def background(threads: int) -> Iterator[Background]:
    """The caller's own thread is one of the `threads`."""
    pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None
    try:
        with threadpool_limits(1):  # the linear algebra's own threads would fight with ours
            yield Background(pool)
    finally:
        if pool:  # Ctrl-C must not wait for a task
            pool.shutdown(wait=False, cancel_futures=True)
