"""Threads for work that BLAS does not spread over the cores itself."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@cache
def _blas() -> Any:
    import numpy  # noqa: F401  The controller sees only libraries that are already loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """As many threads as BLAS may use, so that one setting governs both."""
    return min((library.num_threads for library in _blas().lib_controllers), default=1)


_lock = threading.Lock()
_holders = 0
_limit: Any = None


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread. The setting is process-wide, so the last to leave restores it."""
    global _holders, _limit
    with _lock:
        if _holders == 0:
            _limit = _blas().limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.restore_original_limits()


def thread_map(function: Callable[[Item], Answer], items: Sequence[Item]) -> Iterator[Answer]:
    """`function` of each item, in order. It must release the GIL to gain anything."""
    count = min(thread_count(), len(items)) if len(items) > 1 else 1
    if count == 1:
        yield from map(function, items)
        return
    from concurrent.futures import ThreadPoolExecutor

    with one_thread(), ThreadPoolExecutor(count) as pool:
        yield from pool.map(function, items)
