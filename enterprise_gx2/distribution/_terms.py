"""The terms of a generalized chi-squared variable, in units of the largest."""

from dataclasses import dataclass
from functools import cached_property

from ..base import Array


@dataclass(frozen=True)
class Terms:
    """X = Σ weights χ²(dof, noncentrality) + normal_sd N(0, 1). The arrays have shape (n,), no weight is zero."""

    weights: Array
    dof: Array
    noncentrality: Array
    normal_sd: float

    @cached_property
    def reflected(self) -> "Terms":
        """-X, whose upper tail is the lower tail of X."""
        return Terms(-self.weights, self.dof, self.noncentrality, self.normal_sd)

    @cached_property
    def mean(self) -> float:
        return float(self.weights @ (self.dof + self.noncentrality))

    @cached_property
    def variance(self) -> float:
        return float(2 * self.weights**2 @ (self.dof + 2 * self.noncentrality) + self.normal_sd**2)

    @cached_property
    def largest(self) -> float:
        """The largest positive weight, or 0."""
        return float(self.weights.max(initial=0.0))

    @cached_property
    def central(self) -> bool:
        return not self.noncentrality.any()

    @property
    def bounded_above(self) -> bool:
        """Whether X <= 0 always."""
        return self.largest == 0 and self.normal_sd == 0
