"""Recognise one sampler run in whatever form it comes, and name its columns."""

import contextlib
import io
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base import ChainError, listing, warn
from .._files import refuse_pickle
from ._binary_tables import array_table, core_table, feather_table, mapping_table, numpy_table
from ._chain import Chain
from ._columns import MODEL
from ._runs import RAW_BURN, Run, Table, named_run
from ._text_table import TextTable, read_names

_COLD_CHAIN = re.compile(r"chain_1(\.0+)?\.(txt|txt\.gz|gz|npy|npz)")
_HOT_CHAIN = re.compile(r"chain_(hot|\d+\.\d+)\.(txt|txt\.gz|gz|npy|npz)")
_NAME_FILES = ("pars.txt", "pars.npy", "params.txt")


def _from_core(core: Any, label: str, burn: float) -> Run:
    origin = "The Core's params (from pars.txt, with four names that la_forge appends unchecked)"
    return named_run(label, array_table(core.chain, label), core.params, origin=origin, burn=burn)


def _through_la_forge(path: Path, **where: str) -> Run:
    from la_forge.core import Core

    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return _from_core(Core(**where), str(path), RAW_BURN)
    except (ValueError, OSError, TypeError) as cause:
        raise ChainError(f"la_forge cannot read {path} ({cause}). Check that the file is whole.") from cause


def _from_file(path: Path, names: Sequence[str] | None, allow_pickle: bool) -> Run:
    import h5py

    label, suffix = str(path), path.suffix.lower()
    table: Table
    if h5py.is_hdf5(path):
        table, stored = core_table(path)
        doubt = (
            f"{path} was saved with a burn-in of {stored} rows, but 25% is used, as in la_forge. Pass burn= to choose."
        )
        run = named_run(label, table, table.header or [], origin=label, burn=RAW_BURN)
        return replace(run, doubt=doubt) if stored is not None and stored > RAW_BURN * table.rows else run
    if suffix in (".core", ".pkl", ".pickle"):
        refuse_pickle(path, allow_pickle, ChainError)
        return _through_la_forge(path, corepath=label)
    if path.name == "chain.fits":
        return _through_la_forge(path, chaindir=str(path.parent))
    if _HOT_CHAIN.fullmatch(path.name) and not _COLD_CHAIN.fullmatch(path.name):
        raise ChainError(f"{path} is a hot chain, which does not sample the posterior. Pass its folder instead.")

    beside = next((path.parent / name for name in _NAME_FILES if (path.parent / name).is_file()), None)
    if suffix in (".feather", ".npy", ".npz"):
        table = feather_table(path) if suffix == ".feather" else numpy_table(path)
    else:
        table = TextTable(path, commented_header=beside is None)
    raw = bool(_COLD_CHAIN.fullmatch(path.name))
    if names is not None:
        return named_run(label, table, names, origin="names=", burn=RAW_BURN * (raw or table.columns == len(names) + 4))
    # A title above raw output is no header; it gives way to the names file.
    if table.header is not None and (beside is None or len(table.header) == table.columns):
        return named_run(label, table, table.header, origin=f"The header of {path}", burn=RAW_BURN * raw)
    if beside is None:
        raise ChainError(
            f"{path} has no header, and no {' or '.join(_NAME_FILES)} is beside it. Add one, or pass names=."
        )
    return named_run(label, table, read_names(beside), origin=str(beside), burn=RAW_BURN)


def _from_folder(folder: Path, names: Sequence[str] | None, allow_pickle: bool) -> Run:
    files = sorted(file for file in folder.iterdir() if file.is_file())
    cold = [file for file in files if _COLD_CHAIN.fullmatch(file.name)]
    if cold:
        runs = [_from_file(file, names, allow_pickle) for file in [f for f in cold if f.stat().st_size] or cold]
        longest = max(runs, key=lambda run: run.table.rows)
        if len(cold) > 1:
            warn(
                f"{folder} has several cold chains ({listing(f.name for f in cold)}); using the longest, "
                f"{longest.label}."
            )
        return longest
    if (folder / "chain.fits").is_file():
        return _from_file(folder / "chain.fits", names, allow_pickle)
    found = listing(sorted(entry.name for entry in folder.iterdir()), 3) or "nothing"
    raise ChainError(
        f"{folder} has no chain_1.txt or chain_1.0.txt, but {found}. Name the run's own folder, or the file."
    )


def _from_chain(chain: Chain) -> Run:
    """A chain that was loaded before, with what it knows of its rows as further columns."""
    nmodel = chain.model if chain.nmodel is None else chain.nmodel
    known = {
        "lnlike": chain.loglikelihood,
        "weight": chain.weights,
        "walker": chain.series,
        MODEL: None if nmodel is None else np.full(len(chain), nmodel),
    }
    extra = {name: column for name, column in known.items() if column is not None and name not in chain.names}
    table = array_table(np.column_stack([chain.samples, *extra.values()]), "the chain")
    run = named_run("the chain", table, [*chain.names, *extra], origin="The chain")
    return replace(run, is_posterior=True, source="Chain", loaded=chain)


def _open_one(source: Any, names: Sequence[str] | None, allow_pickle: bool) -> Run:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise ChainError(f"There is no chain at {path}. Check the path.")
        read = _from_folder if path.is_dir() else _from_file
        return replace(read(path, names, allow_pickle), source=os.fspath(source))
    if isinstance(source, Chain):
        return _from_chain(source)
    if hasattr(source, "items"):
        table = mapping_table(source, "the table")
    elif all(hasattr(source, name) for name in ("chain", "params", "burn")):
        return replace(_from_core(source, "the Core", int(source.burn)), source="Core")
    elif hasattr(source, "shape"):
        table = array_table(source, "the array")
    else:
        raise ChainError(
            f"A {type(source).__name__} is not a chain. Pass a path, a la_forge Core, a table, or an array with names."
        )
    if table.header is not None:
        return named_run("the table", table, table.header, origin="The table", burn=0)
    if names is None:
        raise ChainError(
            "An array needs the names of its columns. Pass (array, names), or load_chain(array, names=names)."
        )
    return named_run("the array", table, names, origin="names", burn=RAW_BURN * (table.columns == len(names) + 4))


def _could_be_names(item: Any) -> bool:
    if isinstance(item, tuple):
        return bool(item) and isinstance(item[0], str)
    return isinstance(item, list) or getattr(item, "ndim", 0) == 1


def _is_array(item: Any) -> bool:
    return getattr(item, "ndim", 0) in (2, 3) and not hasattr(item, "items")


def open_runs(source: Any, names: Any, allow_pickle: bool) -> list[Run]:
    """The runs of a source, or of a list of sources."""
    if isinstance(names, str | os.PathLike):
        names = read_names(Path(names).expanduser())
    if not isinstance(source, list | tuple):
        return [_open_one(source, names, allow_pickle)]
    if not source:
        raise ChainError("The list of runs is empty. Pass at least one.")
    if len(source) == 2:
        for array, labels in (source, source[::-1]):
            if _is_array(array) and _could_be_names(labels):
                return [_open_one(array, list(labels), allow_pickle)]
    paths = [Path(item).expanduser().resolve() for item in source if isinstance(item, str | os.PathLike)]
    if len(set(paths)) < len(paths):
        warn("The same run is listed twice, which makes the error of the mean too small. List each run once.")
    return [run for item in source for run in open_runs(item, names, allow_pickle)]
