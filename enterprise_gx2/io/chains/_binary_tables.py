"""Tables of numbers in memory and in binary files, behind the interface of `TextTable`."""

import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...base import Array, ChainError, InputError, blocks, warn
from ._walkers import walkers_come_first


@dataclass(frozen=True)
class BinaryTable:
    rows: int
    columns: int
    header: list[str] | None
    blocks: Callable[[], Iterator[Array]]
    walkers: int | None = None

    def locate(self, row: int) -> str:
        if self.walkers:
            return f"step {row // self.walkers}, walker {row % self.walkers}"
        return f"row {row}"


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as cause:
        raise ChainError(f"Cannot read a chain from {path} ({cause}). Check that the file is whole.") from cause


def _real(values: Any, what: str) -> Array:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise ChainError(f"{what} does not hold real numbers only. Repair or drop it.")


def array_table(array: Any, label: str, header: list[str] | None = None) -> BinaryTable:
    if getattr(getattr(array, "dtype", None), "names", None):
        return columns_table([(name, array[name]) for name in array.dtype.names], label)
    values = _real(array, label)
    if values.ndim == 3:
        steps, walkers, columns = values.shape
        if walkers_come_first(values):
            warn(
                f"{label} is read as {steps} steps of {walkers} walkers, but its second axis looks like time. If its "
                "shape is (walkers, steps, parameters), swap the first two axes, or burn-in and errors will be wrong."
            )
        return replace(array_table(values.reshape(steps * walkers, columns), label, header), walkers=walkers)
    if values.ndim != 2:
        raise ChainError(
            f"{label} has shape {values.shape}; it must be (rows, columns) or (steps, walkers, columns). "
            "Pass several runs as a list."
        )
    return BinaryTable(len(values), values.shape[1], header, lambda: (values[part] for part in blocks(*values.shape)))


def columns_table(items: list[tuple[Any, Any]], label: str) -> BinaryTable:
    """Named columns of shape (rows,), or (rows, size) for vector parameters."""
    arrays = [(str(name), _real(values, f"Column {name} of {label}")) for name, values in items]
    shapes = [values.shape for _, values in arrays]
    if not shapes or any(len(shape) not in (1, 2) or shape[0] != shapes[0][0] for shape in shapes):
        raise ChainError(
            f"The entries of {label} have shapes {sorted(set(shapes))}; each must be (rows,) or (rows, size) with "
            "the same rows. For a single point, use stat.pvalue."
        )
    if len(shapes) > 1 and len(set(shapes)) == 1 and len(shapes[0]) == 2 and shapes[0][0] < shapes[0][1]:
        raise ChainError(
            f"The entries of {label} look like (chains, draws). Flatten them, or pass one dict per chain in a list."
        )
    header = [
        name if v.ndim == 1 else f"{name}_{i}" for name, v in arrays for i in range(1 if v.ndim == 1 else v.shape[1])
    ]
    return array_table(np.column_stack([values for _, values in arrays]), label, header)


def mapping_table(table: Mapping[Any, Any], label: str) -> BinaryTable:
    return columns_table(list(table.items()), label)


@contextmanager
def _npy_stream(path: Path) -> Iterator[tuple[IO[bytes], tuple[int, ...], bool, np.dtype[Any]]]:
    with _reading(path), zipfile.ZipFile(path) if path.suffix == ".npz" else open(path, "rb") as file:
        stream: Any = file.open(file.namelist()[0]) if isinstance(file, zipfile.ZipFile) else file
        version = np.lib.format.read_magic(stream)
        read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        yield stream, *read(stream)


def numpy_table(path: Path) -> BinaryTable:
    """One 2-D array in a .npy or .npz file, or named columns in a .npz file."""
    with _reading(path):
        if path.suffix == ".npz":
            with np.load(path) as archive:
                if len(archive.files) != 1:
                    return mapping_table(archive, str(path))
        with _npy_stream(path) as (_, shape, by_column, dtype):
            pass
        if by_column or len(shape) != 2 or dtype.kind not in "fi":
            if path.suffix != ".npz":
                return array_table(np.load(path, mmap_mode="r"), str(path))
            with np.load(path) as archive:
                return array_table(archive[archive.files[0]], str(path))

    def read() -> Iterator[Array]:
        with _npy_stream(path) as (stream, *_):
            for part in blocks(*shape):
                rows = part.stop - part.start
                yield (
                    np.frombuffer(stream.read(rows * shape[1] * dtype.itemsize), dtype)
                    .reshape(rows, shape[1])
                    .astype(float)
                )

    return BinaryTable(shape[0], shape[1], None, read)


def core_table(path: Path) -> tuple[BinaryTable, int | None]:
    """An HDF5 file saved by la_forge, and the burn-in stored in it."""
    import h5py

    with _reading(path), h5py.File(path, "r") as file:
        (rows, columns), header = file["chain"].shape, file["params"].asstr()[()].tolist()
        burn = int(file["metadata/burn"][()]) if "metadata/burn" in file else None

    def read() -> Iterator[Array]:
        # The cache holds one row of chunks, so that none is decompressed twice.
        with _reading(path), h5py.File(path, "r", rdcc_nbytes=64 << 20) as file:
            chain = file["chain"]
            yield from (chain[part].astype(float) for part in blocks(rows, columns))

    return BinaryTable(rows, columns, header, read), burn


def feather_table(path: Path) -> BinaryTable:
    import pyarrow as pa

    def batches() -> Iterator[BinaryTable]:
        with _reading(path), pa.OSFile(str(path)) as file:
            reader = pa.ipc.open_file(file)
            for batch in map(reader.get_batch, range(reader.num_record_batches)):
                columns = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
                arrays = [np.stack(c) if len(c) and isinstance(c[0], np.ndarray) else c for c in columns]
                yield columns_table(list(zip(batch.schema.names, arrays, strict=True)), str(path))

    rows, header = 0, []
    for table in batches():
        rows, header = rows + table.rows, table.header or []
    return BinaryTable(rows, len(header), header, lambda: (block for table in batches() for block in table.blocks()))
