"""Recognise one sampler run in whatever form it comes, and name its columns."""

import contextlib
import io
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, ChainError, listing, warn
from .._files import refuse_pickle
from ._binary_tables import BinaryTable, array_table, core_table, feather_table, mapping_table, numpy_table
from ._text_table import TextTable, read_names

Table = TextTable | BinaryTable

_PTMCMC_COLUMNS = ["lnpost", "lnlike", "chain_accept", "pt_chain_accept"]
_BOOKKEEPING = re.compile(
    r"|lnpost|lnlike|lnprior|(pt_)?chain_accept|logl|logp|log_?(like(lihood)?|prior|post(erior)?|prob)"
    r"|lp|\w+__|chain|draw|index|Unnamed: \d+|diverging|potential_energy|num_steps|accept_prob"
)
_COLD_CHAIN = re.compile(r"chain_1(\.0+)?\.(txt|txt\.gz|gz|npy|npz)")
_HOT_CHAIN = re.compile(r"chain_(hot|\d+\.\d+)\.(txt|txt\.gz|gz|npy|npz)")
_NAME_FILES = ("pars.txt", "pars.npy", "params.txt")
_RAW_BURN = 0.25


@dataclass(frozen=True)
class Run:
    label: str
    table: Table
    header: list[str]  # every column
    default_burn: float
    doubt: str | None = None  # a warning, if that default is used

    @property
    def names(self) -> list[str]:
        return [name for name in self.header if not _BOOKKEEPING.fullmatch(name)]

    def blocks(self) -> Iterator[Array]:
        """The columns in `names`, checked."""
        columns, start = [i for i, name in enumerate(self.header) if not _BOOKKEEPING.fullmatch(name)], 0
        for block in self.table.blocks():
            if self.header[-2:] == _PTMCMC_COLUMNS[-2:] and np.any((block[:, -2:] < 0) | (block[:, -2:] > 1)):
                raise ChainError(
                    f"The last two columns of {self.label} should be PTMCMCSampler's acceptance rates, but are not "
                    "between 0 and 1. Check that pars.txt names every parameter of this run."
                )
            values = block[:, columns]
            if not np.isfinite(values).all():
                row, column = np.argwhere(~np.isfinite(values))[0]
                raise ChainError(
                    f"{self.label}, {self.table.locate(start + row)}: {self.names[column]} is "
                    f"{str(values[row, column]).replace('nan', 'NaN')}. Repair or delete that row."
                )
            start += len(block)
            yield values


def _named(label: str, table: Table, names: Sequence[Any], origin: str, burn: float) -> Run:
    # discovery and ArviZ write vector elements as name[3] or name(30)[3].
    header = [re.sub(r"(\(\d+\))?\[(\d+)\]$", r"_\2", n.decode() if isinstance(n, bytes) else str(n)) for n in names]
    if len(header) + 4 == table.columns and not set(header) & set(_PTMCMC_COLUMNS):
        header += _PTMCMC_COLUMNS
    if len(header) != table.columns:
        raise ChainError(
            f"{origin} has {len(header)} names, but {label} has {table.columns} columns. There must be one name per "
            "column, with or without PTMCMCSampler's last four. Use the names that were written for this run."
        )
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise ChainError(f"{origin} has duplicate names: {listing(repeated)}. Give each column its own name.")
    return Run(label, table, header, burn)


def _from_core(core: Any, label: str, burn: float) -> Run:
    origin = "The Core's params (from pars.txt, with four names that la_forge appends unchecked)"
    return _named(label, array_table(core.chain, label), core.params, origin, burn)


def _through_la_forge(path: Path, **where: str) -> Run:
    from la_forge.core import Core

    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return _from_core(Core(**where), str(path), _RAW_BURN)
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
        run = _named(label, table, table.header or [], label, _RAW_BURN)
        return replace(run, doubt=doubt) if stored is not None and stored > _RAW_BURN * table.rows else run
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
        return _named(label, table, names, "names=", _RAW_BURN * (raw or table.columns == len(names) + 4))
    # A title above raw output is no header; it gives way to the names file.
    if table.header is not None and (beside is None or len(table.header) == table.columns):
        return _named(label, table, table.header, f"The header of {path}", _RAW_BURN * raw)
    if beside is None:
        raise ChainError(
            f"{path} has no header, and no {' or '.join(_NAME_FILES)} is beside it. Add one, or pass names=."
        )
    return _named(label, table, read_names(beside), str(beside), _RAW_BURN)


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


def open_run(source: Any, names: Sequence[str] | None, allow_pickle: bool) -> Run:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise ChainError(f"There is no chain at {path}. Check the path.")
        return (_from_folder if path.is_dir() else _from_file)(path, names, allow_pickle)
    if hasattr(source, "items"):
        table = mapping_table(source, "the table")
    elif all(hasattr(source, name) for name in ("chain", "params", "burn")):
        return _from_core(source, "the Core", int(source.burn))
    elif hasattr(source, "shape"):
        table = array_table(source, "the array")
    else:
        raise ChainError(
            f"A {type(source).__name__} is not a chain. Pass a path, a la_forge Core, a table, or an array with names."
        )
    if table.header is not None:
        return _named("the table", table, table.header, "The table", 0)
    if names is None:
        raise ChainError(
            "An array needs the names of its columns. Pass (array, names), or load_chain(array, names=names)."
        )
    return _named("the array", table, names, "names", _RAW_BURN * (table.columns == len(names) + 4))
