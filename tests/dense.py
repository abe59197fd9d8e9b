"""The statistic from dense time-domain matrices, through ENTERPRISE's public methods on fresh PTAs."""

from unittest import mock

import numpy as np
import scipy.linalg as sl

import enterprise_gx2 as gx


def covariance(pta, params):
    """The covariance without the timing model, each pulsar's timing columns, and the residuals."""
    params = {p.name: params[p.name] for p in pta.params}
    with mock.patch.object(np, "in1d", np.isin, create=True):  # ENTERPRISE calls it on 2-D priors.
        prior = pta.get_phi(params)
    if isinstance(prior, list):
        prior = sl.block_diag(*(np.diag(p) if p.ndim == 1 else p for p in prior))
    bases, residuals = pta.get_basis(params), pta.get_residuals()
    improper = np.diag(prior) > 1e30
    timing = [b[:, m] for b, m in zip(bases, np.split(improper, np.cumsum([b.shape[1] for b in bases])), strict=False)]
    basis = sl.block_diag(*bases)[:, ~improper]
    white = [
        n.solve(np.eye(len(r)), left_array=np.eye(len(r)))
        for n, r in zip(pta.get_ndiag(params), residuals, strict=True)
    ]
    total = sl.block_diag(*map(np.linalg.inv, white)) + basis @ prior[np.ix_(~improper, ~improper)] @ basis.T
    return total, timing, np.concatenate([r - d for r, d in zip(residuals, pta.get_delay(params), strict=True)])


def loglikelihood(pta, params):
    """The Gaussian log density of the residuals outside the timing model, up to a constant."""
    total, timing, residuals = covariance(pta, params)
    outside = sl.block_diag(*(sl.null_space((m / np.maximum(np.linalg.norm(m, axis=0), 1e-300)).T) for m in timing))
    lower = np.linalg.cholesky(outside.T @ total @ outside)
    whitened = np.linalg.solve(lower, outside.T @ residuals)
    return -0.5 * whitened @ whitened - np.log(lower.diagonal()).sum()


class Reference:
    def __init__(self, null, signal, params):
        (first, timing, residuals), (second, _, _) = covariance(null, params), covariance(signal, params)
        spaces = [sl.null_space((m / np.maximum(np.linalg.norm(m, axis=0), 1e-300)).T) for m in timing]
        project, self.own = sl.block_diag(*spaces).T, sl.block_diag(*(np.ones((s.shape[1],) * 2) for s in spaces)) > 0
        self.lower = np.linalg.cholesky(project @ first @ project.T)
        self.difference = project @ (second - first) @ project.T
        self.data = np.linalg.solve(self.lower, project @ residuals)

    def whiten(self, matrix):
        return np.linalg.solve(self.lower, np.linalg.solve(self.lower, matrix).T)

    def filter(self, dstype):
        matrix = self.whiten(self.difference * ~self.own if dstype == "DFCC" else self.difference)
        if dstype in ("NP", "NPMV"):
            matrix = np.linalg.solve(np.eye(len(matrix)) + matrix, matrix) * (~self.own if dstype == "NPMV" else 1)
        return matrix / np.sqrt(2 * np.sum(matrix**2))

    def result(self, dstype):
        """D and log p."""
        matrix = self.filter(dstype)
        statistic = self.data @ matrix @ self.data
        return statistic, gx.GeneralizedChi2(np.linalg.eigvalsh(matrix)).logsf(statistic)
