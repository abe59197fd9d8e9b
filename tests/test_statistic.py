"""The statistic's invariants, its distributions and its pair correlations."""

import warnings

import arrays
import mpmath as mp
import numpy as np
import pytest
from arrays import common, draw, fourier_products, fourier_statistic, pta, red, typical
from dense import Reference
from enterprise.signals import utils
from scipy import stats

import enterprise_gx2 as gx

FILTERS = ("DFCC", "DF", "NP", "NPMV")


@pytest.mark.parametrize("dstype", FILTERS)
def test_compressed_filter(stat, dstype):
    stat, params = stat.with_dstype(dstype), typical(stat)
    data, matrix = stat.compress(params)
    assert np.sum(matrix**2) == pytest.approx(0.5, rel=1e-12)
    assert (abs(np.trace(matrix)) < 1e-12) == (dstype != "NP")
    assert data @ matrix @ data == pytest.approx(stat.statistic(params), rel=1e-9)
    assert stat.null_distribution(params).logsf(stat.statistic(params)) == pytest.approx(
        stat.pvalue(params).logp, rel=1e-8
    )


def test_pvalues_of_null_data_are_uniform(psrs):
    """The data are drawn from the dense covariance, so nothing of the package's own simulation is trusted."""
    from dense import covariance

    null, rng = pta(psrs, red(), common()), np.random.default_rng(0)
    params, stat = draw(null), gx.DetectionStatistic(null)
    lower, cuts = np.linalg.cholesky(covariance(null, params)[0]), np.cumsum([len(p.toas) for p in psrs])[:-1]
    sets = (np.split(lower @ rng.standard_normal(len(lower)), cuts) for _ in range(600))
    pvalues = [stat.with_residuals(residuals).pvalue(params).pvalue for residuals in sets]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    assert stat.with_residuals([p.residuals for p in psrs]).statistic(params) == pytest.approx(
        stat.statistic(params), rel=1e-9
    )


@pytest.mark.parametrize("dstype", FILTERS)
def test_signal_distribution_matches_dense_simulation(psrs, dstype):
    ptas = pta(psrs, red()), pta(psrs, red(), common(utils.hd_orf()))
    params = draw(*ptas) | {"gw_log10_A": -13.5}
    reference, stat = Reference(*ptas, params), gx.DetectionStatistic(*ptas, dstype)
    lower = np.linalg.cholesky(np.eye(len(reference.data)) + reference.whiten(reference.difference))
    data = np.random.default_rng(1).standard_normal((4000, len(lower))) @ lower.T
    simulated = np.sum(data @ reference.filter(dstype) * data, axis=1)
    assert stats.kstest(simulated, stat.signal_distribution(params).cdf).pvalue > 0.01
    detected = np.mean(simulated > stat.null_distribution(params).isf(0.01))
    assert stat.detection_probability(params, 0.01) == pytest.approx(detected, abs=0.025)


@pytest.mark.parametrize("signal", [False, True])
def test_simulate_follows_the_distributions(psrs, signal):
    null = pta(psrs, red(), common(), common(utils.dipole_orf(), name="eph"))
    stat, params, rng = gx.DetectionStatistic(null), draw(null) | {"gw_log10_A": -13.4}, np.random.default_rng(2)
    simulated = [stat.simulate(params, signal=signal, rng=rng).statistic(params) for _ in range(500)]
    law = stat.signal_distribution(params) if signal else stat.null_distribution(params)
    assert stats.kstest(simulated, law.cdf).pvalue > 0.01


def test_neyman_pearson_is_the_most_powerful(stat):
    params = typical(stat)
    power = {dstype: stat.with_dstype(dstype).detection_probability(params, [1e-4, 0.05]) for dstype in FILTERS}
    assert all(np.all(power["NP"] > power[other]) for other in ("DFCC", "NPMV"))
    curve = stat.roc_curve(params)
    assert curve.false_alarm[-1] == pytest.approx(1e-8, rel=1e-8)
    assert curve.detection[80] == pytest.approx(stat.detection_probability(params, curve.false_alarm[80]), rel=1e-8)


@pytest.mark.parametrize("gw", [(-14.3, 13 / 3), (-13.6, 0.0), (-17.0, 3.0), (-15.0, 6.5), (-12.5, 4.0)])
@pytest.mark.parametrize("dstype", ["DFCC", "NP", "NPMV"])
def test_every_tolerance_is_met_and_honestly_estimated(dstype, gw):
    """Steep, flat, faint (far tail) and dominant spectra, on an array large enough for every shortcut."""
    stat = fourier_statistic(12, dstype, count=30, frequencies=12)
    exact = stat.pvalue(typical(stat, gw), rtol=0)
    for rtol in (1e-2, 1e-3, 1e-5, 1e-8):
        result = stat.pvalue(typical(stat, gw), rtol=rtol)
        assert abs(result.logp - exact.logp) <= result.error + exact.error
        assert result.error <= rtol
        assert result.statistic == pytest.approx(exact.statistic, rel=rtol)


@pytest.mark.parametrize("orf", ["monopole", "dipole", "diagonal"])
@pytest.mark.parametrize("dstype", FILTERS)
def test_tolerance_for_other_correlations(dstype, orf):
    pattern = (
        gx.toy.ToyModel.random(24, rng=5).correlations + np.diag(np.linspace(0, 1, 24)) if orf == "diagonal" else orf
    )
    stat = fourier_statistic(8, dstype, pattern, count=24, frequencies=8)
    result, exact = (stat.pvalue(typical(stat), rtol=rtol) for rtol in (1e-3, 0))
    assert abs(result.logp - exact.logp) <= result.error + exact.error
    assert result.error <= 1e-3


@pytest.mark.parametrize("dstype", ["DFCC", "NP", "NPMV"])
@pytest.mark.parametrize("orf", ["hd", "st"])
def test_tolerance_when_a_few_modes_dominate(dstype, orf):
    """Draws from the wide priors: the integrand then decays slowly, and single precision is often not enough."""
    stat, rng = fourier_statistic(12, dstype, orf, count=30, frequencies=12), np.random.default_rng(1)
    parameters = stat._array.parameters
    for index in range(16):
        params = dict(zip(stat.param_names, rng.uniform(parameters.lower, parameters.upper), strict=True))
        data = stat.simulate(params, rng=rng) if index % 2 else stat
        exact = data.pvalue(params, rtol=0)
        for rtol in (2e-4, 1e-3):
            result = data.pvalue(params, rtol=rtol)
            assert abs(result.logp - exact.logp) <= result.error + exact.error
            assert result.error <= rtol


@pytest.mark.parametrize("dstype", FILTERS)
def test_tolerance_for_a_null_without_the_common_process(dstype):
    psrs = arrays.pulsars(18, epochs=25)
    ptas = pta(psrs, red()), pta(psrs, red(), common(utils.hd_orf(), components=20))
    stat = gx.DetectionStatistic(*ptas, dstype)
    for amplitude, gamma in ((-14.4, 4.3), (-13.3, 2.0)):
        params = draw(*ptas) | {"gw_log10_A": amplitude, "gw_gamma": gamma}
        result, exact = (stat.pvalue(params, rtol=rtol) for rtol in (1e-3, 0))
        assert abs(result.logp - exact.logp) <= result.error + exact.error
        assert result.error <= 1e-3


def test_the_far_tail_of_a_large_array_needs_no_dense_block(monkeypatch):
    stat = fourier_statistic(14, count=50, frequencies=14, gw=(-13.9, 13 / 3), toas=300)
    exact = stat.pvalue(typical(stat, (-14.4, 13 / 3)), rtol=0)
    monkeypatch.setattr("enterprise_gx2.filters._refine.RankedModes", None)
    result = stat.pvalue(typical(stat, (-14.4, 13 / 3)), rtol=1e-3)
    assert exact.logp < -100
    assert abs(result.logp - exact.logp) <= result.error <= 1e-3


@pytest.mark.parametrize("dstype", ["NP", "NPMV"])
def test_tolerance_where_the_nonlinear_filters_are_sketched(dstype):
    stat = fourier_statistic(14, dstype, count=76, frequencies=14, gw=(-13.8, 2.0), toas=300)
    result, exact = (stat.pvalue(typical(stat, (-13.8, 2.0)), rtol=rtol) for rtol in (1e-2, 0))
    assert abs(result.logp - exact.logp) <= result.error <= 1e-2


def test_fourier_products_equal_the_enterprise_model(psrs):
    null = pta(psrs, red(), common())
    params, grams, projections = draw(null), [], []
    for psr, noise in zip(psrs, null.get_ndiag({}), strict=True):
        columns = np.column_stack(
            [psr.Mmat, utils.createfourierdesignmatrix_red(psr.toas, 6, arrays.SPAN)[0], psr.residuals]
        )
        full = noise.solve(columns, left_array=columns)
        marginal = full[10:, 10:] - full[10:, :10] @ np.linalg.solve(full[:10, :10], full[:10, 10:])
        grams.append(marginal[:-1, :-1])
        projections.append(marginal[:-1, -1])
    products = [p.name for p in psrs], [p.pos for p in psrs], grams, projections, arrays.SPAN
    stat = gx.DetectionStatistic.from_fourier_products(*products, gw_components=4)
    assert stat.pvalue(params).logp == pytest.approx(gx.DetectionStatistic(null).pvalue(params).logp, rel=1e-8)


def test_red_noise_at_the_edge_of_its_prior_keeps_its_digits():
    names, positions, grams, projections, span = products = fourier_products(count=2, seed=1)
    stat = gx.DetectionStatistic.from_fourier_products(*products, gw_components=6)
    params = typical(stat) | {"SIM0_red_noise_log10_A": -11.0, "SIM0_red_noise_gamma": 7.0}
    f = np.repeat(np.arange(1, 7), 2) / span
    gw = utils.powerlaw(f, params["gw_log10_A"], params["gw_gamma"])
    with mp.workdps(50):
        x, z = [], []
        for name, gram, projection in zip(names, grams, projections, strict=True):
            prior = mp.diag(gw) + mp.diag(
                utils.powerlaw(f, params[f"{name}_red_noise_log10_A"], params[f"{name}_red_noise_gamma"])
            )
            inverse = (mp.eye(12) + mp.matrix(gram) * prior) ** -1
            x.append(inverse * mp.matrix(projection))
            z.append(inverse * mp.matrix(gram) * mp.diag(gw))
        want = float((x[0].T * mp.diag(gw) * x[1])[0] / mp.sqrt(sum((z[0] * z[1])[i, i] for i in range(12))))
    assert stat.statistic(params) == pytest.approx(np.sign(utils.hd_orf(*positions)) * want, rel=1e-8)


def test_correlations_match_compute_os(psrs):
    with warnings.catch_warnings():
        from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic

    params = draw(pta(psrs, red(), common()))
    want = OptimalStatistic(psrs, pta=pta(psrs, red(), common()), gamma_common=None).compute_os(params)
    got = gx.DetectionStatistic(pta(psrs, red(), common())).correlations(params)
    for ours, theirs in zip(
        (got.angle, got.rho, got.sigma, got.amplitude_squared, got.amplitude_squared_error), want, strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    assert got.pairs.tolist() == [["SIM0", "SIM1"], ["SIM0", "SIM2"], ["SIM1", "SIM2"]]
