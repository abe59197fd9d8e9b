"""The report's folder: its files, and whether what is there belongs to this run."""

import json
from pathlib import Path
from typing import Any

from ..base import InputError, listing
from ..io import PathLike, check_writable, read_record, write_atomically
from ._parts import PARTS, Part

PAGE, TABLE, _MARKER = "report.html", "table.tex", "checkpoints/run.json"
_SHARED = ("model or data", "process", "chain")


def _files_of(part: Part) -> list[str]:
    return [f"{part.name}.h5", *(f"{picture.name}.pdf" for picture in part.pictures)]


def checkpoint_of(path: Path, part: Part) -> Path:
    return path / "checkpoints" / f"{part.name}.h5"


def output_files(folder: PathLike) -> list[Path]:
    """Every file that a report may write or replace."""
    path = Path(folder).expanduser()
    names = [PAGE, TABLE, _MARKER, *(name for part in PARTS for name in _files_of(part))]
    return [*(path / name for name in names), *(checkpoint_of(path, part) for part in PARTS)]


def check_folder(folder: PathLike) -> Path:
    """Make the folder, and find out now if it cannot be written."""
    path = Path(folder).expanduser()
    try:
        (path / "checkpoints").mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise InputError(f"Cannot make the folder {path}: {cause.strerror}. Choose another folder.") from cause
    check_writable(path / PAGE, overwrite=True)
    return path


def _marked(path: Path) -> dict[str, Any]:
    try:
        marker = json.loads((path / _MARKER).read_text())
    except (OSError, ValueError):
        return {}
    return marker if isinstance(marker, dict) and set(_SHARED) <= set(marker) else {}


def _is_readable(checkpoint: Path) -> bool:
    try:
        read_record(checkpoint)
    except InputError:
        return False
    return True


def remove_outputs(path: Path, part: Part) -> None:
    for name in _files_of(part):
        (path / name).unlink(missing_ok=True)


def claim_folder(path: Path, identity: dict[str, Any], overwrite: bool) -> None:
    """The same run continues in its folder. What belongs to another is removed, but only with `overwrite`.

    `identity` has the keys of `_SHARED`, and the settings of each part under its name.
    """
    earlier = _marked(path)
    changed = [key for key in identity if earlier.get(key) != identity[key]]
    # A run that was refused before it did any work leaves only its marker.
    present = [file for file in output_files(path) if file.exists() and not (earlier and file == path / _MARKER)]
    if changed and present and not overwrite:
        found = listing(file.name for file in present)
        if earlier:
            found = f"the report of another run, which differs in its {listing(changed)}"
        raise InputError(
            f"{path} already has {found}. Choose another folder, or pass overwrite=True (on the command line, "
            "--overwrite), which keeps the work that still applies."
        )
    for part in PARTS:
        checkpoint = checkpoint_of(path, part)
        outdated = any(key in changed for key in (*_SHARED, part.name))
        if outdated or (overwrite and not _is_readable(checkpoint)):
            checkpoint.unlink(missing_ok=True)
            remove_outputs(path, part)
    if changed:
        for name in (PAGE, TABLE):
            (path / name).unlink(missing_ok=True)
        write_atomically(path / _MARKER, json.dumps(identity, indent=1).encode(), overwrite=True)
