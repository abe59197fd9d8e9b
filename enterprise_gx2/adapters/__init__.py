"""From a user's model to the reduced array.

The model may be an ENTERPRISE PTA, Fourier products, the toy model or two covariance matrices.
"""

from ._products import check_pulsar_names, covariance_array, fourier_array, toy_array
from .enterprise import (
    constants_in,
    enterprise_array,
    is_pta,
    model_2a,
    read_feather_pulsar,
    read_hdf5_pulsar,
    read_timing_files,
)

__all__ = [
    "check_pulsar_names",
    "constants_in",
    "covariance_array",
    "enterprise_array",
    "fourier_array",
    "is_pta",
    "model_2a",
    "read_feather_pulsar",
    "read_hdf5_pulsar",
    "read_timing_files",
    "toy_array",
]
