"""A progress bar on standard error, shown only on a terminal and only for slow work."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

QUIET_SECONDS = 0.5

_busy: ContextVar[bool] = ContextVar("progress_busy", default=False)


@contextmanager
def silence() -> Iterator[None]:
    """Hide the bars of the work inside: an outer bar, or another process, reports it."""
    token = _busy.set(True)
    try:
        yield
    finally:
        _busy.reset(token)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number of steps just finished."""
    if _busy.get() or sys.stderr is None or not sys.stderr.isatty():
        yield lambda steps: None
        return
    started, done = time.monotonic(), 0
    show: Callable[[int], None] | None = None
    with silence(), ExitStack() as stack:

        def advance(steps: int) -> None:
            nonlocal done, show
            done += steps
            if show is None and time.monotonic() - started > QUIET_SECONDS:
                show = stack.enter_context(_bar(label, total))
            if show is not None:
                show(done)

        yield advance


@contextmanager
def _bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
