"""How long work says what it is doing without printing: it tells whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Activity(NamedTuple):
    """`heading` stays while `detail`, such as a counter, changes."""

    heading: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.heading}: {self.detail}" if self.detail else self.heading


Listener = Callable[[Activity], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_watcher: ContextVar[Callable[[object], None] | None] = ContextVar("watcher", default=None)


def announce(heading: str, detail: str = "") -> None:
    if listener := _listener.get():
        listener(Activity(heading, detail))


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def offer(candidate: object) -> None:
    """A search shows what it has just tried, so that a watcher can keep the best so far."""
    if watcher := _watcher.get():
        watcher(candidate)


@contextmanager
def watching(watcher: Callable[[object], None] | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
