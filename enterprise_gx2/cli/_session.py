"""One run of the command: its warnings, its errors and its exit status."""

import argparse
import logging
import os
import sys
import warnings
from contextlib import nullcontext, redirect_stdout
from typing import Any

from ..base import AccuracyWarning, InputError, InputWarning, WorkerError
from ._commands import execute

# The library's remedies name its arguments.
_FLAGS = {
    "rename=": "--rename MODEL=CHAIN",
    "fixed=": "--fix NAME=VALUE",
    "common=": "--common NAME",
    "burn=": "--burn",
    "needs gw_gamma, which": "--gamma holds it at a value",
}


def _say(kind: str, message: object) -> None:
    text = " ".join(str(message).split())
    flags = ", or ".join(flag for argument, flag in _FLAGS.items() if argument in text)
    print(f"enterprise-gx2: {kind}: {text}" + f" (Here: {flags}.)" * bool(flags), file=sys.stderr)


def _mpi_pool() -> Any:
    """On rank 0 this gives an executor. The other ranks serve it until it ends, and then get None."""
    try:
        from mpi4py import MPI
        from mpi4py.futures import MPICommExecutor
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            "--mpi needs mpi4py and an MPI library. Run: pip install mpi4py (and mpich, if you have no MPI)."
        ) from error
    if MPI.COMM_WORLD.size < 2:
        raise InputError("--mpi needs at least two processes. Start it as: mpiexec -n 4 enterprise-gx2 ... --mpi")
    return MPICommExecutor(MPI.COMM_WORLD, root=0)


def run_command(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status: 0, 2 for a mistake, 1 for a lost worker, 130 if interrupted."""
    out, logging_level = sys.stdout, logging.root.manager.disable

    def show(message: Warning | str, *_: object, **__: object) -> None:
        _say("warning", message)

    try:
        # Whatever a library or a model script prints must not mix with the result.
        with (
            warnings.catch_warnings(),
            redirect_stdout(sys.stderr),
            _mpi_pool() if args.mpi else nullcontext() as executor,
        ):
            if args.mpi and executor is None:
                return 0
            logging.disable(logging.CRITICAL)
            os.environ.setdefault("LOGURU_AUTOINIT", "False")  # PINT logs through loguru.
            warnings.simplefilter("ignore")
            for category in (InputWarning, AccuracyWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = show
            execute(args, executor, out)
    except (InputError, WorkerError, MemoryError) as error:
        _say("error", str(error) or "Out of memory. Use fewer workers.")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        _say(
            "interrupted",
            f"run again to continue from {args.checkpoint}."
            if args.checkpoint
            else "--checkpoint would keep finished work.",
        )
        return 130
    finally:
        logging.disable(logging_level)
    return 0
