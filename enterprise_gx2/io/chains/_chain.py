"""Posterior samples, ready for use."""

from dataclasses import dataclass, field
from typing import Any

from ...base import Array


@dataclass(frozen=True, repr=False, eq=False)
class Chain:
    """Posterior samples without burn-in and bookkeeping columns, as `load_chain` returns them.

    Attributes:
        names: the parameters.
        samples: their values, shape (rows, names).
        rows: each sample's position among the source's data rows, from 0, counted on through joined runs.
        model: the selected model, if the chain visited several.
        loglikelihood: the sampler's log likelihood of each row, if it was saved. Entries may be NaN or infinite.
        loglikelihood_rounding: the spacing of those numbers as they were saved; 0 for full double precision.
        weights: a positive weight for each row, with a sum of 1. None if all rows count equally.
        series: an integer for each row that labels its walker or run. Rows of one label are in time order.
            None if there is only one series.
        nmodel: the rounded `nmodel` of these rows, if the source has that column.
        model_requested: whether `model=` was given.
        provenance: "source" and "burn" list each run's origin and its number of burnt rows, "model" is `nmodel`,
            and "rows" is the number of data rows in the whole source.
        extras: columns that were not sampled, by name: those that the source marks as derived or constant, and a
            sampler's own, such as `energy`. They are not among `names`.

    Examples:
        >>> chain = gx.load_chain("data/chain", samples=100)
        >>> len(chain), chain.provenance["burn"]
        (100, [400])
    """

    names: list[str]
    samples: Array
    rows: Array
    model: int | None = None
    loglikelihood: Array | None = None
    loglikelihood_rounding: float = 0.0
    weights: Array | None = None
    series: Array | None = None
    nmodel: int | None = None
    model_requested: bool = False
    provenance: dict[str, Any] = field(default_factory=dict)
    extras: dict[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Chain({len(self.samples)} samples of {len(self.names)} parameters)"

    def __len__(self) -> int:
        return len(self.samples)

    def params(self, index: int) -> dict[str, float]:
        """One sample, as the dict that a statistic takes.

        Args:
            index: its position in `samples`.

        Returns:
            The value of each parameter, by name.
        """
        return dict(zip(self.names, self.samples[index].tolist(), strict=True))
