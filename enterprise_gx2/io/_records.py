"""The HDF5 container of results and checkpoints. docs/formats.md describes it."""

import io
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..base import InputError
from ..version import __version__
from ._files import PathLike
from ._writing import write_atomically

FORMAT_VERSION = 1
_FORMAT = "enterprise_gx2"
_PACKAGES = ("enterprise-pulsar", "enterprise_extensions", "fastshermanmorrison-pulsar", "numpy", "scipy")


@cache
def _installed() -> dict[str, str]:
    versions = {_FORMAT: __version__}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def package_versions() -> dict[str, str]:
    return dict(_installed())


def write_record(path: PathLike, kind: str, fields: Mapping[str, Any], overwrite: bool) -> None:
    """Arrays become datasets, dicts and lists JSON text in the group "json", and other values attributes."""
    import h5py

    # Built in memory, because HDF5 does not survive a full disk.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(format=_FORMAT, format_version=FORMAT_VERSION, kind=kind)
        texts = file.create_group("json")
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                file[name] = value
            elif isinstance(value, Mapping | list):
                texts[name] = json.dumps(value)
            else:
                file.attrs[name] = value
    write_atomically(path, buffer.getvalue(), overwrite)


def read_record(path: PathLike) -> tuple[str, dict[str, Any]]:
    import h5py

    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        with h5py.File(path, "r") as file:
            fields = {k: v.item() if isinstance(v, np.generic) else v for k, v in file.attrs.items()}
            if fields.pop("format", None) != _FORMAT:
                raise InputError(f"{path} was not written by enterprise_gx2. Check the path.")
            if (version := fields.pop("format_version")) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade enterprise_gx2."
                )
            fields.update({name: file[name][()] for name in file if name != "json"})
            fields.update({name: json.loads(text[()]) for name, text in file["json"].items()})
            return fields.pop("kind"), fields
    except (OSError, KeyError) as cause:
        raise InputError(f"{path} is damaged, or was not written by enterprise_gx2. Check the path.") from cause
