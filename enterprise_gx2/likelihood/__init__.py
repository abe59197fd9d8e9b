"""The likelihood of the null model on the reduced array, and the point estimates that rest on it.

NumPy and SciPy only.
"""

from ._maximum import Fitter
from ._null import null_loglikelihood

__all__ = ["Fitter", "null_loglikelihood"]
