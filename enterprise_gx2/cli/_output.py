"""Printing and saving a result."""

import argparse
import dataclasses
import io
import json
import math
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..analyses import PredictiveResult
from ..base import InputError, listing
from ..io import check_writable, write_atomically
from ..results import PValue, SavedResult
from ..statistic import DetectionStatistic

_PICTURES = ("pdf", "png", "svg")


def _picture_format(path: str) -> str:
    if (kind := Path(path).suffix[1:].lower()) not in _PICTURES:
        raise InputError(f"--plot must end in one of {listing(_PICTURES)}; got {path}.")
    return kind


def check_outputs(args: argparse.Namespace) -> None:
    outputs = [check_writable(path, args.overwrite) for path in (args.out, args.csv, args.plot) if path]
    outputs += [Path(path).expanduser() for path in (args.checkpoint, getattr(args, "result", None)) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(
            "The same file is named for two purposes. Give --out, --csv, --plot and --checkpoint a name each."
        )
    if args.plot:
        _picture_format(args.plot)


def _json(result: SavedResult) -> str:
    """The scalar fields. Numbers that JSON cannot hold are null."""
    fields: dict[str, Any] = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if isinstance(result, PValue):
        fields["stderr"] = result.error * result.pvalue
    if isinstance(result, PredictiveResult):
        fields.update(mean_statistic=float(result.statistics.mean()), samples=len(result.rows))
    if "interval" in fields:
        fields["interval"] = fields["interval"].tolist()
    scalars = {key: value for key, value in fields.items() if not isinstance(value, np.ndarray)}
    finite = {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in scalars.items()}
    return json.dumps(dict(sorted(finite.items(), key=lambda item: isinstance(item[1], dict | list))), indent=1)


def deliver(
    args: argparse.Namespace,
    result: SavedResult,
    out: IO[str],
    stat: DetectionStatistic | None = None,
    params: Any = None,
) -> None:
    """The summary comes first, so that a failure to save does not lose the answer."""
    print(_json(result) if args.json else result, file=out, flush=True)
    if args.out:
        result.save(args.out, overwrite=args.overwrite)
    if args.csv:
        result.to_csv(args.csv, overwrite=args.overwrite)
    if args.plot:
        from ..plotting import summary_figure

        picture = io.BytesIO()
        summary_figure(result, stat, params).savefig(picture, format=_picture_format(args.plot), dpi=200)
        write_atomically(args.plot, picture.getvalue(), args.overwrite)
