"""The likelihood of the null model on the reduced array, and the point estimates that rest on it.

NumPy and SciPy only.
"""

from ._maximum import Fitter

__all__ = ["Fitter"]
