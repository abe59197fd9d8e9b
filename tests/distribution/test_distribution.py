"""GeneralizedChi2 against closed forms and mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import enterprise_gx2 as gx
from enterprise_gx2 import GeneralizedChi2


def assert_logs(got, want):
    np.testing.assert_allclose(got, want, rtol=1e-12, atol=1e-10)


def assert_honest(tail, want):
    """The value is right, and the error estimate covers the true error without being idle."""
    assert_logs(tail.log, want)
    assert np.all(np.abs(tail.log - want) <= tail.error + 2e-16 * np.abs(want))
    assert np.all(tail.error < 1e-10 + 1e-12 * np.abs(want))


def exponential_mixture_logsf(weights, x):
    """Partial fractions for distinct weights with two degrees of freedom each."""
    with mp.workdps(400):
        w, x = [mp.mpf(float(v)) for v in weights], mp.mpf(float(x))
        side = [a for a in w if (a > 0) == (x >= 0)]
        tail = mp.fsum(mp.exp(-x / (2 * a)) * mp.fprod(a / (a - b) for b in w if b != a) for a in side)
        return float(mp.log(tail if x >= 0 else 1 - tail))


@pytest.mark.parametrize("dof", [0.02, 0.5, 1, 2, 3, 50, 1e4])
@pytest.mark.parametrize("scale", [1, 1e150, 1e-150])
def test_one_term_is_a_gamma_law(dof, scale):
    x = dof * np.array([1e-100, 1e-20, 1e-6, 0.1, 0.9, 1, 1.1, 3, 100, 1e5, 1e11, 1e20, 1e100])
    law = GeneralizedChi2([scale], dof)
    with mp.workdps(60):
        k, z = mp.mpf(dof) / 2, [mp.mpf(v) / mp.mpf(scale) / 2 for v in x * scale]
        small = [mp.gammainc(k, *((0, v) if v < k else (v, mp.inf)), regularized=True) for v in z]
        logs = np.array([[float(mp.log(p)), float(mp.log1p(-p))] for p in small])
        density = [float((k - 1) * mp.log(v) - v - mp.loggamma(k) - mp.log(2 * scale)) for v in z]
    below = np.array([v < k for v in z])
    assert_honest(law.tail(x * scale, "lower"), np.where(below, logs[:, 0], logs[:, 1]))
    assert_honest(law.tail(x * scale), np.where(below, logs[:, 1], logs[:, 0]))
    assert_logs(law.logpdf(x * scale), density)


@pytest.mark.parametrize("seed", range(12))
def test_mixed_signs_over_many_decades(seed):
    rng = np.random.default_rng(seed)
    count, decades = rng.choice([2, 3, 8, 30]), rng.choice([1, 4, 14])
    weights = np.abs(rng.normal(size=count)) * 10 ** rng.uniform(-decades, 0, count)
    weights[1:] *= np.r_[-1, rng.choice([-1, 1], count - 2)]
    x = np.array([0, 1e-200, 1e-12, 1e-5, 0.01, 1, 30, 1e4])
    x = np.r_[-x, x]
    assert_honest(GeneralizedChi2(weights, 2).tail(x), [exponential_mixture_logsf(weights, v) for v in x])


def test_product_of_normals():
    """(χ²₁ - χ²₁)/2 has density K₀(|x|)/π, which is infinite at 0."""
    law, x = GeneralizedChi2([0.5, -0.5]), np.array([1e-250, 1e-30, 1e-4, 1, 50, 1e6])
    assert_logs(law.logpdf(-x), np.log(special.k0e(x) / np.pi) - x)
    assert law.pdf(0) == np.inf
    assert law.sf(0) == pytest.approx(0.5, rel=1e-12)


@pytest.mark.parametrize(("a", "b", "ratio"), [(1, 1, 1e-12), (1, 2, 3.0), (3, 400, 0.5), (1e4, 1, 1e-7)])
def test_zero_with_mixed_signs_is_a_beta_law(a, b, ratio):
    with mp.workdps(50):
        want = mp.log(mp.betainc(b / 2, a / 2, 0, mp.mpf(ratio) / (1 + mp.mpf(ratio)), regularized=True))
    assert_honest(GeneralizedChi2([ratio, -1], [a, b]).tail(0), float(want))


@pytest.mark.parametrize("noncentrality", [1e-3, 4, 900, 1e8])
def test_noncentral_term_is_a_folded_normal(noncentrality):
    x = (np.sqrt(noncentrality) + np.array([0.01, 1, 8, 300])) ** 2
    x = np.r_[x, noncentrality * np.array([1e-30, 1e-3, 0.8])]
    with mp.workdps(80):
        shift, roots = mp.sqrt(noncentrality), [mp.sqrt(v) for v in x]
        upper = [float(mp.log(mp.ncdf(shift - r) + mp.ncdf(-shift - r))) for r in roots]
        lower = [float(mp.log(mp.ncdf(r - shift) - mp.ncdf(-shift - r))) for r in roots]
    law = GeneralizedChi2([1.0], 1, noncentrality)
    assert_logs(law.logsf(x), upper)
    assert_logs(law.logcdf(x), lower)


@pytest.mark.parametrize("sd", [1e-9, 0.1, 1, 1e4])
def test_normal_term_gives_an_exponentially_modified_gaussian(sd):
    x = np.r_[sd * np.array([-1e4, -30, -1, 0, 1, 30]), 5, 4e4]
    with mp.workdps(80):
        s = mp.mpf(sd)
        parts = [(mp.ncdf(v / s), mp.ncdf(-v / s), mp.exp(s**2 / 2 - v) * mp.ncdf(v / s - s)) for v in map(mp.mpf, x)]
        lower, upper = np.array([[float(mp.log(a - c)), float(mp.log(b + c))] for a, b, c in parts]).T
    law = GeneralizedChi2([0.5], 2, normal_sd=sd)
    assert_logs(law.logsf(x), upper)
    assert_logs(law.logcdf(x), lower)


def test_many_small_weights_that_pull_against_the_sign_of_x():
    """Exp(1) - (k/2 terms of tiny weight): the contour must bend against exp(-tx)."""
    dof, weight, x = 2e8, -1e-7, np.array([-19.0, -10.0, -1.0])
    want = -x - dof / 2 * np.log1p(-2 * weight)  # E exp(-(x - small terms))
    assert_logs(GeneralizedChi2([0.5, weight], [2, dof]).logsf(x), want)


def test_zero_and_repeated_weights():
    x = np.array([-3, 0.5, 40])
    assert_logs(
        GeneralizedChi2([1, 0, 1, -2, 1, 7], [1, 1, 1, 1, 1, 0]).logsf(x), GeneralizedChi2([1, -2], [3, 1]).logsf(x)
    )
    assert_logs(GeneralizedChi2([0], loc=1, normal_sd=2).logsf(x), stats.norm(1, 2).logsf(x))
    constant = GeneralizedChi2([0, 0], loc=0.5)
    assert constant.sf(x).tolist() == [1, 0, 0]
    assert constant.cdf(x).tolist() == [0, 1, 1]
    assert constant.ppf(0.3) == constant.rvs(rng=0) == 0.5


@pytest.mark.parametrize("method", ["saddle", "imhof"])
def test_special_points(method):
    x = np.array([[-np.inf, 1.0], [np.nan, np.inf]])
    law = GeneralizedChi2([1, 2], loc=3)
    np.testing.assert_array_equal(law.sf(x, method=method), [[1, 1], [np.nan, 0]])
    np.testing.assert_array_equal(law.cdf(x, method=method), [[0, 0], [np.nan, 1]])
    np.testing.assert_array_equal(law.pdf(x, method=method), [[0, 0], [np.nan, 0]])
    assert law.sf([], method=method).shape == (0,)
    assert isinstance(law.sf(4, method=method), float)


def test_edge_of_the_support():
    assert [GeneralizedChi2([2], dof).pdf(0) for dof in (1, 2, 3)] == [np.inf, 0.25, 0]
    law = GeneralizedChi2([1e150, 4e150])
    assert (law.cdf(0), law.sf(0)) == (0, 1)
    assert_logs(law.logcdf(1e-300), -450 * np.log(10) - np.log(4))
    np.testing.assert_array_equal(law.ppf([0, 1, -0.1, np.nan]), [0, np.inf, np.nan, np.nan])


@pytest.mark.parametrize("dof", [0.05, 1, 7, 1e6])
def test_quantiles_match_scipy(dof):
    q = np.array([1e-6, 0.2, 0.5, 0.9, 1 - 1e-6])
    np.testing.assert_allclose(GeneralizedChi2([3], dof).ppf(q), 3 * stats.chi2.ppf(q, dof), rtol=1e-9)
    np.testing.assert_allclose(GeneralizedChi2([3], dof).isf(1e-300), 3 * stats.chi2.isf(1e-300, dof), rtol=1e-11)


def test_draws_follow_the_law():
    law = GeneralizedChi2([1, -0.4, 2], [1, 3, 0], [0, 2, 1.5], loc=-1, normal_sd=0.7)
    draws = law.rvs((100, 200), rng=1)
    assert stats.kstest(draws.ravel(), law.cdf).pvalue > 0.01
    assert law.mean() == pytest.approx(1 - 0.4 * 5 + 3 - 1)
    assert law.var() == pytest.approx(draws.var(), rel=0.05)


@pytest.mark.parametrize("weights", [[1.0], [1, -0.4], np.linspace(-1, 2, 30)])
def test_classical_integral_agrees_in_the_bulk(weights):
    law = GeneralizedChi2(weights, noncentrality=0.3, loc=0.1)
    x = law.mean() + law.std() * np.array([-0.5, 0, 3])
    np.testing.assert_allclose(law.sf(x, method="imhof"), law.sf(x), rtol=1e-8)
    np.testing.assert_allclose(law.pdf(x, method="imhof"), law.pdf(x), rtol=1e-8)


def test_classical_integral_warns_in_the_far_tail():
    law = GeneralizedChi2(np.linspace(-1, 1, 30))
    with pytest.warns(gx.AccuracyWarning, match="default method"):
        value = law.sf(200, method="imhof")
    assert law.sf(200) < value < 1e-10


def test_unreachable_tolerance_warns_with_an_honest_error():
    """At x = 0 with almost no degrees of freedom the integrand outlasts the float range."""
    with pytest.warns(gx.AccuracyWarning, match="relative error"):
        tail = GeneralizedChi2([1, -1], [0.004, 0.008]).tail(0)
    assert 0 < tail.value < 1
    assert abs(tail.log - np.log(special.betainc(0.004, 0.002, 0.5))) < tail.error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": []}, "at least one"),
        ({"weights": [1, np.nan]}, "finite"),
        ({"weights": [1j]}, "real"),
        ({"weights": np.eye(2)}, "eigenvalues"),
        ({"weights": [1], "dof": -1}, "dof must be finite and at least 0; got -1"),
        ({"weights": [1, 2], "dof": [1, 2, 3]}, "one per weight"),
        ({"weights": [1], "noncentrality": -2}, "noncentrality"),
        ({"weights": [1], "normal_sd": -1}, "normal_sd"),
        ({"weights": [1], "loc": np.inf}, "loc"),
        ({"weights": [1], "dof": 0, "noncentrality": 1}, "atom"),
        ({"weights": np.broadcast_to(1.0, 10**9)}, "GB"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(gx.InputError, match=message):
        GeneralizedChi2(**arguments)


@pytest.mark.parametrize("sigma", [-6, 0, 0.3, 5, 40, 500, 1e5, 1e60])
def test_sigma_at_any_depth(sigma):
    with mp.workdps(60):
        logp = float(mp.log(mp.ncdf(-sigma)))
    assert gx.sigma_to_logp(sigma) == pytest.approx(logp, rel=1e-13)
    assert gx.logp_to_sigma(logp) == pytest.approx(sigma, rel=1e-14, abs=1e-15)


def test_sigma_of_the_ends():
    assert gx.logp_to_sigma([0, -np.inf]).tolist() == [-np.inf, np.inf]
    with pytest.raises(gx.InputError, match="logarithm"):
        gx.logp_to_sigma(0.01)
