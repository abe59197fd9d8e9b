"""The report's figures, and the page that holds them."""

import base64
import io
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from .. import plotting
from ..analyses import InfluenceResult, PredictiveResult
from ..base import listing
from ..io import write_atomically
from ..results import PATTERN_NAMES, Rows, brief
from ._numbers import in_text
from ._parts import PARTS, Picture

_CHAIN_CHECKS = {
    "matched": "Matched: the chain's likelihoods are those of this model.",
    "mismatch": "Mismatch: the chain's likelihoods are not those of this model.",
    "not checked": "Not checked: the chain has no usable likelihood column.",
}


def _figure(picture: Picture, result: Any, folder: Path) -> dict[str, str]:
    """Saves the PDF, and returns what the page shows."""
    names = len(result.labels) if isinstance(result, InfluenceResult) else 0
    figure = Figure(figsize=(5.5, max(3.8, 1.2 + 0.125 * names)), layout="constrained")
    getattr(plotting, picture.plot)(result, ax=figure.subplots())
    files = {"pdf": io.BytesIO(), "svg": io.BytesIO()}
    for kind, file in files.items():
        plotting.save_figure(figure, file, format=kind)
    write_atomically(folder / f"{picture.name}.pdf", files["pdf"].getvalue(), overwrite=True)
    svg = base64.b64encode(files["svg"].getvalue()).decode()
    return {"name": picture.name, "svg": svg, "caption": picture.caption(result)}


def _checks(main: PredictiveResult) -> Rows:
    loudest = max(main.mean_squares, key=main.mean_squares.__getitem__)
    power = (
        f"The whitened residuals have {np.mean(list(main.mean_squares.values())):.2f} times the power that the model "
        f"expects, and at most {main.mean_squares[loudest]:.2f} times, in {loudest}."
    )
    return [("Chain", _CHAIN_CHECKS[main.chain_check]), ("Data", power)]


def _words(value: Any) -> str:
    return " ".join(map(_words, value)) if isinstance(value, list) else str(value)


def _origin(main: PredictiveResult) -> Rows:
    chain = main.provenance["chain"]
    rows = [
        ("Chain", listing(chain["source"], 20)),
        ("Rows", f"{chain['rows']}, with a burn-in of {listing(chain['burn'], 20)}"),
        ("Filter", main.settings["dstype"]),
    ]
    optional = {
        "Model index": chain["model"],
        "Process": main.provenance.get("process"),
        "Template": main.settings.get("template"),
        "Fixed": main.settings["fixed"] or None,
        "Command": main.provenance.get("command"),
        "Fingerprint": main.fingerprint,
        "Versions": main.versions,
    }
    for label, value in optional.items():
        if isinstance(value, Mapping):
            rows.append((label, "; ".join(f"{key} {_words(item)}" for key, item in value.items())))
        elif value is not None:
            rows.append((label, str(value)))
    return rows


def render_page(folder: Path, results: Mapping[str, Any], skipped: Mapping[str, str], warnings: list[str]) -> str:
    """The page, with every picture inside it. The pictures are also saved in `folder`."""
    sections = []
    for part in PARTS:
        section: dict[str, Any] = {"name": part.name, "title": part.title, "reason": skipped.get(part.name)}
        if (result := results.get(part.name)) is not None:
            section["figures"] = [_figure(picture, result, folder) for picture in part.pictures]
            section["summary"] = brief(replace(result, warnings=[]))
        sections.append(section)
    main = results["pvalue"]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        main=main,
        pvalue=in_text(main.logp, main.relative_stderr),
        pattern=PATTERN_NAMES.get(main.settings["orf"], "that of the signal model"),
        warnings=warnings,
        checks=_checks(main),
        sections=sections,
        origin=_origin(main),
    )
