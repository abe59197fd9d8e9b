"""The stand-in for enterprise_extensions' development version, against dense matrices and closed forms."""

import pickle

import numpy as np
import pytest
from arrays import common, draw, pta, red
from dense import Reference
from enterprise.signals import parameter, utils
from scipy import stats

import enterprise_gx2 as gx
from enterprise_gx2 import compat

FILTERS = ("DFCC", "DF", "NP", "NPMV")


@pytest.fixture(scope="module")
def ptas(psrs):
    return pta(psrs, red()), pta(psrs, red(), common(utils.hd_orf()))


@pytest.fixture(scope="module")
def params(ptas):
    return draw(*ptas)


@pytest.fixture(scope="module")
def reference(ptas, params):
    return Reference(*ptas, params)


@pytest.mark.parametrize("dstype", FILTERS)
def test_statistic_and_distributions(ptas, params, reference, dstype):
    old = compat.DetectionStatistic(*ptas, dstype=dstype)
    assert (old.pta_h0, old.pta_hs) == ptas
    statistic, logp = reference.result(dstype)
    assert old.compute_os(params) == pytest.approx(statistic, rel=1e-7)
    assert old.get_fixedpar_pval(params, cutoff=1e-3, limit=5, epsabs=1) == pytest.approx(np.exp(logp), rel=1e-7)

    value, data, matrix = old.get_np_coordinates(params) if "NP" in dstype else old.get_deflection_coordinates(params)
    assert value == pytest.approx(statistic, rel=1e-7) == data @ matrix @ data

    x, cdf = old.get_fixedpar_os_distribution(params, ds_min=-2, ds_max=7)
    np.testing.assert_array_equal(x, np.linspace(-2, 7, 1000))
    np.testing.assert_allclose(cdf, compat.gx2cdf(np.linalg.eigvalsh(matrix), x), rtol=1e-8)
    shifted, pdf0, cdf0, _, cdf1 = old.get_roc_curve(params, -2, 7, calc_pdf=True)
    np.testing.assert_allclose(shifted, x - np.trace(matrix), atol=1e-12)
    _, pdf = old.get_fixedpar_os_distribution(params, -2, 7, Q=matrix, kind="pdf")
    np.testing.assert_allclose(pdf0, pdf, rtol=1e-8)
    np.testing.assert_array_equal(old.get_roc_curve(params, -2, 7), [shifted, cdf0, cdf1])


@pytest.mark.parametrize("dstype", FILTERS)
def test_only_the_matrix_is_unscaled_and_only_dfcc_lacks_its_blocks(ptas, params, reference, dstype):
    value, _, raw = compat.DetectionStatistic(*ptas, dstype).get_deflection_coordinates(params, normalize_Q=False)
    assert value == pytest.approx(reference.result("DFCC" if dstype == "DFCC" else "DF")[0], rel=1e-7)
    difference = np.where(reference.own, 0, reference.difference) if dstype == "DFCC" else reference.difference
    assert np.sum(raw**2) == pytest.approx(np.sum(reference.whiten(difference) ** 2), rel=1e-7)


def test_deflection_to_np(ptas, params, reference):
    old = compat.DetectionStatistic(*ptas, "NPMV")
    _, data, raw = old.get_deflection_coordinates(params, normalize_Q=False)
    assert data @ old.deflection_to_np(raw) @ data == pytest.approx(reference.result("NPMV")[0], rel=1e-7)
    whole = old.deflection_to_np(raw, remove_auto_terms=False)
    assert data @ whole @ data == pytest.approx(reference.result("NP")[0], rel=1e-7)
    with pytest.raises(gx.InputError, match="must have shape"):
        old.deflection_to_np(raw[1:, 1:])


def test_params_override_constants(psrs):
    def build(gamma, efac=None):
        amplitude = parameter.Uniform(-15, -13.5)("gw_log10_A")
        prior = utils.powerlaw(log10_A=amplitude, gamma=parameter.Constant(gamma)("gw_gamma"))
        models = [pta(psrs, red(), common(orf, prior)) for orf in (None, utils.hd_orf())]
        for model in models:
            model.set_default_params(efac or {})
        return models

    old, params = compat.DetectionStatistic(*build(13 / 3), "DF").with_dstype("DFCC"), draw(*build(13 / 3))
    efac = {next(name for name in psrs[0].noisedict if name.endswith("efac")): 1.7}
    for gamma, others in ((3.0, {}), (2.0, efac), (13 / 3, {})):
        right = Reference(*build(gamma, others), params).result("DFCC")[0]
        assert old.compute_os(params | others | {"gw_gamma": gamma}) == pytest.approx(right, rel=1e-7)
    for derived in (old.subset(["SIM0", "SIM2"]), old.simulate(params, rng=0), pickle.loads(pickle.dumps(old))):
        assert derived.compute_os(params | {"gw_gamma": 13 / 3}) == derived.statistic(params)
        with pytest.raises(gx.InputError, match="Constant gw_gamma another value"):
            derived.compute_os(params | {"gw_gamma": 3.0})


def test_names_of_the_first_argument():
    for keyword in ("eigr", "eigenvalues"):
        assert compat.gx2cdf(**{keyword: [1, 1]}, xs=3.0) == pytest.approx(stats.chi2.cdf(3, 2), rel=1e-10)
    for keyword in ("eigen_values", "eigenvalues"):
        assert compat.gx2pdf(**{keyword: [1, 1]}, xs=3.0) == pytest.approx(stats.chi2.pdf(3, 2), rel=1e-10)
    with pytest.raises(TypeError, match="once"):
        compat.gx2cdf([1, 1], 3.0, eigenvalues=[2, 2])
