"""ENTERPRISE's pulsar objects, from one file each."""

import contextlib
import io
from pathlib import Path
from typing import Any

from ...base import InputError


def read_feather_pulsar(path: Path) -> Any:
    from enterprise.pulsar import FeatherPulsar

    with contextlib.redirect_stdout(io.StringIO()):
        return FeatherPulsar.read_feather(str(path))


def read_hdf5_pulsar(path: Path) -> Any:
    from ._hdf5_pulsar import Hdf5Pulsar

    return Hdf5Pulsar(path)


def read_timing_files(par: Path, tim: Path, options: dict[str, Any]) -> Any:
    from enterprise import pulsar

    if pulsar.pint is None and pulsar.t2 is None:
        raise InputError(f"Reading {par} needs a timing package. Run: pip install pint-pulsar (or install libstempo).")
    return pulsar.Pulsar(str(par.resolve()), str(tim), **options)
