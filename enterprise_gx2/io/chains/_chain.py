"""Chains: burn, select a model, thin and join."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, ChainError, listing, require_count, warn
from ._runs import Run, open_run

_MODEL_COLUMN = "nmodel"


@dataclass(frozen=True, repr=False, eq=False)
class Chain:
    """`samples` has shape (rows, names), without burn-in and sampler columns.

    `rows` are their positions among the source's data rows, from 0, counted on through joined runs.
    `model` is the selected model if the chain visited several.
    """

    names: list[str]
    samples: Array
    rows: Array
    model: int | None = None

    def __repr__(self) -> str:
        return f"Chain({len(self.samples)} samples of {len(self.names)} parameters)"

    def __len__(self) -> int:
        return len(self.samples)

    def params(self, index: int) -> dict[str, float]:
        """One of `samples`, as the dict that a statistic takes."""
        return dict(zip(self.names, self.samples[index].tolist(), strict=True))


def _burn_rows(burn: Any, run: Run) -> int:
    if burn is None and run.doubt:
        warn(run.doubt)
    burn = run.default_burn if burn is None else burn
    if not isinstance(burn, Real) or not (0 <= float(burn) < 1 or (float(burn) >= 1 and float(burn).is_integer())):
        raise ChainError(f"burn must be a fraction below 1 or a whole number of rows; got {burn!r}.")
    rows = int(float(burn) * run.table.rows) if float(burn) < 1 else int(float(burn))
    if rows >= run.table.rows:
        raise ChainError(
            f"{run.label} has {run.table.rows} rows, so nothing is left after a burn-in of {rows}. Lower burn."
        )
    return rows


class _Selection:
    """The rows of one run that are past the burn-in and in the chosen model."""

    def __init__(self, run: Run, burn: Any) -> None:
        self.run, self._burn = run, _burn_rows(burn, run)
        self._column = run.names.index(_MODEL_COLUMN) if _MODEL_COLUMN in run.names else None
        self.counts: Counter[int | None] = Counter()
        if self._column is None:
            self.counts[None] = run.table.rows - self._burn
        else:
            for _, block in self.blocks(None):
                self.counts.update(np.rint(block[:, self._column]).astype(int).tolist())

    def blocks(self, model: int | None) -> Iterator[tuple[Array, Array]]:
        start = 0
        for block in self.run.blocks():
            rows = np.arange(start, start + len(block))
            keep = rows >= self._burn
            if model is not None and self._column is not None:
                keep &= np.rint(block[:, self._column]) == model
            start += len(block)
            yield rows[keep], block[keep]
        if start != self.run.table.rows:
            raise ChainError(f"{self.run.label} changed while it was read. Copy it, and read the copy.")


def _choose_model(selections: Sequence[_Selection], model: int | None) -> int | None:
    """The model to select, or None if the runs have only one."""
    counts = {k: n for k, n in sum((s.counts for s in selections), Counter()).items() if k is not None}
    if model is not None and not counts:
        raise ChainError(
            f"model={model} was asked for, but {selections[0].run.label} has no nmodel column. Leave it out."
        )
    if (model is None and len(counts) > 1) or (model is not None and model not in counts):
        visited = listing((f"model {k} ({n} rows)" for k, n in sorted(counts.items())), 20)
        absent = "" if model is None else f", but no model {model}"
        raise ChainError(
            f"After burn-in the chain has {visited}{absent}. "
            "Choose the null model with model= (on the command line, --chain-model)."
        )
    return model if len(counts) > 1 else None


def _spaced(total: int, samples: int | None) -> Array:
    if samples is not None and require_count("samples", samples) < total:
        return np.rint(np.linspace(0, total - 1, int(samples))).astype(int)
    if samples is not None and samples > total:
        warn(f"samples={samples} was asked for, but the chain has only {total} rows after burn-in; all are used.")
    return np.arange(total)


def _could_be_names(item: Any) -> bool:
    return (
        isinstance(item, list)
        or getattr(item, "ndim", 0) == 1
        or (isinstance(item, tuple) and isinstance(item[0], str))
    )


def _open(source: Any, names: Sequence[str] | None, allow_pickle: bool) -> list[Run]:
    if isinstance(source, Chain):
        return [open_run(source.samples, source.names, allow_pickle)]
    if not isinstance(source, list | tuple):
        return [open_run(source, names, allow_pickle)]
    for array, labels in (source, source[::-1]) if len(source) == 2 else ():
        if getattr(array, "ndim", 0) == 2 and not hasattr(array, "items") and _could_be_names(labels):
            return [open_run(array, list(labels), allow_pickle)]
    paths = [Path(item).expanduser().resolve() for item in source if isinstance(item, str | PathLike)]
    if len(set(paths)) < len(paths):
        warn("The same run is listed twice, which makes the error of the mean too small. List each run once.")
    if not source:
        raise ChainError("The list of runs is empty. Pass at least one.")
    return [run for item in source for run in _open(item, names, allow_pickle)]


def load_chain(
    source: Any,
    *,
    burn: float | None = None,
    model: int | None = None,
    samples: int | None = None,
    names: Sequence[str] | None = None,
    allow_pickle: bool = False,
) -> Chain:
    """Read a chain, or a list of runs that are each burnt and then joined by name.

    Args:
        source: a PTMCMCSampler folder, a file, a la_forge Core, a DataFrame, a dict of arrays, or (array, names).
        burn: a fraction or a row count. By default a Core's own, 25% for raw PTMCMCSampler output and .core
            files, and otherwise 0.
        model: the nmodel value to keep from a hypermodel chain, after burn-in.
        samples: keep this many evenly spaced rows. Memory then does not grow with the file.
        names: the columns of an array, or of a file that has no names.
        allow_pickle: accept a pickled Core, which runs code when loaded.
    """
    selections = [_Selection(run, burn) for run in _open(source, names, allow_pickle)]
    kept = [name for name in selections[0].run.names if name != _MODEL_COLUMN]
    for selection in selections[1:]:
        if odd := sorted((set(kept) ^ set(selection.run.names)) - {_MODEL_COLUMN}):
            raise ChainError(
                f"Only one of {selections[0].run.label} and {selection.run.label} has {listing(odd)}. Join "
                "runs of one model."
            )
    model = _choose_model(selections, model)
    wanted = _spaced(
        sum(n for s in selections for k, n in s.counts.items() if model is None or k in (None, model)), samples
    )

    values, rows = np.empty((len(wanted), len(kept))), np.empty(len(wanted), int)
    seen = offset = 0
    for selection in selections:
        position = {name: index for index, name in enumerate(selection.run.names)}
        order = [position[name] for name in kept]
        for block_rows, block in selection.blocks(model):
            part = slice(*np.searchsorted(wanted, [seen, seen + len(block)]))
            values[part], rows[part] = block[wanted[part] - seen][:, order], offset + block_rows[wanted[part] - seen]
            seen += len(block)
        offset += selection.run.table.rows
    return (
        Chain(kept, values, source.rows[rows], source.model)
        if isinstance(source, Chain)
        else Chain(kept, values, rows, model)
    )
