"""The reduced array: all that an analysis needs to know of a statistic, wherever its model came from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..base import Array, ModelError, digest, listing
from ._amplitude import Amplitude
from ._compress import CompressedPulsar
from ._model import ArrayModel, Sample, replaced_values
from ._orfs import function_of_angle, orf_name
from ._parameters import Parameters
from ._subset import idle_values, subset_indices, subset_model, subset_residuals, subset_sampler
from ._template import template_places, template_sample
from ._whitened import WhitenedArray


@dataclass(frozen=True)
class ReducedArray:
    """The compressed pulsars and both hypotheses (`model`), with their names and the choice of filter.

    `model` is plain arrays. The functions may hold ENTERPRISE objects.
    """

    model: ArrayModel
    parameters: Parameters
    pulsar_names: tuple[str, ...]
    positions: Array | None  # (pulsars, 3)
    digest: str  # of the model and the data
    sample: Callable[[Array], Sample] = Sample
    # Draws of shape (count, parameters). None stands for uniform priors between the bounds.
    draw: Callable[[int, np.random.Generator], Array] | None = None
    # The amplitude of the common process at given values, if its spectrum has one.
    log10_amplitude: Amplitude | None = None
    compress_residuals: Callable[[Sequence[Array]], tuple[CompressedPulsar, ...]] | None = None
    orf_function: Callable[[Array, Array], float] | None = None
    # Pulsars whose compressed data change from sample to sample.
    varying_pulsars: tuple[str, ...] = ()
    # Whether the first common change has a sine and a cosine column for each frequency, in that order.
    paired: bool = False
    dstype: str = "DFCC"
    # The process whose correlations are tested, and its frequencies in Hz if it is `paired`, shape (frequencies,).
    common_name: str | None = None
    frequencies: Array | None = None
    # One spectrum that is `supplied`, by its index, at given values and without any work on TOAs.
    supplied_spectrum: Callable[[int, Array], Array] | None = None
    # The log density of the null's priors, up to a constant. None stands for uniform priors.
    log_prior: Callable[[Array], float] | None = None
    # Parameters that only one hypothesis samples, or to which the two give different priors.
    unshared: tuple[str, ...] = ()
    # What every result repeats: the warnings of the set-up, and the inputs of the command that made it.
    setup_warnings: tuple[str, ...] = ()
    command: Mapping[str, Any] | None = None
    # For a subset of pulsars, the array that it was taken from, whose model a chain will usually have sampled.
    whole: "ReducedArray | None" = None

    @cached_property
    def fingerprint(self) -> str:
        fixed = self.parameters.fixed
        parts: list[str | Array] = [self.digest, self.dstype, *fixed, np.array(list(fixed.values()))]
        if self.template:
            parts += ["template", *self.template, np.array(list(self.template.values()))]
        return digest(parts)

    @property
    def identity(self) -> dict[str, Any]:
        """What tells this statistic from others. The fingerprint misses a choice between two like processes."""
        return {"model or data": self.fingerprint, "process": self.common_name}

    @property
    def template(self) -> dict[str, float]:
        return {self.parameters.names[place]: value for place, value in sorted(self.model.template.items())}

    @cached_property
    def pattern_name(self) -> str | None:
        """The name of the correlations under test, "custom" if they have none, and None if there are none."""
        changes = self.model.delta_b_common
        if not changes or self.positions is None:
            return None
        matrix = self.model.orfs[changes[0].orf]
        if len(changes) > 1 or matrix.ndim != 2:
            return "custom"
        return orf_name(matrix, self.positions) or "custom"

    def settings(self, **more: Any) -> dict[str, Any]:
        """What a result records of its statistic. Checkpoints compare these, so a new key must be absent by default."""
        if self.template:
            more = {"template": self.template, **more}
        return {
            "dstype": self.dstype,
            "orf": self.pattern_name,
            "pulsars": len(self.pulsar_names),
            "modes_per_pulsar": self.model.signal_columns,
            "fixed": dict(self.parameters.fixed),
            **more,
        }

    def values_of(self, params: Mapping[str, Any]) -> Array:
        """A user's `params` as a checked vector, shape (parameters,)."""
        values = self.parameters.vector(params)
        self.parameters.warn_if_outside(values[None], lambda _: "params")
        self.parameters.warn_if_overruled(params)
        return values

    def sampler(self) -> Callable[[Array], Sample]:
        """`sample`, with the spectra that a template needs beside it. It holds no more than they do."""
        supplied = {index for index in self.model.tested_spectra if self.model.spectra.members[index].supplied}
        if not (self.model.template and supplied and self.supplied_spectrum):
            return self.sample
        return partial(template_sample, self.sample, self.supplied_spectrum, sorted(supplied), self.model.template)

    def at(self, values: Array) -> WhitenedArray:
        return self.model.at(self.sampler()(values))

    def whitened(self, params: Mapping[str, Any]) -> WhitenedArray:
        return self.at(self.values_of(params))

    def at_for_draws(self, values: Array) -> WhitenedArray:
        """`at`, always in the same basis, since what a seed draws depends on it."""
        return self.model.at(self.sampler()(values), low_rank=False)

    def amplitude_squared(self, values: Array) -> float:
        """A² of the common process, or 1 if its spectrum has no amplitude."""
        if self.log10_amplitude is None or (amplitude := self.log10_amplitude(values)) is None:
            return 1.0
        return 100.0**amplitude

    def filter_amplitude_squared(self, values: Array) -> float:
        """The same of the filter's spectrum, which differs if a template gives the amplitude."""
        return self.amplitude_squared(replaced_values(values, self.model.template))

    def require_positions(self) -> Array:
        if self.positions is None:
            raise ModelError("This needs pulsars on the sky, which two covariance matrices lack. Use a PTA model.")
        return self.positions

    def pair_angles(self) -> Array:
        """In radians, for the pairs a < b in the order of `np.triu_indices`."""
        positions = self.require_positions()
        return np.asarray(np.arccos(np.clip((positions @ positions.T)[np.triu_indices(len(positions), 1)], -1, 1)))

    def pattern_of_angle(self, pattern: Array, usable: Array) -> Callable[[Array], Array] | None:
        """The function of the angle that gives `pattern` on the `usable` pairs, if one is known."""
        return function_of_angle(self.pair_angles()[usable], pattern[usable], self.orf_function)

    def require_fixed_pulsars(self, purpose: str) -> None:
        if self.varying_pulsars:
            raise ModelError(
                f"{purpose} needs fixed white noise, bases and delays, and no dropout, but these vary in "
                f"{listing(self.varying_pulsars)}. Make those Constants."
            )

    def with_template(self, template: Mapping[str, Any] | None) -> "ReducedArray":
        places = template_places(template, self.model, self.parameters, self.pulsar_names)
        return replace(self, model=replace(self.model, template=places))

    def subset(self, names: Iterable[str]) -> "ReducedArray":
        """The array of these pulsars, in this order."""
        kept = subset_indices(self.pulsar_names, names)
        kept_names = tuple(self.pulsar_names[a] for a in kept)
        model = subset_model(self.model, kept)
        compress = None
        if self.compress_residuals is not None:
            compress = partial(subset_residuals, self.compress_residuals, kept, len(self.pulsar_names))
        return replace(
            self,
            model=model,
            parameters=replace(
                self.parameters, idle=idle_values(self.parameters, self.pulsar_names, model, kept_names)
            ),
            pulsar_names=kept_names,
            positions=self.require_positions()[kept],
            digest=digest([self.digest, "subset", *kept_names]),
            sample=Sample if self.sample is Sample else subset_sampler(self.sample, kept),
            compress_residuals=compress,
            varying_pulsars=tuple(name for name in self.varying_pulsars if name in kept_names),
            whole=self.whole or self,
        )

    def with_pulsars(self, pulsars: tuple[CompressedPulsar, ...]) -> "ReducedArray":
        """The same hypotheses about other data."""
        identity = digest([self.digest], [pulsar.data for pulsar in pulsars])
        return replace(self, model=replace(self.model, pulsars=pulsars), digest=identity, whole=None)
