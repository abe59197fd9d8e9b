"""Symmetric matrices on the compressed modes, behind the one interface that the solvers need.

Modes are ordered pulsar by pulsar, with the same number in each; a pulsar with fewer is padded with zero rows.
"""

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from ..base import Array, check_dense_size


class Form(Protocol):
    """A symmetric matrix B of shape (size, size)."""

    @property
    def size(self) -> int: ...

    def trace(self, power: int) -> float:
        """Tr B, Tr B² or Tr B³."""

    def apply(self, vectors: Array) -> Array:
        """B @ vectors, for shape (size, any)."""

    def scaled(self, scale: float, dtype: type) -> "Form":
        """B / scale, in the given precision."""

    def graded(self) -> tuple["Form", Array]:
        """B in a basis that gathers its weight in few modes, and its squared row norms there."""

    def block(self, modes: Array) -> Array:
        """B[modes][:, modes] as a new array, for increasing `modes`."""


class DenseForm:
    def __init__(self, matrix: Array) -> None:
        self.matrix, self.size = matrix, len(matrix)

    @cached_property
    def _row_weights(self) -> Array:
        return np.einsum("ij,ij->i", self.matrix, self.matrix).astype(float)

    def trace(self, power: int) -> float:
        if power == 3:
            return float(np.einsum("ij,ij->i", self.matrix @ self.matrix.T, self.matrix).sum(dtype=float))
        return float(self._row_weights.sum() if power == 2 else self.matrix.trace(dtype=float))

    def apply(self, vectors: Array) -> Array:
        return self.matrix @ vectors

    def scaled(self, scale: float, dtype: type) -> "DenseForm":
        return DenseForm((self.matrix / scale).astype(dtype, copy=False))

    def graded(self) -> tuple["DenseForm", Array]:
        return self, self._row_weights

    def block(self, modes: Array) -> Array:
        return self.matrix[np.ix_(modes, modes)]


class KroneckerForm:
    """Blocks B_ab = orf_ab roots_a roots_bᵀ, for roots of shape (pulsars, modes, columns)."""

    def __init__(self, roots: Array, orf: Array) -> None:
        self.roots, self.orf = roots, orf
        self.size = roots.shape[0] * roots.shape[1]
        self.known_cube: float | None = None  # Tr B³, where the caller has a cheaper way to it

    def with_orf(self, orf: Array) -> "KroneckerForm":
        other = KroneckerForm(self.roots, orf)
        other.grams, other.pair_weights = self.grams, self.pair_weights
        return other

    def of_pulsars(self, kept: Array) -> "KroneckerForm":
        other = KroneckerForm(self.roots[kept], self.orf[np.ix_(kept, kept)])
        other.grams, other.pair_weights = self.grams[kept], self.pair_weights[np.ix_(kept, kept)]
        return other

    @cached_property
    def grams(self) -> Array:
        """roots_aᵀ roots_a, shape (pulsars, columns, columns)."""
        return self.roots.swapaxes(1, 2) @ self.roots

    @cached_property
    def pair_weights(self) -> Array:
        """The squared norm of each block before the ORF multiplies it, shape (pulsars, pulsars)."""
        flat = self.grams.reshape(len(self.orf), -1)
        return flat @ flat.T

    def project(self, data: Array) -> Array:
        """roots_aᵀ data_a, shape (pulsars, columns)."""
        return np.einsum("amc,am->ac", self.roots, data.reshape(self.roots.shape[:2]))

    def pair_terms(self, data: Array) -> tuple[Array, Array, Array]:
        """For each pair a < b: its term of the quadratic form before the ORF, that term's variance, and the ORF."""
        pairs, projected = np.triu_indices(len(self.orf), 1), self.project(data)
        return (projected @ projected.T)[pairs], self.pair_weights[pairs], self.orf[pairs]

    def trace(self, power: int) -> float:
        if power == 1:
            return float(self.orf.diagonal() @ np.einsum("acc->a", self.grams))
        if power == 2:
            return float(np.vdot(self.orf**2, self.pair_weights))
        return self._trace_of_cube() if self.known_cube is None else self.known_cube

    def _trace_of_cube(self) -> float:
        """Tr(Z_a Z_b Z_c) is symmetric in the three pulsars, so only a <= b <= c is computed."""
        count, columns, _ = self.grams.shape
        stacked, flat = self.grams.reshape(-1, columns), self.grams.reshape(count, -1)
        halved = self.orf - np.diag(self.orf.diagonal()) / 2  # A repeated pulsar halves the orderings.
        total = 0.0
        for b in range(count):
            triples = (stacked[: (b + 1) * columns] @ self.grams[b]).reshape(b + 1, -1) @ flat[b:].T
            triples[b, 0] *= 2 / 3
            total += float(halved[b, : b + 1] @ (triples * self.orf[: b + 1, b:]) @ halved[b, b:])
        return 6 * total

    def apply(self, vectors: Array) -> Array:
        count, modes, columns = self.roots.shape
        projected = self.roots.swapaxes(1, 2) @ vectors.reshape(count, modes, -1)
        mixed = self.orf @ projected.reshape(count, -1)
        return (self.roots @ mixed.reshape(count, columns, -1)).reshape(vectors.shape)

    def scaled(self, scale: float, dtype: type) -> "KroneckerForm":
        strength = float(np.abs(self.orf).max())
        roots: Array = (self.roots * math.sqrt(strength / scale)).astype(dtype)
        other = KroneckerForm(roots, (self.orf / strength).astype(dtype))
        if self.known_cube is not None and scale**3 > 1e-280:
            other.known_cube = self.known_cube / scale**3
        return other

    def graded(self) -> tuple["KroneckerForm", Array]:
        """Each pulsar's modes become the eigenvectors of its own block of B²."""
        partners = (self.orf**2 @ self.grams.reshape(len(self.orf), -1)).reshape(self.grams.shape)
        _, rotations = np.linalg.eigh(self.roots @ partners @ self.roots.swapaxes(1, 2))
        roots = rotations.swapaxes(1, 2) @ self.roots
        # Unlike the eigenvalues, these keep their relative accuracy when tiny.
        weights = np.einsum("amc,amc->am", roots @ partners, roots)
        return KroneckerForm(roots, self.orf), np.abs(weights).ravel()

    def block(self, modes: Array) -> Array:
        check_dense_size(len(modes))
        rows, owners = self.roots.reshape(self.size, -1)[modes], modes // self.roots.shape[1]
        block = rows @ rows.T.copy()
        for pulsar, part in enumerate(_owner_slices(owners)):
            block[part] *= self.orf[pulsar, owners]
        return block


def _owner_slices(owners: Array) -> list[slice]:
    """For sorted pulsar indices, the slice that each of 0, 1, ... occupies."""
    stops = np.cumsum(np.bincount(owners)).tolist()
    return [slice(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]


def zero_own_blocks(matrix: Array, owners: Array) -> None:
    for part in _owner_slices(owners):
        matrix[part, part] = 0


def to_dense(form: Form) -> Array:
    return form.block(np.arange(form.size))
