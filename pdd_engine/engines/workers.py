"""Many independent cases at once: in threads, since the kernels release the GIL, or on Dask."""

import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from threading import Event
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeAlias, TypeVar, cast

from threadpoolctl import threadpool_limits

from pdd_engine.model.errors import ComputationError, InputError, PddError
from pdd_engine.model.messages import Message
from pdd_engine.model.progress import listening

if TYPE_CHECKING:
    from distributed import Client

Shared = TypeVar("Shared")
Shared_co = TypeVar("Shared_co", covariant=True)
Item = TypeVar("Item")
Value = TypeVar("Value")
Scheduler: TypeAlias = "Client | str"  # a Dask client, or the address of a scheduler

CONNECTION_SECONDS = 10
MOST_WINDOWS_PROCESSES = 60  # it waits on 64 handles at most, and the pool needs some itself


class Failure(NamedTuple):
    """What a case gives in place of its result."""

    message: Message


class Mapper(Protocol[Shared_co]):
    """Yields `job(shared, item)` for each item in order, or the `Failure` that it met."""

    def __call__(
        self, job: Callable[[Shared_co, Item], Value], items: Sequence[Item], /
    ) -> Iterator[Value | Failure]: ...


@dataclass(frozen=True)
class Workers:
    """`threads` on this machine, by default one for each core; or a Dask client or scheduler."""

    threads: int | None = None
    client: "Scheduler | None" = None

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise InputError(f"the number of threads must be at least 1, not {self.threads}.")

    @contextmanager
    def sharing(self, shared: Shared, mostly_python: bool = False) -> Iterator[Mapper[Shared]]:
        """A `Mapper` whose jobs all get `shared`, which is sent to each worker only once.

        Long work that is `mostly_python` would hold the GIL, so it gets processes.
        """
        local = self._on_processes if mostly_python and self.count > 1 else self._on_threads
        with local(shared) if self.client is None else _on_dask(self.client, shared) as mapper:
            yield mapper

    @property
    def count(self) -> int:
        """Of threads on this machine."""
        usable = getattr(os, "sched_getaffinity", None)
        return self.threads or (len(usable(0)) if usable else os.cpu_count() or 1)

    @contextmanager
    def _on_processes(self, shared: Shared) -> Iterator[Mapper[Shared]]:
        """This process is one of them, and works alone until the others have started.

        They are loky's, which unlike the standard ones do not run the user's script again.
        """
        import cloudpickle
        from loky import BrokenProcessPool, ProcessPoolExecutor

        count = min(self.count, MOST_WINDOWS_PROCESSES) if sys.platform == "win32" else self.count
        packed, threads = cloudpickle.dumps(shared), ThreadPoolExecutor(count)
        pool = ProcessPoolExecutor(count - 1, initializer=_start_process, initargs=(packed,))
        is_idle_here: SimpleQueue[bool] = SimpleQueue()  # one for each idle process
        is_idle_here.put(True)
        has_ended = Event()

        def attempt(job: Callable[[Shared, Item], Value], item: Item) -> Value | Failure:
            is_here = is_idle_here.get()
            try:
                if has_ended.is_set():
                    raise CancelledError
                if is_here:
                    return _attempt(job, shared, item)
                return pool.submit(_attempt_in_process, job, item).result()
            finally:
                is_idle_here.put(is_here)

        try:
            for _ in range(count - 1):
                pool.submit(int).add_done_callback(lambda _: is_idle_here.put(False))
            with threadpool_limits(1):
                yield lambda job, items: threads.map(partial(attempt, job), items)
        except BrokenProcessPool as error:
            raise ComputationError(
                "a worker process was ended, perhaps for lack of memory. Use fewer threads; "
                "with 1, no process is started."
            ) from error
        finally:
            has_ended.set()
            pool.shutdown(kill_workers=True)
            threads.shutdown(cancel_futures=True)

    @contextmanager
    def _on_threads(self, shared: Shared) -> Iterator[Mapper[Shared]]:
        pool = ThreadPoolExecutor(self.count)
        try:
            with threadpool_limits(1):  # the linear algebra's own threads would fight with ours
                yield lambda job, items: pool.map(lambda item: _attempt(job, shared, item), items)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _on_dask(scheduler: Scheduler, shared: Shared) -> Iterator[Mapper[Shared]]:
    with _connected(scheduler) as client:
        if not client.scheduler_info()["workers"]:
            try:
                client.wait_for_workers(1, CONNECTION_SECONDS)
            except (TimeoutError, OSError):
                raise ComputationError("the Dask scheduler has no workers.") from None
        # Scattered data is lost with its worker, but a task can be run again.
        held = client.submit(_SharedTask(shared), pure=False)

        def mapper(
            job: Callable[[Shared, Item], Value], items: Sequence[Item]
        ) -> Iterator[Value | Failure]:
            tasks = [client.submit(_ItemTask(job, item), held, pure=False) for item in items]
            try:
                yield from (task.result() for task in tasks)
            finally:
                client.cancel(tasks)

        yield mapper


# Tasks are plain classes, which Dask does not look into and so cannot mistake for its own graph.
class _SharedTask(Generic[Shared]):
    def __init__(self, shared: Shared) -> None:
        self.shared = shared

    def __call__(self) -> Shared:
        return self.shared


class _ItemTask(Generic[Shared, Item, Value]):
    def __init__(self, job: Callable[[Shared, Item], Value], item: Item) -> None:
        self.job, self.item = job, item

    def __call__(self, shared: Shared) -> Value | Failure:
        return _attempt(self.job, shared, self.item)


def _attempt(job: Callable[[Shared, Item], Value], shared: Shared, item: Item) -> Value | Failure:
    try:
        with listening(None):
            return job(shared, item)
    except PddError as error:
        return Failure(error.message)


_in_process: list[object] = []


def _start_process(packed: bytes) -> None:
    """Unpacking imports the solver, which takes seconds. Ctrl-C must not land in that."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    _in_process.append(pickle.loads(packed))
    threadpool_limits(1)


def _attempt_in_process(job: Callable[[Shared, Item], Value], item: Item) -> Value | Failure:
    return _attempt(job, cast(Shared, _in_process[0]), item)


@contextmanager
def _connected(client: Scheduler) -> Iterator["Client"]:
    if not isinstance(client, str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "pdd-engine[dask]"') from None
    try:
        own = Client(client, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {client}: {error}") from None
    with own:
        yield own
