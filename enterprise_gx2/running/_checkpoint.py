"""The finished part of a run, on disk."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Array, InputError, Seed, listing, warn
from ..io import PathLike, check_writable, read_record, write_record

_KIND = "checkpoint"
_SHORTEST_INTERVAL = 1.0  # seconds


def _read(path: PathLike | None) -> dict[str, Any] | None:
    if path is None or not Path(path).expanduser().is_file():
        return None
    kind, fields = read_record(path)
    if kind != _KIND:
        raise InputError(f"{path} is a saved result, not a checkpoint. Give the checkpoint another name.")
    return fields


def resolve_seed(rng: Seed, checkpoint: PathLike | None) -> int:
    """One integer that determines a run. An unseeded run that resumes takes it from its checkpoint."""
    if rng is None and (saved := _read(checkpoint)) and "seed" in saved["identity"]:
        return int(saved["identity"]["seed"])
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(f"rng must be None, an integer of at least 0 or a NumPy Generator; got {rng!r}.") from None


class Checkpoint:
    """`values` has one row per task and `done` says which are filled. Without a path they stay in memory."""

    def __init__(self, path: PathLike | None, identity: Mapping[str, Any], shape: tuple[int, int]) -> None:
        self.path = None if path is None else check_writable(path, overwrite=True)
        self._identity, self._due, self._failed = dict(identity), 0.0, False
        self.values, self.done = np.full(shape, np.nan), np.zeros(shape[0], bool)
        if saved := _read(self.path):
            theirs = saved["identity"]
            if changed := [key for key in {**identity, **theirs} if identity.get(key) != theirs.get(key)]:
                raise InputError(
                    f"The checkpoint {path} is from another run: it differs in {listing(changed)}. "
                    "Repeat that run's settings, or give this run another checkpoint."
                )
            self.values, self.done = saved["values"], saved["done"]

    def remedy(self) -> str:
        if self.path is None:
            return "Run again with a checkpoint to keep finished work"
        return f"Run again to continue from {self.path}"

    def record(self, tasks: Array, values: Array) -> None:
        self.values[tasks] = values
        self.done[tasks] = True
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self.path is None or not self.done.any():
            return
        start = time.monotonic()
        try:
            write_record(self.path, _KIND, {"identity": self._identity, "values": self.values, "done": self.done}, True)
        except InputError as error:
            if not self._failed:
                warn(f"{error} The run goes on, and the last checkpoint written is intact.")
            self._failed = True
        # Saving takes at most a twentieth of the time.
        self._due = time.monotonic() + max(_SHORTEST_INTERVAL, 20 * (time.monotonic() - start))
