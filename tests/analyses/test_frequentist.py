"""The fit, and the p-values that repeat it for simulated data."""

import numpy as np
import pytest
from arrays import common, draw, fourier_statistic, pta, red, typical, white
from enterprise.signals import gp_priors, gp_signals, parameter, utils
from scipy import optimize, stats

import enterprise_gx2 as gx
from enterprise_gx2.likelihood._pulsar import PulsarLikelihood


def loglikelihood(stat, params):
    values = stat._array.parameters.vector(params)
    return sum(PulsarLikelihood(stat._array.model, a).value(values) for a in range(len(stat.pulsar_names)))


def only_amplitude_free(**options):
    """One fitted parameter keeps thousands of fits quick."""
    fixed = {name: value for name, value in typical(fourier_statistic(**options)).items() if name != "gw_log10_A"}
    return fourier_statistic(fixed=fixed, **options)


def frequentist(stat, realizations, **options):
    return gx.frequentist_pvalue(
        stat, realizations=realizations, **{"rng": 0, "progress": False, "workers": 1, **options}
    )


@pytest.mark.parametrize("spectrum", [False, True])
def test_likelihood_differences_are_those_of_enterprise(psrs, spectrum):
    def build():
        prior = (
            gp_priors.free_spectrum(log10_rho=parameter.Uniform(-9, -5, size=4)("gw_log10_rho")) if spectrum else None
        )
        return pta(psrs, red(), common(prior=prior))

    stat, other = gx.DetectionStatistic(build()), draw(build())
    estimate = gx.fit(stat)
    at_best = build().get_lnlikelihood(np.array([estimate[name] for name in build().param_names]))
    assert estimate.converged
    assert estimate.loglikelihood - loglikelihood(stat, other) == pytest.approx(
        at_best - build().get_lnlikelihood(other), abs=1e-6
    )


def test_derivatives_match_finite_differences(stat):
    pulsar, values = PulsarLikelihood(stat._array.model, 2), stat._array.parameters.vector(typical(stat))
    steps = 1e-5 * np.eye(len(values))[pulsar.parameters]
    ahead, behind = ([pulsar.expand(values + sign * step) for step in steps] for sign in (1, -1))
    for derivative, of in (("gradient", "value"), ("hessian", "gradient")):
        want = [(getattr(a, of) - getattr(b, of)) / 2e-5 for a, b in zip(ahead, behind, strict=True)]
        np.testing.assert_allclose(getattr(pulsar.expand(values), derivative), want, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_no_search_from_many_starts_beats_the_fit(seed):
    stat = fourier_statistic(count=4, seed=seed)
    estimate, parameters, rng = gx.fit(stat), stat._array.parameters, np.random.default_rng(seed)
    pulsars = [PulsarLikelihood(stat._array.model, a) for a in range(4)]

    def loss(values):
        total, gradient = 0.0, np.zeros(len(values))
        for pulsar in pulsars:
            expansion = pulsar.expand(values)
            total -= expansion.value
            gradient[pulsar.parameters] -= expansion.gradient
        return total, gradient

    bounds = optimize.Bounds(parameters.lower, parameters.upper)
    starts = rng.uniform([0, -15.5] * 5, [7, -13.5] * 5, (12, 10))
    assert (
        estimate.loglikelihood
        > max(-optimize.minimize(loss, start, jac=True, bounds=bounds).fun for start in starts) - 0.02
    )
    assert np.all((parameters.lower <= parameters.vector(estimate)) & (parameters.vector(estimate) <= parameters.upper))


def test_importance_sampling_agrees_with_counting():
    stat = only_amplitude_free(count=6, seed=7)
    tilted, counted = frequentist(stat, 400), frequentist(stat, 1200, importance=False, rng=1)
    assert tilted.settings["importance"]
    assert counted.exceedance == np.mean(counted.statistics >= counted.statistic)
    assert abs(tilted.exceedance - counted.exceedance) < 3 * np.hypot(
        tilted.exceedance_stderr, counted.exceedance_stderr
    )
    assert tilted.exceedance_stderr < counted.exceedance_stderr < 0.3 * counted.exceedance
    assert abs(tilted.pvalue - counted.pvalue) < 3 * np.hypot(tilted.stderr, counted.stderr)
    assert tilted.weights.max() <= 5


def test_with_nothing_to_fit_both_estimates_are_the_exact_tail():
    model = gx.toy.ToyModel.random(10, rng=0)
    stat = model.statistic(4 * model.simulate(signal=True, rng=2))
    result, exact = frequentist(stat, 1000), stat.pvalue({}).pvalue
    assert exact < 1e-4
    assert result.pvalue == pytest.approx(exact, rel=1e-6) == result.plugin_pvalue
    assert abs(result.exceedance - exact) < 3 * result.exceedance_stderr < 0.5 * exact


def test_pvalues_of_null_data_are_close_to_uniform():
    stat, rng = only_amplitude_free(count=4, frequencies=4), np.random.default_rng(0)
    sets = (stat.simulate({"gw_log10_A": -14.3}, rng=rng) for _ in range(50))
    assert stats.kstest([frequentist(data, 20, rng=rng).exceedance for data in sets], "uniform").pvalue > 0.01


def test_each_realization_is_fitted_as_the_data_are(stat, tmp_path):
    def generator(rng):
        return stat.simulate(typical(stat), rng=rng)

    result = frequentist(stat, 4, generator=generator, checkpoint=tmp_path / "c")
    simulated = generator(np.random.default_rng([0, 3]))
    estimate = gx.fit(simulated)
    assert result.statistics[3] == pytest.approx(simulated.statistic(estimate), rel=1e-9)
    assert result.pvalues[3] == pytest.approx(simulated.null_distribution(estimate).sf(result.statistic), rel=1e-3)
    assert frequentist(stat, 4, generator=generator, workers=2).statistics.tolist() == result.statistics.tolist()
    with pytest.raises(gx.InputError, match="another run.*generator"):
        frequentist(stat, 4, checkpoint=tmp_path / "c")
    with pytest.raises(gx.InputError, match="generator must return"):
        frequentist(stat, 4, generator=lambda rng: rng.normal(size=8))


def test_an_unresolved_exceedance_is_an_upper_limit():
    model = gx.toy.ToyModel.random(10, rng=0)
    result = frequentist(model.statistic(3 * model.simulate(signal=True, rng=2)), 30, importance=False)
    assert not result.resolved
    assert result.upper_limit == pytest.approx(1 - 0.05 ** (1 / 30))
    assert "below 0.095" in repr(result)


def test_a_common_process_on_the_edge_of_its_prior_is_pointed_out():
    with pytest.warns(gx.InputWarning, match="gw_log10_A on the edge"):
        frequentist(only_amplitude_free(gw=(-20, 4)), 2)


def test_unconverged_fits_are_counted(stat, monkeypatch):
    monkeypatch.setattr("enterprise_gx2.likelihood._newton._MOST_STEPS", 1)
    with pytest.warns(gx.AccuracyWarning, match="did not converge"):
        result = frequentist(stat, 4)
    assert result.unconverged == np.sum(~result.converged) > 0


@pytest.mark.parametrize(
    ("signals", "options", "message"),
    [
        ([], {"base": gp_signals.TimingModel() + white(efac=parameter.Uniform(1, 2))}, "fixed white noise.*SIM0"),
        ([common(utils.dipole_orf(), name="eph")], {}, "correlated"),
        ([red(utils.turnover(log10_A=parameter.Uniform(-15, -14)))], {}, "not SIM0_red_noise"),
        ([red(utils.powerlaw(log10_A=parameter.Normal(-14, 1)))], {}, "bounds.*SIM0_red_noise_log10_A"),
    ],
)
def test_models_that_the_fit_cannot_handle(psrs, signals, options, message):
    with pytest.raises(gx.ModelError, match=message):
        gx.fit(gx.DetectionStatistic(pta(psrs, common(), *signals, **options)))
