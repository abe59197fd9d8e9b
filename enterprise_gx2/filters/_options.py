"""The choice of filter and of accuracy."""

import numpy as np

from ..base import AccuracyWarning, InputError, ModelError, listing, warn
from ..reduction import ArrayModel
from ._filters import CROSS_ONLY, FILTERS


def check_dstype(dstype: object) -> str:
    if not isinstance(dstype, str) or dstype.upper() not in FILTERS:
        raise InputError(f"dstype must be one of {listing(FILTERS)}; got {dstype!r}.")
    return dstype.upper()


def check_rtol(rtol: float) -> float:
    if not isinstance(rtol, int | float | np.floating) or not 0 <= rtol <= 0.5:
        raise InputError(f"rtol must be between 0 (keep every mode) and 0.5; got {rtol!r}.")
    return float(rtol)


def warn_if_inaccurate(error: float, rtol: float) -> None:
    """Tolerances below the rounding level ask for the best that can be had, and get it without a warning."""
    if error > max(rtol, 1e-9):
        warn(
            f"The relative error of p reaches {error:.1e}, above rtol={rtol:g}, from rounding far in the tail.",
            AccuracyWarning,
        )


def check_filter_suits(dstype: str, model: ArrayModel) -> None:
    pairs = ~np.eye(len(model.pulsars), dtype=bool)
    if dstype in CROSS_ONLY and not any(model.orfs[change.orf][pairs].any() for change in model.delta_b_common):
        raise ModelError(
            f"The hypotheses have equal correlations between pulsars, which is all that {dstype} tests. "
            "Give the signal model a correlated common process, or use dstype='DF' or 'NP'."
        )
    if dstype == "NPMV" and model.b0_common:
        raise ModelError("NPMV needs a null without correlations between pulsars. Use DFCC, DF or NP.")
