"""The names of enterprise_extensions' development version, so that its scripts run with a changed import.

`cutoff`, `limit` and `epsabs` are accepted and not needed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from . import statistic
from .base import Array, InputError
from .distribution import GeneralizedChi2
from .filters import CROSS_ONLY, unpadded_coordinates

__all__ = ["DetectionStatistic", "gx2cdf", "gx2pdf"]

_POINTS = 1000


def gx2cdf(eigenvalues: ArrayLike, xs: ArrayLike, cutoff: float = 1e-6, limit: int = 100, epsabs: float = 1e-9) -> Any:
    return GeneralizedChi2(eigenvalues).cdf(xs)


def gx2pdf(eigenvalues: ArrayLike, xs: ArrayLike, cutoff: float = 1e-6, limit: int = 100, epsabs: float = 1e-9) -> Any:
    return GeneralizedChi2(eigenvalues).pdf(xs)


class DetectionStatistic(statistic.DetectionStatistic):
    def compute_os(self, params: Mapping[str, Any]) -> float:
        return self.statistic(params)

    def get_fixedpar_pval(
        self, params: Mapping[str, Any], cutoff: float = 1e-6, limit: int = 100, epsabs: float = 1e-9
    ) -> float:
        return self.pvalue(params).pvalue

    def _coordinates(
        self, params: Mapping[str, Any], cross: str, full: str, scaled: bool
    ) -> tuple[float, Array, Array]:
        dstype = self.with_dstype(cross if self.dstype in CROSS_ONLY else full).dstype
        data, matrix = unpadded_coordinates(dstype, statistic.reduced_array(self).whitened(params), scaled)
        return float(data @ matrix @ data), data, matrix

    def get_deflection_coordinates(
        self, params: Mapping[str, Any], normalize_Q: bool = True
    ) -> tuple[float, Array, Array]:
        """(D, ỹ, Q̃) of DFCC if `dstype` leaves out same-pulsar terms, and otherwise of DF."""
        return self._coordinates(params, "DFCC", "DF", normalize_Q)

    def get_np_coordinates(self, params: Mapping[str, Any]) -> tuple[float, Array, Array]:
        """(D, ỹ, Q̃) of NPMV if `dstype` leaves out same-pulsar terms, and otherwise of NP."""
        return self._coordinates(params, "NPMV", "NP", True)

    def get_fixedpar_os_distribution(
        self,
        params: Mapping[str, Any],
        ds_min: float = -10,
        ds_max: float = 20,
        cutoff: float = 1e-6,
        limit: int = 100,
        epsabs: float = 1e-9,
        Q: ArrayLike | None = None,
        kind: str = "cdf",
    ) -> tuple[Array, Array]:
        if kind not in ("cdf", "pdf"):
            raise InputError(f"kind must be 'cdf' or 'pdf'; got {kind!r}.")
        null = (
            self.null_distribution(params)
            if Q is None
            else GeneralizedChi2(sl.eigvalsh((np.asarray(Q) + np.transpose(Q)) / 2))
        )
        x = np.linspace(ds_min, ds_max, _POINTS)
        return x, null.cdf(x) if kind == "cdf" else null.pdf(x)

    def get_roc_curve(
        self,
        params: Mapping[str, Any],
        ds_min: float = -10,
        ds_max: float = 20,
        cutoff: float = 1e-6,
        limit: int = 100,
        epsabs: float = 1e-9,
        calc_pdf: bool = False,
    ) -> tuple[Array, ...]:
        """(x, cdf_h0, cdf_hs), or (x, pdf_h0, cdf_h0, pdf_hs, cdf_hs). For DF and NP, x is shifted by -Tr Q̃."""
        null = self.null_distribution(params)
        signal = self.signal_distribution(params)
        x = np.linspace(ds_min, ds_max, _POINTS)
        shifted = x if self.dstype in CROSS_ONLY else x - null.mean()
        if calc_pdf:
            return shifted, null.pdf(x), null.cdf(x), signal.pdf(x), signal.cdf(x)
        return shifted, null.cdf(x), signal.cdf(x)
