"""Long jobs say how far they are. Nothing is shown unless a caller is watching."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Update = Callable[[int], object]
"""Is told how much is done."""
Watcher = Callable[[str, int], AbstractContextManager[Update]]

_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def progress(job: str, total: int) -> AbstractContextManager[Update]:
    watcher = _WATCHER.get()
    return watcher(job, total) if watcher else nullcontext(lambda done: None)


@contextmanager
def watched(watcher: Watcher | None) -> Iterator[None]:
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)
