"""Run every part of a report in turn, and write it."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..base import (
    AccuracyWarning,
    ChainError,
    InputError,
    ModelError,
    digest,
    listing,
    logged_warnings,
    require_count,
    warn,
)
from ..io import Chain, PathLike, load_chain, write_atomically
from ..results import Rows, Summary
from ..running import resolve_seed
from ..statistic import DetectionStatistic, reduced_array
from ._folder import PAGE, TABLE, check_folder, checkpoint_of, claim_folder, remove_outputs
from ._latex import latex_table
from ._parts import PARTS, Part

_BINS = 15
_LEAST_PAIRS_PER_BIN = 3


@dataclass(frozen=True, repr=False, eq=False)
class DetectionReport(Summary):
    """What `detection_report` found.

    Attributes:
        page: the path of the HTML page.
        results: by part: "pvalue", "patterns", "bins", "spectrum", "leave_one_out" and "bayes_factor".
        skipped: the parts that the model does not allow, each with its reason.
        warnings: the whole text of each warning.
    """

    page: Path
    results: dict[str, Any]
    skipped: dict[str, str]
    warnings: list[str]

    def _title(self) -> str:
        return repr(replace(self.results["pvalue"], warnings=self.warnings)) + "\nThe report"

    def _rows(self) -> Rows:
        return [("page", str(self.page)), *(("skipped", f"{name}: {reason}") for name, reason in self.skipped.items())]

    def to_dict(self) -> dict[str, Any]:
        """The summaries of all parts, as JSON values."""
        results = {name: result.to_dict() for name, result in self.results.items()}
        return {"page": str(self.page), **results, "skipped": self.skipped, "warnings": self.warnings}


def _sample_counts(part_samples: Mapping[str, int] | None, available: int) -> dict[str, int]:
    defaults = {part.name: part.samples or available for part in PARTS}
    if unknown := [name for name in part_samples or {} if name not in defaults]:
        raise InputError(f"A report has no part {listing(unknown)}. Its parts are {listing(defaults)}.")
    counts = defaults | dict(part_samples or {})
    return {name: min(require_count(f"The samples of {name}", count), available) for name, count in counts.items()}


def _further_part(part: Part, stat: DetectionStatistic, chain: Chain, options: dict[str, Any]) -> tuple[Any, list[str]]:
    """The result, and its warnings about accuracy. The first part has said all there is to say about the input."""
    with warnings.catch_warnings(record=True) as log:
        warnings.simplefilter("always")
        result = part.analysis(stat, chain=chain, **options)
    return result, [f"{part.title}: {entry.message}" for entry in log if entry.category is AccuracyWarning]


def detection_report(
    stat: DetectionStatistic,
    chain: Any,
    folder: PathLike,
    *,
    samples: int | None = None,
    part_samples: Mapping[str, int] | None = None,
    bins: int | None = None,
    rng: int = 0,
    burn: float | None = None,
    model: int | None = None,
    weights: ArrayLike | str | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    overwrite: bool = False,
) -> DetectionReport:
    """The whole case for a detection, written to a folder.

    It checks the chain and the data, and computes the posterior predictive p-value, the joint fit of Hellings-Downs,
    monopole and dipole, the binned curve, the spectrum, leave-one-out and the Bayes factor. The folder gets
    `report.html`, each figure as a PDF, `table.tex`, and each result as an HDF5 file. The same call continues a run
    that was interrupted.

    Args:
        stat: the statistic.
        chain: the null model's chain, as anything that `load_chain` takes.
        folder: it is made if need be.
        samples: use at most this many rows in any part; by default the p-value uses all.
        part_samples: the samples of single parts, in place of these defaults: {"patterns": 500, "bins": 20,
            "spectrum": 400, "leave_one_out": 100, "bayes_factor": 2000}.
        bins: the number of bins in angle; by default 15, or fewer for a small array.
        rng: the seed of the simulations for the binned curve.
        overwrite: replace the report of another run in `folder`.

    The other arguments are those of `posterior_pvalue`.

    Returns:
        The results of all parts, and the path of the page.
    """
    array, path, seed = reduced_array(stat), check_folder(folder), resolve_seed(0 if rng is None else rng, None)
    pairs = len(array.pulsar_names) * (len(array.pulsar_names) - 1) // 2
    bins = (
        max(1, min(_BINS, pairs // _LEAST_PAIRS_PER_BIN)) if bins is None else require_count("bins", bins, most=pairs)
    )
    with logged_warnings() as reading:
        loaded = load_chain(chain, burn=burn, model=model, samples=samples, weights=weights)
    settings: dict[str, dict[str, Any]] = {
        name: {"samples": count if count < len(loaded) else None}
        for name, count in _sample_counts(part_samples, len(loaded)).items()
    }
    settings["bins"] |= {"bins": bins, "rng": seed}
    rows = digest([loaded.rows, loaded.samples, *([] if loaded.weights is None else [loaded.weights])])
    claim_folder(path, {**array.identity, "chain": rows, **settings}, overwrite)

    results: dict[str, Any] = {}
    skipped: dict[str, str] = {}
    notes: list[str] = []
    running = {"workers": workers, "executor": executor, "progress": progress}
    for part in PARTS:
        options = settings[part.name] | running | {"checkpoint": checkpoint_of(path, part)}
        if not results:
            result = part.analysis(stat, chain=loaded, **options)
            result = replace(result, warnings=list(dict.fromkeys([*reading, *result.warnings])))
            notes += result.warnings
        else:
            try:
                result, new = _further_part(part, stat, loaded, options)
            except (ModelError, ChainError) as error:  # The model does not allow it, or not at some sample.
                skipped[part.name] = str(error)
                remove_outputs(path, part)
                continue
            for message in new:
                warn(message, AccuracyWarning)
            notes += new
        results[part.name] = result
        result.save(path / f"{part.name}.h5", overwrite=True)

    from ._page import render_page  # Only now, so that importing the package does not load matplotlib.

    write_atomically(path / TABLE, latex_table(results, notes).encode(), overwrite=True)
    write_atomically(path / PAGE, render_page(path, results, skipped, notes).encode(), overwrite=True)
    return DetectionReport(path / PAGE, results, skipped, notes)
