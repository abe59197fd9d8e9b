"""The base of results that can be saved, and the warnings that stay with them."""

import csv
import functools
import io
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, ParamSpec, TypeVar

import numpy as np

from ..base import Array, InputError, counted, logged_warnings
from ..io import PathLike, package_versions, read_record, write_atomically, write_record
from ._display import Summary


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SavedResult(Summary):
    """The run's `settings` and `warnings`, the statistic's `fingerprint`, and the packages' `versions`."""

    settings: dict[str, Any]
    fingerprint: str
    versions: dict[str, str] = field(default_factory=package_versions)
    warnings: list[str] = field(default_factory=list)

    _KIND: ClassVar[str]
    _COLUMNS: ClassVar[dict[str, str]]

    _KINDS: ClassVar[dict[str, type["SavedResult"]]] = {}

    def __init_subclass__(cls) -> None:
        if "_KIND" in vars(cls):
            SavedResult._KINDS[cls._KIND] = cls

    def _named(self, title: str) -> str:
        pattern = f"{self.settings['orf']}, " if self.settings["orf"] else ""
        caveat = f", with {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        return f"{title} ({pattern}{self.settings['dstype']}, {self.settings['pulsars']} pulsars){caveat}"

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file that `load_result` opens."""
        write_record(path, self._KIND, {f.name: getattr(self, f.name) for f in fields(self)}, overwrite)

    def table(self) -> dict[str, Array]:
        """The per-sample values as columns."""
        return {column: np.ravel(getattr(self, name)) for column, name in self._COLUMNS.items()}

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        text, table = io.StringIO(), self.table()
        csv.writer(text, lineterminator="\n").writerows(
            [table, *zip(*(c.tolist() for c in table.values()), strict=True)]
        )
        write_atomically(path, text.getvalue().encode(), overwrite)


_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=SavedResult)


def keeps_warnings(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Store a computation's warnings in its result, so that they are not lost when it is saved or passed on."""

    @functools.wraps(function)
    def wrapper(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with logged_warnings() as log:
            result = function(*arguments, **options)
        return replace(result, warnings=log)

    return wrapper


def read_result(path: PathLike) -> Any:
    """A saved result of any kind whose class has been imported."""
    kind, values = read_record(path)
    if kind not in SavedResult._KINDS:
        raise InputError(f"{path} is a {kind}, not a result. Run again with it as the checkpoint to get the result.")
    return SavedResult._KINDS[kind](**values)
