"""What a statistic's own methods return."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..base import Array
from ._display import Rows, Summary, format_probability
from ._saved import SavedResult


@dataclass(frozen=True, repr=False, eq=False)
class PValue(SavedResult):
    """At fixed parameters. `logp` is a natural logarithm, `sigma` is one-sided, `error` is relative."""

    statistic: float
    pvalue: float
    logp: float
    sigma: float
    error: float

    _KIND = "pvalue"
    _COLUMNS: ClassVar = {name: name for name in ("statistic", "pvalue", "logp", "error")}

    def _title(self) -> str:
        return self._named("p-value at fixed parameters")

    def _rows(self) -> Rows:
        p = f"{format_probability(self.logp)} (relative error {self.error:.0e})"
        return [("p-value", p), ("sigma", f"{self.sigma:.2f}"), ("S/N", f"{self.statistic:.3f}")]


@dataclass(frozen=True, repr=False, eq=False)
class Correlations(Summary):
    """Per pair: names (pairs, 2), `angle` in radians, the estimate `rho`, its error `sigma`, the model's `orf`.

    The unit is squared strain amplitude at 1/yr. For a spectrum without log10_A it is the spectrum itself.
    """

    pairs: Array
    angle: Array
    rho: Array
    sigma: Array
    orf: Array
    amplitude_squared: float
    amplitude_squared_error: float

    def _title(self) -> str:
        return f"Correlations of {len(self.rho)} pairs"

    def _rows(self) -> Rows:
        return [
            ("amplitude squared", f"{self.amplitude_squared:.4g} +/- {self.amplitude_squared_error:.2g}"),
            ("best-measured pair", " and ".join(self.pairs[np.argmin(self.sigma)])),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class RocCurve(Summary):
    """The probabilities that D exceeds each of `thresholds` under the null and under the signal hypothesis."""

    dstype: str
    thresholds: Array
    false_alarm: Array
    detection: Array

    def _title(self) -> str:
        return f"Detection probability ({self.dstype})"

    def _rows(self) -> Rows:
        shown = np.unique(np.linspace(0, len(self.thresholds) - 1, 5).astype(int))
        return [(f"false alarm {self.false_alarm[i]:.2g}", f"{self.detection[i]:.3f}") for i in shown]
