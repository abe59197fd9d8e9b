"""Step 1 on plain arrays: whiten by the TOA errors and by noise that is common to an epoch (ECORR)."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from ...base import Array, ModelError


class Epochs:
    """Groups of TOAs that each share one random offset.

    Where epochs overlap their covariances add up, unless they have the same layer. Then the later one overwrites
    the earlier, as it does within one of ENTERPRISE's sparse ECORR signals.

    Args:
        toas: the number of TOAs.
        members: the TOAs of each epoch.
        layers: the layer of each epoch, or None for one that always adds.
    """

    def __init__(self, toas: int, members: Sequence[Array], layers: Sequence[int | None]) -> None:
        self.toas, self.members, self.layers = toas, list(members), list(layers)
        starts = np.cumsum([0, *map(len, members)])
        indices = np.concatenate([np.zeros(0, int), *members])
        # Shape (epochs, TOAs), with a 1 for each member.
        self.incidence = sparse.csr_array((np.ones(len(indices)), indices, starts), shape=(len(members), toas))
        self.overlap = bool(np.bincount(indices).max(initial=0) > 1)

    @cached_property
    def blocks(self) -> list[tuple[Array, list[int]]]:
        """The TOAs and the epochs of each block of the covariance that has any epoch."""
        if not self.members:
            return []
        graph = sparse.bmat([[None, self.incidence.T], [self.incidence, None]])
        _, block_of = csgraph.connected_components(graph, directed=False)
        order = np.argsort(block_of, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(block_of[order])) + 1)
        return [(g[g < self.toas], (g[g >= self.toas] - self.toas).tolist()) for g in groups if len(g) > 1]


class Noise:
    """The white noise of one pulsar at one sample: variances in s² for each TOA and for each epoch."""

    def __init__(self, name: str, epochs: Epochs, toa_variances: Array, epoch_variances: Array) -> None:
        self._name, self.epochs = name, epochs
        self.toa_variances, self.epoch_variances = toa_variances, epoch_variances

    @cached_property
    def _epoch_strengths(self) -> Array:
        """Each epoch's variance over that of the weighted mean of its TOAs."""
        return self.epoch_variances * (self.epochs.incidence @ (1 / self.toa_variances))

    @property
    def mean_penalties(self) -> Array:
        """The c of N⁻¹ = D⁻¹ - D⁻¹ Uᵀ diag(c) U D⁻¹, for epochs U that do not overlap."""
        return self.epoch_variances / (1 + self._epoch_strengths)

    def _block_covariance(self, toas: Array, epochs: list[int]) -> Array:
        adding = [epoch for epoch in epochs if self.epochs.layers[epoch] is None]
        roots = np.zeros((len(adding), len(toas)))
        for root, epoch in zip(roots, adding, strict=True):
            root[np.searchsorted(toas, self.epochs.members[epoch])] = self.epoch_variances[epoch] ** 0.5
        layers: dict[int, Array] = defaultdict(lambda: np.zeros((len(toas), len(toas))))
        for epoch in epochs:
            if (layer := self.epochs.layers[epoch]) is not None:
                inside = np.searchsorted(toas, self.epochs.members[epoch])
                layers[layer][np.ix_(inside, inside)] = self.epoch_variances[epoch]
        return np.asarray(sum(layers.values(), roots.T @ roots + np.diag(self.toa_variances[toas])))

    @cached_property
    def matrix(self) -> Any:
        """The sparse triangle L⁻¹ with L Lᵀ the white noise, shape (TOAs, TOAs)."""
        alone = np.flatnonzero(np.bincount(self.epochs.incidence.indices, minlength=self.epochs.toas) == 0)
        rows, columns, entries = [alone], [alone], [self.toa_variances[alone] ** -0.5]
        for toas, epochs in self.epochs.blocks:
            lower, failed = lapack.dpotrf(self._block_covariance(toas, epochs), lower=1)
            if failed:
                raise ModelError(
                    f"The white noise of {self._name} is not positive definite. Give overlapping selections an "
                    "ECORR signal each, and check that the ECORRs are logarithms of seconds."
                )
            i, j = np.nonzero(np.tri(len(toas), dtype=bool))
            rows.append(toas[i])
            columns.append(toas[j])
            entries.append(lapack.dtrtri(lower, lower=1)[0][i, j])
        places = np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32)
        return sparse.csr_array((np.concatenate(entries), places), shape=(self.epochs.toas, self.epochs.toas))

    def whiten(self, columns: Array) -> Array:
        """L⁻¹ columns for some L with L Lᵀ the white noise, for shape (TOAs, any)."""
        from fastshermanmorrison.fastshermanmorrison import FastShermanMorrison

        if self.epochs.overlap:
            return np.asarray(self.matrix @ columns)
        if not self.epochs.members:
            return columns / np.sqrt(self.toa_variances)[:, None]
        noise = FastShermanMorrison(self.epoch_variances, self.epochs.members, self.toa_variances)
        return np.asarray(noise.sqrtsolve(np.ascontiguousarray(columns)))

    def log_determinant(self) -> float:
        if self.epochs.overlap:
            return -2 * float(np.log(self.matrix.diagonal()).sum())
        return float(np.log(self.toa_variances).sum() + np.log1p(self._epoch_strengths).sum())

    def summary(self) -> Array:
        """Per TOA: the logarithms of its variance and of its ECORR, and the first TOA of its epoch (summed)."""
        members = self.epochs.incidence.T
        inside = members @ np.ones(len(self.epoch_variances)) > 0
        ecorr = np.where(inside, np.log(members @ self.epoch_variances + 1e-300), 0.0)
        firsts = members @ np.array([toas.min() for toas in self.epochs.members], dtype=float)
        return np.array([np.log(self.toa_variances), ecorr, firsts])
