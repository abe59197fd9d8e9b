"""Advice for parameters that a model needs and a chain or a dict lacks."""

import re
from collections.abc import Collection, Mapping, Sequence

from ..base import listing

# As in gw_hd_gamma or dipole_log10_A.
_CORRELATED_NAME = re.compile(r"(^|_)(hd|hellings_?downs|monopole|dipole|st|orf)_", re.IGNORECASE)


def twin(name: str, offered: Sequence[str], needed: Collection[str]) -> str | None:
    """The one offered name that differs only in its middle, as gw_crn_gamma does from gw_gamma or gw_hd_gamma."""
    words = name.split("_")
    if "log10" in words:
        ending = words[words.index("log10") :]
    else:
        ending = words[-2:] if words[-1].isdigit() else words[-1:]
    alike = [other for other in offered if other != name and other.endswith("_" + "_".join(ending))]
    # A name that the model also uses can stand in only for a common process, never for another pulsar's noise.
    same_start = [
        other for other in alike if other.split("_")[0] == words[0] and (other not in needed or words[0] == "gw")
    ]
    also_common = [
        other for other in alike if other not in needed and words[0].isalpha() and other.split("_")[0].isalpha()
    ]
    for candidates in (same_start, also_common):
        if len(candidates) == 1:
            return candidates[0]
    return None


def likely_renaming(
    missing: Sequence[str], offered: Sequence[str], needed: Collection[str], vectors: Mapping[str, tuple[str, int, int]]
) -> dict[str, str]:
    """The `rename=` that most likely supplies `missing`. A vector is renamed as a whole."""
    by_lower_case = {other.lower(): other for other in offered if other not in needed}
    mapping = {}
    for name in missing:
        other = by_lower_case.get(name.lower()) or twin(name, offered, needed)
        if other is not None and name in vectors:
            mapping[vectors[name][0]] = other.rsplit("_", 1)[0]
        elif other is not None:
            mapping[name] = other
    return mapping


def renaming_advice(mapping: Mapping[str, str]) -> str:
    advice = f"If they only have other names, build the statistic with rename={mapping}."
    if all(name.lower() == other.lower() for name, other in mapping.items()):
        return f"The names differ only in letter case. {advice}"
    correlated = [
        other for name, other in mapping.items() if _CORRELATED_NAME.search(other) and not _CORRELATED_NAME.search(name)
    ]
    if correlated:
        return (
            f"{advice} But {listing(correlated)} look like names of the signal model, and the chain must be "
            "that of the null model, without correlations."
        )
    return advice
