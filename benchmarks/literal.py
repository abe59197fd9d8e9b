"""The paper's recipe written out literally: the dense prior, SVDs per sample, and the full eigenvalue problem."""

import numpy as np
import scipy.linalg as sl
from scipy import integrate


def imhof_sf(weights, x):
    def integrand(u):
        angle = 0.5 * (np.arctan(weights * u).sum() - x * u)
        return np.sin(angle) / u * np.exp(-0.25 * np.log1p((weights * u) ** 2).sum())

    return 0.5 + integrate.quad(integrand, 0, np.inf, epsabs=1e-14, limit=200, full_output=True)[0] / np.pi


class LiteralRecipe:
    def __init__(self, null, signal):
        self.null, self.signal, self.pulsars = null, signal, []
        for noise, basis, residuals in zip(null.get_ndiag({}), null.get_basis({}), null.get_residuals(), strict=True):
            # QR, because a triangle keeps the 1e40 priors out of the rows that matter.
            left, factor = sl.qr(noise.sqrtsolve(basis), mode="economic")
            self.pulsars.append((factor, left.T @ noise.sqrtsolve(residuals)))

    def pvalue(self, params):
        """D and p. ENTERPRISE's priors are right only at points that it has not seen before."""
        priors, difference = self.null.get_phi(params), self.signal.get_phi(params)
        np.fill_diagonal(difference, 0)
        active = np.flatnonzero(difference.any(axis=0))
        factors, data, start = [], [], 0
        for (factor, compressed), prior in zip(self.pulsars, priors, strict=True):
            lower = sl.cholesky(np.eye(len(factor)) + factor * np.asarray(prior) @ factor.T, lower=True)
            columns = active[(active >= start) & (active < start + len(prior))] - start
            left, singular, right = sl.svd(
                sl.solve_triangular(lower, factor[:, columns], lower=True), full_matrices=False
            )
            factors.append(singular[:, None] * right)
            data.append(left.T @ sl.solve_triangular(lower, compressed, lower=True))
            start += len(prior)
        factor, data = sl.block_diag(*factors), np.concatenate(data)
        matrix = factor @ difference[np.ix_(active, active)] @ factor.T
        matrix /= np.sqrt(2 * np.sum(matrix**2))
        statistic = data @ matrix @ data
        return statistic, imhof_sf(sl.eigvalsh(matrix), statistic)
