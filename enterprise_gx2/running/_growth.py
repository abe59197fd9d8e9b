"""Matching a checkpoint to a chain that has grown, as it does beside a live sampler."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import Array
from ._work import ChainRows

_HASH_BYTES = 16


def _hashes(values: Array) -> Array:
    """Of each parameter vector, shape (tasks, 16). The vectors themselves would make every save slow."""
    vectors = np.ascontiguousarray(values, "<f8")
    joined = b"".join(hashlib.blake2b(vector.tobytes(), digest_size=_HASH_BYTES).digest() for vector in vectors)
    return np.frombuffer(joined, np.uint8).reshape(-1, _HASH_BYTES)


@dataclass(frozen=True)
class _Finished:
    """Finished tasks: the hashes of their vectors, the indices they had, and their results."""

    hashes: Array
    tasks: Array
    values: Array


class ChainHistory:
    """What a checkpoint knows of its chain: each task's row, the chain's lengths so far, and spare results.

    Growth moves the burn-in and the thinning. Finished tasks that are then no longer selected are kept as spares,
    so that going back to the chain as it was loses nothing.
    """

    def __init__(self, chain: ChainRows, width: int) -> None:
        self.chain = chain
        self._hashes = _hashes(chain.values)
        self._totals = [int(chain.total)]
        self._spare = _Finished(self._hashes[:0], np.empty(0, int), np.empty((0, width)))

    def fields(self) -> dict[str, Any]:
        return {
            "chain/rows": np.asarray(self.chain.rows),
            "chain/hashes": self._hashes,
            "chain/totals": np.array(self._totals),
            "spare/hashes": self._spare.hashes,
            "spare/tasks": self._spare.tasks,
            "spare/values": self._spare.values,
        }

    def resume(self, saved: dict[str, Any]) -> None:
        """Take over the history in a checkpoint of this chain."""
        if "chain/totals" in saved:
            earlier = [total for total in saved["chain/totals"].tolist() if total != self.chain.total]
            self._totals = [*earlier, int(self.chain.total)]
            self._spare = _Finished(saved["spare/hashes"], saved["spare/tasks"], saved["spare/values"])

    def has_new_length(self, saved: dict[str, Any]) -> bool:
        """Whether the chain is longer than at the last save, or back at a length that it had before."""
        totals = saved["chain/totals"].tolist()
        return self.chain.total > totals[-1] or self.chain.total in totals[:-1]

    def contradicts(self, saved: dict[str, Any]) -> bool:
        """Whether a row has other values than it had, for another reason than that joined runs moved along."""
        rows, before, now = np.intersect1d(saved["chain/rows"], self.chain.rows, return_indices=True)
        changed = (saved["chain/hashes"][before] != self._hashes[now]).any(axis=1)
        if not changed.any():
            return False
        # When one of several joined runs grows, all rows of the later ones get new numbers.
        first = int(np.argmax(changed))
        later = saved["chain/hashes"][saved["chain/rows"] >= rows[first]]
        return not (changed[first:].all() and self._shares_a_vector(later))

    def overlaps(self, saved: dict[str, Any]) -> bool:
        """Whether any sample that is selected now was selected before, which shows that the chain is the same."""
        return self._shares_a_vector(np.concatenate([saved["chain/hashes"], saved["spare/hashes"]]))

    def _shares_a_vector(self, hashes: Array) -> bool:
        return not set(map(bytes, self._hashes)).isdisjoint(map(bytes, hashes))

    def _keys(self, hashes: Array, tasks: Array) -> list[tuple[bytes, int]]:
        """Tasks with equal keys have equal results."""
        indices = np.zeros_like(tasks) if self.chain.reusable else tasks
        return list(zip(map(bytes, hashes), indices.tolist(), strict=True))

    def reuse(self, saved: dict[str, Any]) -> tuple[Array, Array]:
        """The tasks that a checkpoint of the chain at another length has finished, and their results."""
        self.resume(saved)
        done = np.flatnonzero(saved["done"])
        known = _Finished(
            hashes=np.concatenate([saved["chain/hashes"][done], self._spare.hashes]),
            tasks=np.concatenate([done, self._spare.tasks]),
            values=np.concatenate([saved["values"][done], self._spare.values]),
        )
        places = {key: place for place, key in enumerate(self._keys(known.hashes, known.tasks))}
        wanted = self._keys(self._hashes, np.arange(len(self._hashes)))
        found = np.array([places.get(key, -1) for key in wanted], dtype=int)
        unused = np.setdiff1d(np.arange(len(known.tasks)), found)
        self._spare = _Finished(known.hashes[unused], known.tasks[unused], known.values[unused])
        tasks = np.flatnonzero(found >= 0)
        return tasks, known.values[found[tasks]]
