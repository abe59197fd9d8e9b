"""Noise and parameter files."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..base import InputError, listing
from ._files import PathLike, open_text

_WHITE_ENDINGS = (
    "_efac",
    "_log10_t2equad",
    "_log10_tnequad",
    "_log10_equad",
    "_log10_ecorr",
    "_dmefac",
    "_log10_dmequad",
    "_dmjump",
)
_COMMENT_LINE = re.compile(r"^[ \t]*(#|//).*$", re.MULTILINE)


def _merge(entries: Iterable[tuple[str, Any]], where: object) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for key, value in entries:
        if merged.setdefault(key.strip(), value) != value and value == value:  # NaN is reported where it is used.
            raise InputError(f"{where} gives {key} twice, as {merged[key.strip()]} and {value}. Keep one.")
    return merged


def _read_json(path: Path) -> dict[str, Any]:
    with open_text(path) as file:
        text = _COMMENT_LINE.sub("", file.read())
    try:
        content = json.loads(text, object_pairs_hook=lambda pairs: _merge(pairs, path))
    except json.JSONDecodeError as cause:
        raise InputError(
            f"{path}, line {cause.lineno} is not valid JSON: {cause.msg}. It must look like "
            '{"name": 1.5, "other": -7.2}, with decimal points and no comma after the last entry.'
        ) from cause
    if not isinstance(content, dict):
        raise InputError(f"{path} holds a {type(content).__name__}. It must be a JSON object from names to values.")
    return content


def read_parameters(source: PathLike) -> dict[str, Any]:
    """One JSON file, or all those in a folder."""
    path = Path(source).expanduser()
    files = (
        sorted(f for f in path.iterdir() if f.suffix.lower() == ".json" and f.name[0] != ".")
        if path.is_dir()
        else [path]
    )
    if not files:
        raise InputError(f"{path} has no .json files. For the values inside feather files, use the loaded pulsars.")
    contents = [_read_json(file) for file in files]
    # Per-pulsar files may each carry notes, such as "name", under the same key.
    entries = [(k, v) for content in contents for k, v in content.items() if len(files) == 1 or "_" in k]
    return _merge(entries, path)


def load_noise(source: PathLike | Iterable[Any]) -> dict[str, float]:
    """White-noise values from a JSON file, a folder of them, or pulsars read from feather files.

    Other keys, red noise among them, are left out, so that they can never stand in for a chain's columns.
    """
    if isinstance(source, str | os.PathLike):
        where, entries = str(source), read_parameters(source)
    else:
        pulsars: list[Any] = list(source)
        if lacking := [pulsar.name for pulsar in pulsars if not getattr(pulsar, "noisedict", None)]:
            raise InputError(f"The files of {listing(lacking)} hold no noise values. Give a noise file (--noise).")
        where = "the pulsar files"
        entries = _merge(
            (item for p in pulsars for item in p.noisedict.items() if item[0].endswith(_WHITE_ENDINGS)), where
        )
    noise = {}
    for key, value in entries.items():
        if key.endswith(_WHITE_ENDINGS):
            try:
                noise[key] = np.nan if isinstance(value, bool) else float(value)
            except (TypeError, ValueError):
                noise[key] = np.nan
            if not np.isfinite(noise[key]):
                raise InputError(f"{key} is {value!r} in {where}. It must be a finite number, with a decimal point.")
    if not noise:
        raise InputError(f"{where} has no white-noise values, such as <pulsar>_<backend>_efac. Check the path.")
    if legacy := [key for key in noise if key.endswith("_log10_equad")]:
        raise InputError(
            f"{where} has the ambiguous name {legacy[0]}. ENTERPRISE before 3.3 meant efac² err² + equad² by it; "
            "tempo2 and PINT mean efac² (err² + equad²). Rename log10_equad to log10_tnequad for the first, "
            "or to log10_t2equad for the second."
        )
    return noise


def uses_tnequad(noise: Mapping[str, float], pulsar_names: Iterable[str]) -> bool:
    """The EQUAD convention of these pulsars, told from the names."""
    prefixes = tuple(f"{name}_" for name in pulsar_names)
    found = {
        key.rsplit("_", 1)[1]: key for key in noise if key.startswith(prefixes) and key.endswith(("t2equad", "tnequad"))
    }
    if len(found) > 1:
        raise InputError(
            f"The noise values mix two EQUAD conventions: {listing(found.values())}. "
            "Convert one (tnequad = efac × t2equad), or build the model yourself with --model."
        )
    return "tnequad" in found
