"""What can be done against damage to a file of format 1, which has no checksum."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

# The timer counts processor time from after the imports, so a busy machine or a slow disk does not set it off.
_TRIAL = """
import os, signal, sys
import h5py
signal.setitimer(signal.ITIMER_PROF, 2)
with h5py.File(sys.argv[1], "r") as file:
    if dict(file.attrs)["format"] == "enterprise_gx2":
        items = [file[name] for name in file if name != "json"] + list(file["json"].values())
        for item in items:
            if item.nbytes <= os.path.getsize(sys.argv[1]):
                signal.setitimer(signal.ITIMER_PROF, 2 + item.nbytes / 1e7)
                item[()]
"""

_BLANK = 6  # numbers
_RESULT = "pvalue sigma fingerprint settings versions warnings"
_FIELDS = {
    "checkpoint": "identity values done",
    "pvalue": f"{_RESULT} statistic logp error",
    "predictive": f"{_RESULT} logp stderr relative_stderr effective_samples rows statistics pvalues logps errors",
    "scramble": f"{_RESULT} stderr interval exceedances observed statistics",
    "frequentist": (
        f"{_RESULT} logp stderr effective_samples statistic plugin_pvalue params exceedance exceedance_sigma "
        "exceedance_stderr resolved upper_limit unconverged converged statistics pvalues weights"
    ),
}


def survives_parsing(path: Path) -> bool:
    """Let another process read the file first, because some damage makes HDF5 crash or loop for ever."""
    try:
        trial = subprocess.run([sys.executable, "-c", _TRIAL, path], stdin=subprocess.DEVNULL, capture_output=True)
    except OSError:
        return True  # Where no process can be started, the file is read without a trial.
    return trial.returncode >= 0  # An exception will come again, and be reported, in this process.


def _agree(first: Any, second: Any) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=1e-9, atol=1e-300, equal_nan=True)


def _has_a_blank(values: Any) -> bool:
    """Whether computed numbers have a stretch of exact zeros, as a lost sector leaves."""
    zero = np.ravel(values) == 0
    if len(zero) < _BLANK or zero.all():
        return False
    return bool(sliding_window_view(zero, _BLANK).all(axis=1).any())


def is_consistent(kind: str, fields: dict[str, Any]) -> bool:
    """Whether every field is there, and those that follow from others do."""
    if set(fields) != set(_FIELDS[kind].split()):
        return False
    if kind == "checkpoint":
        finished = fields["values"][fields["done"]]
        return fields["done"].dtype == bool and not np.isnan(finished).any() and not _has_a_blank(finished)
    if _has_a_blank(fields.get("statistics", [])):
        return False
    if kind == "scramble":
        observed = np.asarray(fields["observed"])[..., None]
        hits = np.count_nonzero(fields["statistics"] >= observed - 1e-9 * np.abs(observed))
        return hits == fields["exceedances"] and _agree(fields["pvalue"], (hits + 1) / (fields["statistics"].size + 1))
    with np.errstate(all="ignore"):
        if not _agree(fields["pvalue"], np.exp(fields["logp"])):
            return False
        if kind == "predictive":
            mean = special.logsumexp(fields["logps"]) - np.log(len(fields["rows"]))
            same_mean = np.isclose(mean, fields["logp"], rtol=1e-9, atol=1e-9)
            return bool(same_mean) and _agree(fields["pvalues"], np.exp(fields["logps"]))
        if kind == "frequentist":
            return _agree(fields["pvalue"], np.average(fields["pvalues"], weights=fields["weights"]))
    return True
