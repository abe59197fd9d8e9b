"""The weights of a chain's rows."""

from typing import Any

import numpy as np

from ...base import Array, ChainError, listing
from ._columns import LOG_WEIGHT, WEIGHT, find_column, has_role
from ._runs import Run

# Skipping rows of this total weight moves a mean p-value by no more than this, even if each of them has p = 1.
_NEGLIGIBLE = 1e-14


def weight_column(run: Run, name: str | None) -> int | None:
    """The column of this name, or else one with a usual name."""
    if name is None:
        # UltraNest has both, and its logw is only the prior volume.
        linear = find_column(run.header, WEIGHT)
        return find_column(run.header, LOG_WEIGHT) if linear is None else linear
    if not name or name not in run.header:
        raise ChainError(
            f"weights={name!r} is not a column of {run.label}, which has {listing(filter(None, run.header))}. "
            "Give a column's name, or an array with one weight per row."
        )
    return run.header.index(name)


def column_weights(run: Run, column: int, values: Array) -> Array:
    """The weights that a column stands for, on any scale."""
    name = run.header[column]
    logarithmic = has_role(name, LOG_WEIGHT) or name.lower().startswith(("log", "ln"))
    faulty = np.isnan(values) | (values == np.inf)
    if not logarithmic:
        faulty |= values < 0
    if faulty.any():
        row = int(np.argmax(faulty))
        raise ChainError(
            f"{run.label}, {run.table.locate(row)}: {name} is {values[row]}. Weights must be finite and not negative. "
            "If the column holds their logarithms, name it log_weight."
        )
    if not logarithmic:
        return values
    return np.exp(values - values.max()) if values.max() > -np.inf else np.zeros(len(values))


def given_weights(weights: Any, rows: int) -> Array:
    """The user's array, checked, with shape (rows,)."""
    try:
        values = np.asarray(weights).astype(float, casting="same_kind").ravel()
    except (TypeError, ValueError) as cause:
        raise ChainError("weights must be an array of real numbers, or the name of a column.") from cause
    if len(values) != rows:
        raise ChainError(
            f"weights has {len(values)} entries, but the chain has {rows} rows. Give one per row, burn-in included."
        )
    faulty = ~np.isfinite(values) | (values < 0)
    if faulty.any():
        row = int(np.argmax(faulty))
        raise ChainError(
            f"weights[{row}] is {values[row]}. Weights must be finite and not negative. For logarithms, pass "
            "np.exp(logs - logs.max())."
        )
    return values


def normalised(weights: Array, label: str) -> Array:
    if not weights.max() > 0:
        raise ChainError(f"Every row of {label} that is left has a weight of zero. Check the weights and burn.")
    scaled = weights / weights.max()
    return scaled / scaled.sum()


def worth_keeping(weights: Array) -> Array:
    """The positions of normalised weights, without the smallest, whose sum is negligible."""
    order = np.argsort(weights, kind="stable")
    return np.sort(order[np.cumsum(weights[order]) > _NEGLIGIBLE])


def unless_equal(weights: Array) -> Array | None:
    """Normalised weights, or None if they make no difference."""
    return None if np.ptp(weights) <= 1e-12 * weights.max() else weights / weights.sum()
