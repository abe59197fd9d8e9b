"""From whitened modes to the statistic D and its tail.

Here are the four filters Q̃, the search for as much of their spectrum as a tolerance needs (step 5), the scramblers
and the estimators that are built on pairs of pulsars. NumPy and SciPy only.
"""

from ._filters import CROSS_ONLY, Filter, Significance, signal_cholesky, unpadded_coordinates
from ._options import check_dstype, check_filter_suits, check_rtol, warn_if_inaccurate
from ._scramblers import Sky, phase_statistics

__all__ = [
    "CROSS_ONLY",
    "Filter",
    "Significance",
    "Sky",
    "check_dstype",
    "check_filter_suits",
    "check_rtol",
    "phase_statistics",
    "signal_cholesky",
    "unpadded_coordinates",
    "warn_if_inaccurate",
]
