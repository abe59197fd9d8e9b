"""Results: frozen dataclasses that print as a short table and can be saved."""

import csv
import functools
import html
import io
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, ParamSpec, TypeVar

import numpy as np

from ._arrays import Array
from ._errors import InputError, logged_warnings
from .io._files import PathLike, write_atomically
from .io._records import package_versions, read_record, write_record

Rows = list[tuple[str, str]]


def _number(value: float, digits: int = 4) -> str:
    return f"{value:.{digits - 1}e}" if 0 < value < 0.01 else f"{value:.{digits}g}"


def _probability(logp: float) -> str:
    """Four digits, also far below the smallest float."""
    if logp > -700 or not math.isfinite(logp):
        return _number(math.exp(logp))
    exponent = math.floor(logp / math.log(10))
    return f"{math.exp(logp - exponent * math.log(10)):.3f}e{exponent}"


def _with_error(value: float, error: float) -> str:
    return f"{_number(value)} (error unknown)" if math.isnan(error) else f"{_number(value)} +/- {_number(error, 2)}"


class _Summary:
    def _title(self) -> str:
        raise NotImplementedError

    def _rows(self) -> Rows:
        raise NotImplementedError

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(label) for label, _ in rows)
        return "\n".join([self._title(), *(f"  {label:<{width}}  {text}" for label, text in rows)])

    def _repr_html_(self) -> str:
        cells = "".join(f"<tr><th>{html.escape(k)}</th><td>{html.escape(v)}</td></tr>" for k, v in self._rows())
        return f"<table><caption>{html.escape(self._title())}</caption>{cells}</table>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _Saved(_Summary):
    """The run's `settings` and `warnings`, the statistic's `fingerprint`, and the packages' `versions`."""

    settings: dict[str, Any]
    fingerprint: str
    versions: dict[str, str] = field(default_factory=package_versions)
    warnings: list[str] = field(default_factory=list)

    _KIND: ClassVar[str]
    _COLUMNS: ClassVar[dict[str, str]]

    def _named(self, title: str) -> str:
        pattern = f"{self.settings['orf']}, " if self.settings["orf"] else ""
        caveat = f", with {len(self.warnings)} warning{'s' * (len(self.warnings) > 1)}" if self.warnings else ""
        return f"{title} ({pattern}{self.settings['dstype']}, {self.settings['pulsars']} pulsars){caveat}"

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file that `load_result` opens."""
        write_record(path, self._KIND, {f.name: getattr(self, f.name) for f in fields(self)}, overwrite)

    def table(self) -> dict[str, Array]:
        """The per-sample values as columns."""
        return {column: np.ravel(getattr(self, name)) for column, name in self._COLUMNS.items()}

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        text, table = io.StringIO(), self.table()
        csv.writer(text, lineterminator="\n").writerows(
            [table, *zip(*(c.tolist() for c in table.values()), strict=True)]
        )
        write_atomically(path, text.getvalue().encode(), overwrite)


@dataclass(frozen=True, repr=False, eq=False)
class PValue(_Saved):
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
        p = f"{_probability(self.logp)} (relative error {self.error:.0e})"
        return [("p-value", p), ("sigma", f"{self.sigma:.2f}"), ("S/N", f"{self.statistic:.3f}")]


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveResult(_Saved):
    """The mean p-value over a chain or the priors. `stderr` is its Monte Carlo error.

    The arrays have one entry per sample. `rows` count the chain's data rows from 0, burn-in included.
    `effective_samples` is how many independent samples carry the mean.
    """

    pvalue: float
    logp: float
    sigma: float
    stderr: float
    relative_stderr: float
    effective_samples: float
    rows: Array
    statistics: Array
    pvalues: Array
    logps: Array
    errors: Array

    _KIND = "predictive"
    _COLUMNS: ClassVar = {
        "row": "rows",
        "statistic": "statistics",
        "pvalue": "pvalues",
        "logp": "logps",
        "error": "errors",
    }

    def _title(self) -> str:
        return self._named(f"{self.settings['over'].capitalize()} predictive p-value")

    def _rows(self) -> Rows:
        tiny = f"{_probability(self.logp)} +/- {self.relative_stderr:.0%}"
        return [
            ("p-value", _with_error(self.pvalue, self.stderr) if self.logp > -700 else tiny),
            ("sigma", f"{self.sigma:.2f}"),
            ("S/N", f"{self.statistics.mean():.2f} (mean), {self.statistics.std():.2f} (spread)"),
            ("samples", f"{len(self.rows)}, of which about {self.effective_samples:.0f} carry the mean"),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class ScrambleResult(_Saved):
    """`pvalue` is (k + 1)/(n + 1) for k of n scrambles at or above the observed D; `interval` covers 95%.

    `statistics` has shape (size,) and `observed` is a number; over a chain they are (samples, size) and (samples,).
    """

    pvalue: float
    sigma: float
    stderr: float
    interval: Array
    exceedances: int
    observed: Any
    statistics: Array

    _KIND = "scramble"
    _COLUMNS: ClassVar = {"statistic": "statistics"}

    def _title(self) -> str:
        return self._named(f"{self.settings['kind'].capitalize()} scrambles")

    def _rows(self) -> Rows:
        return [
            ("p-value", _with_error(self.pvalue, self.stderr)),
            ("95% interval", f"{_number(self.interval[0], 3)} to {_number(self.interval[1], 3)}"),
            ("sigma", "at least " * (not self.exceedances) + f"{self.sigma:.2f}"),
            ("S/N", f"{np.mean(self.observed):.3f}" + " (mean)" * bool(np.ndim(self.observed))),
            ("scrambles", f"{self.exceedances} of {self.statistics.size} reach it"),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class FrequentistResult(_Saved):
    """With the parameters estimated again for every simulated data set.

    `pvalue` and `stderr`: the mean generalized chi-squared tail at the observed D, with each set's own filter.
    `exceedance` and `exceedance_stderr`: the probability that a set's own D is above the observed one. If not
    `resolved`, quote `upper_limit` (95%) instead. `plugin_pvalue` treats the estimate `params` as the truth.
    The arrays have one entry per realization; `weights` are importance weights with expectation 1.
    """

    pvalue: float
    logp: float
    sigma: float
    stderr: float
    exceedance: float
    exceedance_stderr: float
    exceedance_sigma: float
    effective_samples: float
    resolved: bool
    upper_limit: float
    plugin_pvalue: float
    statistic: float
    unconverged: int
    params: dict[str, float]
    statistics: Array
    pvalues: Array
    weights: Array
    converged: Array

    _KIND = "frequentist"
    _COLUMNS: ClassVar = {"statistic": "statistics", "pvalue": "pvalues", "weight": "weights", "converged": "converged"}

    def _title(self) -> str:
        return self._named("Frequentist p-values")

    def _rows(self) -> Rows:
        exceedance = f"{_with_error(self.exceedance, self.exceedance_stderr)} ({self.exceedance_sigma:.2f} sigma)"
        return [
            ("mean tail", f"{_with_error(self.pvalue, self.stderr)} ({self.sigma:.2f} sigma)"),
            (
                "exceedance",
                exceedance if self.resolved else f"below {_number(self.upper_limit, 2)} (95%, not resolved)",
            ),
            ("plug-in", _number(self.plugin_pvalue)),
            ("S/N", f"{self.statistic:.3f}"),
            *(
                (f"fitted {name}", f"{value:.2f}")
                for name, value in list(self.params.items())[-2:]
                if name.startswith("gw")
            ),
            ("realizations", f"{len(self.weights)}, of which about {self.effective_samples:.0f} carry the exceedance"),
            ("unconverged fits", str(self.unconverged)),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class FitResult(_Summary):
    """The maximum-likelihood `params`, also usable as a dict. `loglikelihood` is up to a constant."""

    params: dict[str, float]
    loglikelihood: float
    converged: bool

    def keys(self) -> Any:
        return self.params.keys()

    def __getitem__(self, name: str) -> float:
        return self.params[name]

    def __contains__(self, name: object) -> bool:
        return name in self.params

    def _title(self) -> str:
        return f"Maximum-likelihood fit of {len(self.params)} parameters" + " (not converged)" * (not self.converged)

    def _rows(self) -> Rows:
        last = [(name, f"{value:.3f}") for name, value in list(self.params.items())[-4:]]
        return [("log likelihood", f"{self.loglikelihood:.3f}"), *[("...", "")] * (len(self.params) > 4), *last]


@dataclass(frozen=True, repr=False, eq=False)
class Correlations(_Summary):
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
class RocCurve(_Summary):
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


SavedResult = PValue | PredictiveResult | ScrambleResult | FrequentistResult


_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=_Saved)


def keeps_warnings(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Store a computation's warnings in its result, so that they are not lost when it is saved or passed on."""

    @functools.wraps(function)
    def wrapper(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with logged_warnings() as log:
            result = function(*arguments, **options)
        return replace(result, warnings=log)

    return wrapper


def load_result(path: PathLike) -> SavedResult:
    """Open a file written by `result.save` or by the command's --out."""
    kind, values = read_record(path)
    for cls in (PValue, PredictiveResult, ScrambleResult, FrequentistResult):
        if kind == cls._KIND:
            return cls(**values)
    raise InputError(f"{path} is a {kind}, not a result. Run again with it as the checkpoint to get the result.")
