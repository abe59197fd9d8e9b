"""The pulsar files of the NANOGrav 15-year release. Importing this module imports ENTERPRISE."""

from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from enterprise.pulsar import BasePulsar

from ...base import Array

_DATASETS = {
    "_toas": "TOAs in seconds",
    "_stoas": "Raw TOAs in seconds",
    "_toaerrs": "TOA uncertainties",
    "_residuals": "Residuals",
    "_ssbfreqs": "Radio frequencies",
    "_designmatrix": "Design matrix",
    "_pos": "Pulsar sky position",
    "_raj": "RAJ",
    "_decj": "DECJ",
}
_OPTIONAL = {
    "_pos_t": "Pulsar sky position as a function of time",
    "_planetssb": "Planet positions",
    "_sunssb": "Sun positions",
    "_dm": "DM",
    "_pdist": "Estimated distance",
}


def _words(dataset: h5py.Dataset) -> Array:
    return np.atleast_1d(dataset[()]).astype("S").astype("U")


class Hdf5Pulsar(BasePulsar):
    """BasePulsar sorts the TOAs and derives the backends from the flags."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._sort = True
        with h5py.File(path, "r") as file:
            for attribute, name in _DATASETS.items():
                setattr(self, attribute, file[name][()])
            for attribute, name in _OPTIONAL.items():
                setattr(self, attribute, file[name][()] if name in file else None)
            self.name = str(_words(file["Name"])[0])
            self.fitpars = _words(file["Fit parameters"]).tolist()
            self.setpars = _words(file["Set parameters"]).tolist()
            self._telescope = _words(file["Telescope names"])
            self._flags = {name: _words(dataset) for name, dataset in file["Flags"].items()}
        self.sort_data()

    @cached_property
    def _dmx(self) -> dict[str, dict[str, Any]]:
        """Read on first use: it takes longer than all the rest, and only wideband models need it."""
        with h5py.File(self._path, "r") as file:
            return {name: {k: v.item() for k, v in group.attrs.items()} for name, group in file.get("DMX", {}).items()}
