"""ENTERPRISE pulsars from feather, HDF5, par and tim, or pickle files."""

import glob
import os
import pickle
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..adapters import read_feather_pulsar, read_hdf5_pulsar, read_timing_files
from ..base import InputError, listing, warn
from ._files import PathLike, refuse_pickle

# In order of preference, when a folder holds the same pulsars in several forms.
_FORMS = ((".feather", ".hdf5", ".h5"), (".par",), (".pkl", ".pickle"))


def _tim_file(par: Path) -> Path:
    folders, pulsar = (par.parent, par.parent.parent / "tim"), par.name.split(".")[0].split("_")[0]
    for pattern in (glob.escape(par.stem) + ".tim", glob.escape(pulsar) + "[._]*tim"):
        found = sorted({path.resolve() for folder in folders for path in folder.glob(pattern)})
        if len(found) == 1:
            return found[0]
    raise InputError(f"Found {len(found)} tim files for {par}. Put one named {par.stem}.tim beside it.")


def _read(path: Path, allow_pickle: bool, options: dict[str, Any]) -> list[Any]:
    suffix = path.suffix.lower()
    if suffix == ".feather":
        return [read_feather_pulsar(path)]
    if suffix in _FORMS[0]:
        return [read_hdf5_pulsar(path)]
    if suffix in _FORMS[1]:
        return [read_timing_files(path, _tim_file(path), options)]
    if suffix not in _FORMS[2]:
        raise InputError(f"{path} is not a pulsar file. Use .feather, .hdf5, .par with .tim, or .pkl.")
    refuse_pickle(path, allow_pickle)
    content = pickle.loads(path.read_bytes())
    pulsars = list(content) if isinstance(content, list | tuple) else [content]
    if not all(hasattr(pulsar, "residuals") for pulsar in pulsars):
        raise InputError(f"{path} holds something other than ENTERPRISE pulsars. Check the path.")
    return pulsars


def _expand(source: PathLike) -> list[Path]:
    path = Path(source).expanduser()
    if path.is_file():
        return [path]
    if path.is_dir():
        found = [file for folder in (path, path / "par") if folder.is_dir() for file in folder.iterdir()]
    else:
        found = [Path(name) for name in glob.glob(str(path))]
    forms = [sorted(p for p in found if p.suffix.lower() in form and not p.name.startswith(".")) for form in _FORMS]
    if not (forms := [files for files in forms if files]):
        raise InputError(f"No pulsar files (.feather, .hdf5, .par or .pkl) at {path}. Check the path.")
    if len(forms) > 1:
        warn(f"{path} has pulsar files of several kinds; ignoring {listing(p.name for f in forms[1:] for p in f)}.")
    return forms[0]


def load_pulsars(
    source: PathLike | Iterable[PathLike], *, allow_pickle: bool = False, **timing_options: Any
) -> list[Any]:
    """ENTERPRISE pulsars from a folder, a glob pattern, a file or a list of these.

    Each par file needs its tim file beside it or in ../tim. `timing_options`, such as ephem="DE440", go to
    ENTERPRISE's Pulsar. Pickles run code when loaded, so they need `allow_pickle`.
    """
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    paths = [path for item in sources if Path(item).suffix != ".tim" for path in _expand(item)]
    if not paths:
        raise InputError("No pulsar files were given. Pass a folder, a pattern or a list of files.")
    pulsars = []
    origins: dict[str, Path] = {}
    for path in paths:
        try:
            loaded = _read(path, allow_pickle, timing_options)
        except InputError:
            raise
        except Exception as cause:  # Four libraries read these files, each with errors of its own.
            raise InputError(
                f"Cannot read a pulsar from {path} ({cause}). Check that it is a whole pulsar file."
            ) from cause
        for pulsar in loaded:
            if pulsar.name in origins:
                raise InputError(f"{pulsar.name} is in both {origins[pulsar.name]} and {path}. Keep one of them.")
            origins[pulsar.name] = path
            pulsars.append(pulsar)
    return pulsars
