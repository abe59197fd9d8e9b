"""The likelihood of the null model at one sample, for any model."""

import numpy as np
from scipy.linalg import blas

from ..reduction import WhitenedArray


def null_loglikelihood(whitened: WhitenedArray) -> float:
    """Up to a constant that depends on the data alone."""
    total = 0.0
    for index, pulsar in enumerate(whitened.pulsars):
        total += pulsar.log_norm
        if len(pulsar.data):
            lower = whitened.cholesky(index)
            residuals = blas.dtrsv(lower, pulsar.data, lower=1)
            total -= 0.5 * residuals @ residuals + np.log(lower.diagonal()).sum()
    # Correlations between pulsars act on the signal's modes only.
    change = whitened.y_tilde @ whitened.y_tilde - np.vdot(whitened.pulsar_data, whitened.pulsar_data)
    return float(total - 0.5 * (change + whitened.null_log_determinant()))
