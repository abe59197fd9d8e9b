"""What is to be run, and where."""

from collections.abc import Callable, Mapping, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from ..base import Array, InputError, require_count
from ..io import PathLike, check_writable


@dataclass(frozen=True)
class Resources:
    """Where a run's tasks are computed and kept. None of this changes their results.

    Args:
        workers: the number of processes to start, or that `executor` has. None chooses by the run's length.
        executor: takes the place of processes on this machine.
        checkpoint: a file that keeps finished tasks, and from which the same run continues.
        progress: whether to show progress on standard error.
    """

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
class ChainRows:
    """The rows of a chain that the tasks stand for, so that a checkpoint still serves when the chain has grown.

    Args:
        rows: each task's row number in the source, shape (tasks,).
        values: each task's parameter vector, shape (tasks, parameters).
        total: the number of data rows in the source, before burn-in and thinning.
        reusable: False if a task's result depends on its index as well as on its values.
        key: the one entry of the work's identity that changes with the chain.
    """

    rows: Array
    values: Array
    total: int
    reusable: bool = True
    key: str = "chain or samples"


@dataclass(frozen=True)
class Work:
    """Independent tasks. Task i is compute(expand(prepare(i))), a row of `width` numbers.

    Args:
        compute: runs in the workers, each of which is sent it once.
        prepare: runs in the main process. What it returns travels with each task, so it should be small.
        count: the number of tasks.
        width: the length of each task's result.
        identity: all that the results depend on, as JSON values. A checkpoint of another identity is refused.
        unit: what a task is called in the progress bar.
        label: a task's name in an error.
        error: the class of that error.
        expand: costly work before `compute`. It is sent to each worker once if it can be pickled and unpickled
            there, and otherwise runs in the main process, with a warning.
        chain: the chain rows behind the tasks, if there are any.
        title: the label of the progress bar.
        pilot: the number of leading tasks that are finished before any later task is prepared.
        after_pilot: is given their rows, shape (pilot, width), in the main process, once in each run or resumed run.
    """

    compute: Callable[[Any], Sequence[float] | Array]
    prepare: Callable[[int], Any]
    count: int
    width: int
    identity: Mapping[str, Any]
    unit: str
    label: Callable[[int], str]
    error: type[InputError] = InputError
    expand: Callable[[Any], Any] | None = None
    chain: ChainRows | None = None
    title: str | None = None
    pilot: int = 0
    after_pilot: Callable[[Array], None] | None = None
