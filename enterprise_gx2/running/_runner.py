"""Run many independent tasks: here, on all cores, or on any executor, with a checkpoint and a progress bar."""

import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent import futures
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..base import Array, InputError, WorkerError, require_count
from ..io import PathLike, check_writable
from ._checkpoint import Checkpoint
from ._progress import progress_bar

_BATCH_SECONDS = 0.5
# Starting workers takes about this long, so shorter runs stay in this process unless workers are asked for.
_STARTUP_SECONDS = 1.5
_UNKNOWN_WORKERS = 64
_WORKER_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Resources:
    workers: int | None
    executor: futures.Executor | None
    checkpoint: PathLike | None
    progress: bool

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_count("workers", self.workers)
        if self.executor is not None and not isinstance(self.executor, futures.Executor):
            raise InputError(
                f"executor must be a concurrent.futures.Executor; got {type(self.executor).__name__}. "
                "For Dask, pass client.get_executor()."
            )
        if self.checkpoint is not None:
            check_writable(self.checkpoint, overwrite=True)


@dataclass(frozen=True)
class Work:
    """Task i is compute(prepare(i)), a row of `width` numbers. Only `compute` and its input go to workers."""

    compute: Callable[[Any], Sequence[float] | Array]
    prepare: Callable[[int], Any]
    count: int
    width: int
    identity: Mapping[str, Any]  # all that the results depend on, as JSON values
    unit: str
    label: Callable[[int], str]  # a task's name in an error
    error: type[InputError] = InputError


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def single_thread() -> Any:
    """BLAS threads slow these small matrices down, and would make the last bits depend on the core count."""
    return _controller().limit(limits=1, user_api="blas")


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _compute_batch(compute: Callable[[Any], Any], inputs: Sequence[Any]) -> tuple[list[Array], str | None]:
    """The rows up to the first failure, and its cause."""
    # Once glibc has freed a block this large it keeps smaller ones for reuse. Until then it returns every
    # sample's matrices to the system, and faulting them in again takes up to half as long as the arithmetic.
    np.empty(30 << 20, np.uint8)
    rows: list[Array] = []
    with single_thread():
        for item in inputs:
            try:
                row = np.asarray(compute(item), dtype=float)
            except Exception as error:
                return rows, _describe(error)
            if np.isnan(row).any():
                return rows, "the result is NaN."
            rows.append(row)
    return rows, None


class _Run:
    def __init__(self, work: Work, resources: Resources) -> None:
        self._work, self._resources = work, resources
        self.state = Checkpoint(resources.checkpoint, work.identity, (work.count, work.width))
        self.bar = progress_bar(work.count, int(self.state.done.sum()), work.unit, resources.progress)

    def _failure(self, task: int, cause: str) -> InputError:
        return self._work.error(f"{self._work.label(task)} failed, so no mean is reported: {cause}")

    def _inputs(self, tasks: Array) -> Iterator[Any]:
        for task in tasks.tolist():
            try:
                yield self._work.prepare(task)
            except Exception as error:
                raise self._failure(task, _describe(error)) from error

    def _collect(self, tasks: Array, rows: list[Array], cause: str | None) -> None:
        if rows:
            self.state.record(tasks[: len(rows)], np.array(rows))
            self.bar.update(len(rows))
        if cause is not None:
            raise self._failure(tasks[len(rows)], cause)

    def _here(self, tasks: Array) -> None:
        for task in tasks[:, None]:
            self._collect(task, *_compute_batch(self._work.compute, list(self._inputs(task))))

    def _on(self, executor: futures.Executor, workers: int, tasks: Array, seconds: float) -> None:
        pending: dict[futures.Future[Any], Array] = {}
        try:
            while len(tasks) or pending:
                while len(tasks) and len(pending) < 2 * workers:
                    # Batches shrink towards the end, so that the workers finish together.
                    size = max(1, min(int(_BATCH_SECONDS / seconds), len(tasks) // (2 * workers)))
                    inputs = list(self._inputs(tasks[:size]))
                    pending[self._guard(executor.submit, _compute_batch, self._work.compute, inputs)] = tasks[:size]
                    tasks = tasks[size:]
                finished = futures.wait(pending, return_when=futures.FIRST_COMPLETED).done
                for future in sorted(finished, key=lambda f: f.cancelled() or f.exception() is not None):
                    self._collect(pending.pop(future), *self._guard(future.result))
        finally:
            for future in pending:
                future.cancel()

    def _guard(self, call: Callable[..., Any], *arguments: Any) -> Any:
        """Tasks return their errors, so whatever an executor raises is about the workers."""
        try:
            return call(*arguments)
        except Exception as error:
            path = self.state.path
            remedy = (
                f"Run again to continue from {path}" if path else "Run again with a checkpoint to keep finished work"
            )
            raise WorkerError(
                f"A worker died or could not be reached ({type(error).__name__}). {remedy}; "
                "if memory ran out, use fewer workers."
            ) from error

    def finish(self) -> None:
        import loky

        tasks, executor, workers = np.flatnonzero(~self.state.done), self._resources.executor, self._resources.workers
        start = time.perf_counter()
        self._here(tasks[:1])  # This finds most mistakes before any worker starts, and sizes the batches.
        seconds, tasks = max(time.perf_counter() - start, 1e-5), tasks[1:]
        if executor is not None:
            known = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
            return self._on(executor, int(workers or known or _UNKNOWN_WORKERS), tasks, seconds)
        if workers is None:
            workers = loky.cpu_count() if seconds * len(tasks) > 2 * _STARTUP_SECONDS else 1
        if (workers := min(int(workers), len(tasks))) <= 1:
            return self._here(tasks)
        # loky starts clean interpreters without importing __main__, so scripts need no guard.
        pool = loky.get_reusable_executor(workers, timeout=20, initializer=_ignore_interrupts, env=_WORKER_ENVIRONMENT)
        try:
            self._on(pool, workers, tasks, seconds)
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise


def run(work: Work, resources: Resources) -> Array:
    """All rows, shape (count, width). They do not depend on the workers or on interruptions."""
    job = _Run(work, resources)
    try:
        with single_thread():
            job.finish()
    finally:
        job.state.save()
        job.bar.close()
    return job.state.values
