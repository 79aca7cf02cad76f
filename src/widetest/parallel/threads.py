"""Threads for work that BLAS does not spread over the cores itself."""

import functools
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from typing import TYPE_CHECKING, Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# A BLAS reads these as it loads.
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's has one lock for all instances, so threads compute theirs by turns."""

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


_lock = threading.RLock()  # Garbage collection may end an abandoned `thread_map` at any point.
# By BLAS setting: how many blocks hold it at one thread, and what it was before the first.
_holders: Counter[tuple[Any, int | None]] = Counter()
_before: dict[tuple[Any, int | None], int] = {}


@functools.cache
def _blas_libraries() -> list[Any]:
    """NumPy and SciPy each bring a BLAS, which can be found only once it is loaded."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def thread_count() -> int:
    """As many threads as BLAS may use, so that one setting governs both."""
    with _lock:
        return min((library.num_threads for library in _blas_libraries()), default=1)


def _setting(library: Any) -> tuple[Any, int | None]:
    """MKL, and OpenBLAS on OpenMP, have a count for each thread; others, one for the process."""
    kind = library.internal_api
    is_local = kind == "mkl" or (kind == "openblas" and library.threading_layer == "openmp")
    return library, threading.get_ident() if is_local else None


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    if library.internal_api == "openblas":
        # Until then threadpoolctl ignores the limits of every other thread, the caller's too.
        library.clear_controlling_thread()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Of blocks that overlap, the last to end restores the count."""
    with _lock:
        settings = [_setting(library) for library in _blas_libraries()]
        for setting in settings:
            _holders[setting] += 1
            if setting not in _before:
                _before[setting] = setting[0].num_threads
                _set_threads(setting[0], 1)
    try:
        yield
    finally:
        with _lock:
            for setting in settings:
                _holders[setting] -= 1
                if not _holders[setting]:
                    del _holders[setting]
                    count = _before.pop(setting)
                    if setting[0].num_threads == 1:  # Otherwise the caller has set it since.
                        _set_threads(setting[0], count)


def thread_map(
    function: Callable[[Item], Answer], items: Sequence[Item], count: int | None = None
) -> Iterator[Answer]:
    """`function` of each item, in order. It must release the GIL to gain anything.

    There are `count` threads, or as many as BLAS may use. They see the caller's limits and
    progress silence. With any `count`, even 1, BLAS has one thread, so rounding is the same.
    """
    if count is None:
        count = thread_count() if len(items) > 1 else 1
        if count == 1:
            yield from map(function, items)
            return
    count = min(count, len(items))
    with one_thread():
        yield from _on_threads(function, items, count) if count > 1 else map(function, items)


def in_parallel(*jobs: Callable[[], Any], count: int) -> list[Any]:
    """The answers of unlike jobs, on so many threads."""
    return list(thread_map(lambda job: job(), jobs, count))


def _on_threads(
    function: Callable[[Item], Answer], items: Sequence[Item], count: int
) -> Iterator[Answer]:
    from concurrent.futures import Future, ThreadPoolExecutor

    context, pool = copy_context(), ThreadPoolExecutor(count)
    pending: deque[Future[Answer]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(context.copy().run, one_thread()(function), item))
            if len(pending) >= 4 * count:  # Answers that wait for their turn take memory.
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except Exception:
        pool.shutdown(cancel_futures=True)
        raise
    finally:
        # Ctrl-C does not wait for the items that are running.
        pool.shutdown(wait=False, cancel_futures=True)
