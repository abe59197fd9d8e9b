"""The only code that touches ENTERPRISE.

It reads PTAs through private copies of their signals, whitens the TOAs by the white noise W (step 1), and lays out
the basis T and the priors B0 and B1 as a reduced array. ENTERPRISE is imported on first use.
"""

from ._array import enterprise_array, is_pta
from ._priors import constants_in
from ._pulsar_files import read_feather_pulsar, read_hdf5_pulsar, read_timing_files
from ._standard_model import model_2a

__all__ = [
    "constants_in",
    "enterprise_array",
    "is_pta",
    "model_2a",
    "read_feather_pulsar",
    "read_hdf5_pulsar",
    "read_timing_files",
]
