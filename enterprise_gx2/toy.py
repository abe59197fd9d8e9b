"""The toy model of van Haasteren (2025, Sec. III A), and statistics from dense covariance matrices."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .adapters import check_pulsar_names, covariance_array, toy_array
from .base import Array, InputError, Seed, require_count
from .reduction import orf_matrix, unit_vectors
from .statistic import DetectionStatistic, statistic_of

__all__ = ["ToyModel", "from_covariances"]


class ToyModel:
    """One complex number per pulsar, with covariance C = h² μ + diag(σ²) and null covariance N = diag(C).

    μ is the Hellings-Downs matrix of `positions`, unit vectors of shape (pulsars, 3). `noise_variances` are
    the σ², shape (pulsars,), and `h2` is h².

    Examples:
        >>> model = gx.toy.ToyModel.random(20, rng=0)
        >>> model.statistic(model.simulate(signal=True, rng=1))
        DetectionStatistic(DFCC, 20 pulsars, 0 parameters)
    """

    def __init__(self, positions: ArrayLike, noise_variances: ArrayLike, h2: float = 1.0) -> None:
        self.noise_variances, self.h2 = np.array(noise_variances, dtype=float).ravel(), float(h2)
        if not (np.all((self.noise_variances > 0) & (self.noise_variances < np.inf)) and 0 < self.h2 < np.inf):
            raise InputError(
                f"noise_variances and h2 must be positive and finite; got {self.noise_variances} and {h2}."
            )
        names = [str(index) for index in range(len(self.noise_variances))]
        check_pulsar_names(names)
        self.positions = unit_vectors(positions, len(names))
        self.correlations = orf_matrix("hd", names, self.positions)
        self.signal_covariance = self.h2 * self.correlations + np.diag(self.noise_variances)
        self.null_covariance = np.diag(self.signal_covariance.diagonal())

    @classmethod
    def random(cls, pulsars: int = 67, h2: float = 1.0, *, rng: Seed = None) -> ToyModel:
        """Positions uniform on the sphere and σ² uniform in (1/2, 1), as in the paper's Fig. 2."""
        generator = np.random.default_rng(rng)
        directions = generator.standard_normal((require_count("pulsars", pulsars, 2), 3))
        positions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return cls(positions, generator.uniform(0.5, 1, len(positions)), h2)

    def simulate(self, size: int | None = None, *, signal: bool = False, rng: Seed = None) -> Array:
        """Complex data of shape (pulsars,) or (size, pulsars), under the null or the signal hypothesis."""
        shape = (len(self.positions),) if size is None else (require_count("size", size), len(self.positions))
        white = np.random.default_rng(rng).standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)
        return np.asarray(white @ np.linalg.cholesky(self.signal_covariance if signal else self.null_covariance).T)

    def filter(self) -> Array:
        """Q = N⁻¹(C - N)N⁻¹ scaled so that D = z†Qz has unit variance under the null, shape (pulsars, pulsars)."""
        variances = np.outer(self.null_covariance.diagonal(), self.null_covariance.diagonal())
        difference = self.signal_covariance - self.null_covariance
        return np.asarray(difference / variances / np.sqrt(np.sum(difference**2 / variances)))

    def statistic(self, data: ArrayLike, dstype: str = "DFCC") -> DetectionStatistic:
        """The statistic of complex `data`, shape (pulsars,). It has no parameters, so `params` is {}."""
        array = toy_array(self.positions, self.correlations, self.noise_variances, self.h2, data)
        return statistic_of(array, dstype)


def from_covariances(null: ArrayLike, signal: ArrayLike, data: ArrayLike, dstype: str = "DF") -> DetectionStatistic:
    """The "DF" or "NP" statistic of `data`, shape (n,), between two (n, n) covariances. `params` is {}.

    If any of the three is complex, the data are taken as circularly symmetric complex.
    """
    return statistic_of(covariance_array(null, signal, data), dstype)
