"""Run the same batches in this process, on joblib workers or on a Dask cluster."""

import os
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from numbers import Integral
from typing import Any, Generic, TypeVar

from widetest.capacity import Limits, current_limits, limits
from widetest.errors import InputError, require
from widetest.progress import silence
from widetest.threads import one_thread

Shared = TypeVar("Shared")
Batch = TypeVar("Batch")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class _Job(Generic[Shared, Batch, Answer]):
    function: Callable[[Shared, Batch], Answer]
    shared: Shared
    limits: Limits = field(default_factory=current_limits)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def run(self, batch: Batch) -> Answer:
        # One thread everywhere: workers do not oversubscribe, and rounding is the same in each.
        with one_thread(), silence(), limits(**asdict(self.limits)):
            return self.function(self.shared, batch)


_resident: dict[str, _Job] = {}


def _run_resident(job: _Job[Shared, Batch, Answer], batch: Batch) -> Answer:
    """Keep a process's first copy of the job, so that whatever it caches serves later batches."""
    if job.token not in _resident:
        _resident.clear()
        _resident[job.token] = job
    return _resident[job.token].run(batch)


def check_workers(workers: Any) -> None:
    if workers is None or _is_client(workers):
        return
    if isinstance(workers, bool) or not isinstance(workers, Integral) or int(workers) < 1:
        raise InputError(
            f"workers must be a count of cores (1 or more; this machine has {os.cpu_count()}) "
            f"or a dask.distributed.Client, not {workers!r}."
        )


def run_batches(
    function: Callable[[Shared, Batch], Answer],
    shared: Shared,
    batches: Sequence[Batch],
    workers: Any = None,
) -> Iterator[Answer]:
    """Yield `function(shared, batch)` for each batch, in order."""
    check_workers(workers)
    job = _Job(function, shared)
    if _is_client(workers):
        return _on_cluster(job, batches, workers)
    if workers is None or workers == 1 or len(batches) <= 1:
        return map(job.run, batches)
    from joblib import Parallel, delayed

    pool = Parallel(n_jobs=min(int(workers), len(batches)), return_as="generator", batch_size=1)
    return pool(delayed(_run_resident)(job, batch) for batch in batches)


def connect(address: str) -> Any:
    """A Dask client for the scheduler at `address`."""
    distributed = require("distributed", "cluster", "--scheduler")
    try:
        return distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None


def _is_client(workers: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(workers, distributed.Client)


def _unpack(payload: bytes) -> _Job:
    import cloudpickle

    return cloudpickle.loads(payload)


def _on_cluster(
    job: _Job[Shared, Batch, Answer], batches: Sequence[Batch], client: Any
) -> Iterator[Answer]:
    import warnings

    import cloudpickle

    # A task, unlike scattered data, is rebuilt by the scheduler when the workers that hold it die.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Sending large graph")
        resident = client.submit(_unpack, cloudpickle.dumps(job), key=f"widetest-job-{job.token}")
    # Finished answers wait on the workers, so only a window of batches is out at a time.
    window = max(16, 4 * sum(client.nthreads().values()))
    pending: list[Any] = []
    try:
        for batch in batches:
            pending.append(client.submit(_Job.run, resident, batch, pure=False))
            if len(pending) >= window:
                yield pending.pop(0).result()
        while pending:
            yield pending.pop(0).result()
    finally:
        if client.status == "running":
            client.cancel([*pending, resident])
