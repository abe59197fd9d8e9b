"""The report's folder: its files, and whether what is there belongs to this run."""

import json
from pathlib import Path
from typing import Any

from ..base import InputError, listing
from ..io import PathLike, check_writable, write_atomically
from ._parts import PARTS, Part

PAGE, TABLE, _MARKER = "report.html", "table.tex", "run.json"


def _files_of(part: Part) -> list[str]:
    return [f"{part.name}.h5", *(f"{picture.name}.pdf" for picture in part.pictures)]


def output_files(folder: PathLike) -> list[Path]:
    """Every file that a report may write or replace."""
    names = [PAGE, TABLE, _MARKER, *(name for part in PARTS for name in _files_of(part))]
    return [Path(folder).expanduser() / name for name in [*names, *(f"checkpoints/{part.name}.h5" for part in PARTS)]]


def check_folder(folder: PathLike) -> Path:
    """Make the folder, and find out now if it cannot be written."""
    path = Path(folder).expanduser()
    try:
        (path / "checkpoints").mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise InputError(f"Cannot make the folder {path}: {cause.strerror}. Choose another folder.") from cause
    check_writable(path / PAGE, overwrite=True)
    return path


def _marked(path: Path) -> Any:
    try:
        return json.loads((path / _MARKER).read_text())
    except (OSError, ValueError):
        return None


def claim_folder(path: Path, identity: dict[str, Any], overwrite: bool) -> None:
    """The same run continues in its folder. Another run's files are removed, but only with `overwrite`."""
    earlier, present = _marked(path), [file for file in output_files(path) if file.exists()]
    if earlier == identity:
        return
    if isinstance(earlier, dict) and present == [path / _MARKER]:  # That run was refused before it did any work.
        overwrite = True
    if present and not overwrite:
        if isinstance(earlier, dict):
            changed = listing(key for key in identity if earlier.get(key) != identity[key])
            found = f"the report of another run, which differs in its {changed}"
        else:
            found = listing(file.name for file in present)
        raise InputError(
            f"{path} already has {found}. Choose another folder, or pass overwrite=True (on the command line, "
            "--overwrite)."
        )
    for file in present:
        file.unlink()
    write_atomically(path / _MARKER, json.dumps(identity, indent=1).encode(), overwrite=True)
