"""The pictures show the numbers, and leave matplotlib as it was."""

import matplotlib as mpl
import numpy as np
import pytest
from arrays import chain_around, typical
from matplotlib.figure import Figure

import enterprise_gx2 as gx
from enterprise_gx2 import plotting


@pytest.fixture
def ax():
    style = dict(mpl.rcParams.copy().find_all("^(?!backend)"))
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()
    assert dict(mpl.rcParams.copy().find_all("^(?!backend)")) == style


@pytest.fixture(scope="module")
def result(stat):
    return gx.posterior_pvalue(stat, chain_around(stat, 50), progress=False)


def test_survival(stat, ax):
    null = stat.null_distribution(typical(stat))
    assert plotting.plot_survival(null, 40.0, samples={"Simulated": [3, 1, 2, 0]}, ax=ax) is ax
    curve, drawn = ax.lines[:2]
    np.testing.assert_allclose(curve.get_ydata(), null.sf(curve.get_xdata()))
    assert drawn.get_xydata().tolist() == [[3, 0.25], [2, 0.5], [1, 0.75], [0, 1]]
    assert ax.get_ylim()[0] < null.sf(40.0)
    assert all(t.get_position()[1] == pytest.approx(np.exp(gx.sigma_to_logp(int(t.get_text()[:-1])))) for t in ax.texts)


def test_the_wrong_kind_of_result_is_refused(stat):
    with pytest.raises(gx.InputError, match="result of posterior_pvalue; got PValue"):
        plotting.plot_pvalues(stat.pvalue(typical(stat)))


def test_histogram(result, ax):
    assert sum(bar.get_height() for bar in plotting.plot_statistics(result, ax=ax).patches) == 50


def test_pvalues(result, ax):
    np.testing.assert_array_equal(
        plotting.plot_pvalues(result, ax=ax).lines[0].get_data(), [result.statistics, result.pvalues]
    )


def test_running_mean_ends_at_the_result(result, ax):
    assert plotting.plot_running_mean(result, ax=ax).lines[0].get_ydata()[-1] == pytest.approx(result.pvalue)
    band = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == 50, 1]) == pytest.approx(2 * result.stderr)


def test_correlations(stat, ax):
    pairs = stat.correlations(typical(stat))
    plotting.plot_correlations(pairs, bins=1, ax=ax)
    unit = 10 ** np.floor(np.log10(max(pairs.amplitude_squared, pairs.amplitude_squared_error)))
    assert ax.lines[0].get_ydata()[0] * unit == pytest.approx(
        np.average(pairs.rho, weights=pairs.sigma**-2), rel=1e-9, abs=0
    )
    assert ax.lines[-2].get_ydata()[0] * unit == pytest.approx(pairs.amplitude_squared / 2, rel=1e-9, abs=0)


def test_roc_curves_differ_without_colour(stat, ax):
    curves = [stat.with_dstype(dstype).roc_curve(typical(stat), points=9) for dstype in ("DFCC", "DF", "NP", "NPMV")]
    plotting.plot_roc(curves, ax=ax)
    np.testing.assert_array_equal(ax.lines[2].get_data(), [curves[2].false_alarm, curves[2].detection])
    assert len({line.get_linestyle() for line in ax.lines}) == 4
