"""A progress bar that suits terminals, notebooks and batch logs."""

import sys
import warnings
from typing import Any


class _Lines:
    """In a log file a bar cannot redraw itself, so each update gets a line."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass


def progress_bar(total: int, done: int, unit: str, shown: bool) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets, tqdm warns and falls back to a text bar.
        from tqdm.auto import tqdm

    options: dict[str, Any] = {}
    if "ipykernel" not in sys.modules and not (sys.stderr and sys.stderr.isatty()):
        layout = "{n_fmt}/{total_fmt} {unit}s, {elapsed} elapsed, {remaining} left"
        options = {"file": _Lines(), "mininterval": 30, "maxinterval": 300, "bar_format": layout}
    return tqdm(total=total, initial=done, unit=unit, disable=not shown, smoothing=0, **options)
