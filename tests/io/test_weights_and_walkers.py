"""What a chain knows of its rows: likelihoods, weights, series, models and origin."""

import json

import numpy as np
import pandas as pd
import pytest
from arrays import DATA
from scipy import signal

import enterprise_gx2 as gx

RNG = np.random.default_rng(0)
TABLE = {"a": RNG.normal(size=200), "b": RNG.normal(size=200)}
LNLIKE = 654321.0 + RNG.normal(0, 5, 200)
WEIGHTS = RNG.exponential(size=200)


def autoregressive(shape, correlation, seed=0):
    """Series of unit variance along the first axis."""
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise, axis=0)


def load_array(values, **options):
    return gx.load_chain(values, names=[f"p{i}" for i in range(values.shape[-1])], **options)


@pytest.mark.parametrize("name", ["lnlike", "logl", "logL", "log_likelihood", "LogLikelihood", "lnL", "log like"])
def test_the_likelihood_column_is_kept(name):
    column = np.r_[-np.inf, np.nan, LNLIKE[2:]]
    chain = gx.load_chain({"lnpost": LNLIKE + 1, **TABLE, name: column}, samples=150)
    assert chain.names == ["a", "b"]
    np.testing.assert_array_equal(chain.loglikelihood, column[chain.rows])


@pytest.mark.parametrize(
    "name",
    [
        "lnpost",
        "log_prob",
        "logP",
        "lp__",
        "minuslogpost",
        "log_prior",
        "-log(like)",
        "-lnL",
        "neg_loglik",
        "-logLikes",
    ],
)
def test_a_density_is_no_likelihood(name):
    chain = gx.load_chain({**TABLE, name: LNLIKE})
    assert (chain.names, chain.loglikelihood) == (["a", "b"], None)


@pytest.mark.parametrize(
    ("dtype", "style", "spacing"),
    [
        (float, None, 0),
        (float, "%.18e", 0),
        (float, "%f", 1e-6),
        (float, "%.2f", 0.01),
        (float, "%g", 1),
        (float, "%.4e", 10),
        (np.float32, None, 1 / 16),
        (np.float32, "%f", 1 / 16),
        (np.float32, "%.18e", 1 / 16),
    ],
)
def test_rounding_of_the_likelihood(tmp_path, dtype, style, spacing):
    pd.DataFrame({**TABLE, "logl": LNLIKE.astype(dtype)}).to_csv(tmp_path / "run.csv", float_format=style)
    for samples in (None, 2):
        chain = gx.load_chain(tmp_path / "run.csv", samples=samples)
        assert chain.loglikelihood_rounding == pytest.approx(spacing, rel=1e-12, abs=0)
        assert gx.load_chain(chain).loglikelihood_rounding == chain.loglikelihood_rounding


@pytest.mark.parametrize(
    ("columns", "given"),
    [
        ({"weight": WEIGHTS}, None),
        ({"Weights": 1e300 * WEIGHTS}, None),
        ({"logwt": np.log(WEIGHTS) + 1e4}, None),
        ({"log_w": np.log(WEIGHTS) - 1e4}, None),
        ({"logw": -np.arange(200.0), "weights": WEIGHTS}, None),
        ({"mine": WEIGHTS}, "mine"),
        ({"log_mine": np.log(WEIGHTS)}, "log_mine"),
        ({"weight": WEIGHTS[::-1]}, WEIGHTS),
    ],
)
def test_weights(columns, given):
    chain = gx.load_chain(TABLE | columns, weights=given, burn=50)
    assert chain.names == ["a", "b"]
    for form in (chain, gx.load_chain(chain)):
        np.testing.assert_allclose(form.weights, WEIGHTS[50:] / WEIGHTS[50:].sum(), rtol=1e-10)


def test_only_negligible_rows_are_skipped():
    chain = gx.load_chain(TABLE, weights=np.r_[np.zeros(50), np.full(50, 1e-200), np.ones(100)])
    assert (chain.rows.tolist(), chain.weights) == (list(range(100, 200)), None)
    assert len(gx.load_chain(TABLE, weights=np.r_[np.full(100, 1e-11), np.ones(100)])) == 200


def test_resampling_gives_each_row_its_share():
    weights = WEIGHTS**4 / np.sum(WEIGHTS**4)
    chain = gx.load_chain(TABLE, weights=weights, samples=80)
    counts = np.zeros(200)
    counts[chain.rows] = 80 * chain.weights
    assert np.all(np.diff(chain.rows) > 0)
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-12)
    assert np.abs(counts - 80 * weights).max() < 1
    np.testing.assert_array_equal(chain.samples[:, 0], TABLE["a"][chain.rows])


def test_joined_runs_count_by_their_effective_size():
    uneven = {"a": [1.0, 2.0], "b": [0.0, 0.0], "weight": [1e-9, 3e-9]}
    chain = gx.load_chain([uneven, TABLE])
    np.testing.assert_allclose(chain.weights * 201.6, np.r_[0.4, 1.2, np.ones(200)])
    assert chain.series.tolist() == [0, 0] + [1] * 200
    np.testing.assert_allclose(gx.load_chain([uneven, uneven], weights=[1, 1, 3, 5]).weights, [0.1, 0.1, 0.3, 0.5])


def test_weighted_samples_get_no_default_burn(tmp_path):
    pd.DataFrame(TABLE | {"weight": WEIGHTS}).to_csv(tmp_path / "chain_1.txt", index=False)
    assert len(gx.load_chain(tmp_path)) == 200
    with pytest.warns(gx.InputWarning, match="raw MCMC output"):
        assert len(gx.load_chain(DATA / "chain", weights=np.ones(1601))) == 1601


@pytest.mark.parametrize(
    ("columns", "given", "message"),
    [
        ({"weight": -WEIGHTS}, None, "row 0: weight is -.*log_weight"),
        ({"log_weight": np.r_[0, np.nan, WEIGHTS[2:]]}, None, "row 1: log_weight is nan"),
        ({"log_weight": np.full(200, -np.inf)}, None, "weight of zero"),
        ({}, WEIGHTS[1:], "199 entries.*200 rows"),
        ({}, np.log(WEIGHTS), "not negative"),
        ({}, ["x"] * 200, "real numbers"),
        ({}, "absent", "not a column"),
    ],
)
def test_bad_weights(columns, given, message):
    with pytest.raises(gx.ChainError, match=message):
        gx.load_chain(TABLE | columns, weights=given)


def test_dead_points_need_their_weights():
    rising = np.sort(LNLIKE)
    for column in (rising, np.r_[rising[:160], rising[:159:-1]]):
        with pytest.raises(gx.ChainError, match="dead points"):
            gx.load_chain(TABLE | {"logl": column}, samples=5)
    assert len(gx.load_chain(gx.load_chain(TABLE | {"logl": rising, "weight": np.ones(200)}))) == 200
    assert len(gx.load_chain(TABLE | {"logl": np.repeat(rising[:4], 50)})) == 200
    assert len(gx.load_chain(TABLE | {"logl": np.zeros(200)})) == 200
    assert len(gx.load_chain({"a": TABLE["a"][:8], "logl": rising[:8]})) == 8


def test_burn_counts_the_steps_of_walkers():
    values = autoregressive((20, 6, 2), 0.9)
    for burn in (5, 0.27):
        chain = load_array(values, burn=burn)
        np.testing.assert_array_equal(chain.samples, values[5:].reshape(-1, 2))
        assert (chain.series.tolist(), chain.provenance["burn"]) == (list(range(6)) * 15, [30])
    assert len(gx.load_chain((values, ["a", "b"]))) == 120
    with pytest.warns(gx.InputWarning, match="swap the first two axes"):
        load_array(values.swapaxes(0, 1))


def test_a_column_of_chain_numbers_gives_series_that_are_each_burnt():
    chain = gx.load_chain(TABLE | {"chain": np.repeat([3, 7], 100)}, burn=0.25)
    assert chain.rows.tolist() == [*range(25, 100), *range(125, 200)]
    assert chain.series.tolist() == [0] * 75 + [1] * 75


@pytest.mark.parametrize(
    ("steps", "walkers", "parameters", "correlation"),
    [(20, 60, 40, 1 - 1e-12), (2, 100, 10, 0.99), (500, 32, 2, 0.4), (300, 2, 5, 0.9), (30, 1000, 60, 0.9)],
)
def test_interleaved_walkers_are_found(steps, walkers, parameters, correlation):
    flat = autoregressive((steps, walkers, parameters), correlation).reshape(-1, parameters)
    np.testing.assert_array_equal(load_array(flat).series, np.arange(len(flat)) % walkers)


@pytest.mark.parametrize("correlation", [-0.6, 0, 0.9, 0.9999])
@pytest.mark.parametrize("acceptance", [1, 0.3, 0.01])
def test_ordinary_chains_have_no_walkers(correlation, acceptance):
    rng = np.random.default_rng(1)
    for seed in range(30):
        rows, parameters = rng.choice([15, 40, 150, 2000]), rng.choice([1, 2, 20])
        state = np.cumsum(rng.random(rows) < acceptance)
        assert load_array(autoregressive((rows + 1, parameters), correlation, seed)[state]).series is None


@pytest.mark.parametrize("weighted", [False, True])
def test_thinning_reaches_every_walker(weighted):
    flat = autoregressive((101, 20, 3), 0.99).reshape(-1, 3)[:2001]  # 101 evenly spaced rows are all of walker 0.
    weights = 1 + 1e-6 * np.arange(2001) if weighted else None
    for chain in (load_array(flat, samples=101, weights=weights), gx.load_chain(load_array(flat), samples=101)):
        assert set(np.bincount(chain.series, minlength=20)) <= {5, 6}
        np.testing.assert_array_equal(chain.series, chain.rows % 20)
        np.testing.assert_array_equal(chain.samples, flat[chain.rows])


def test_the_model_of_the_rows_is_recorded():
    def models(chain):
        return chain.model, chain.nmodel, chain.model_requested

    one, both = TABLE | {"nmodel": np.full(200, 0.9)}, TABLE | {"nmodel": np.tile([0.1, 0.9], 100)}
    assert models(gx.load_chain(TABLE)) == (None, None, False)
    assert models(gx.load_chain(gx.load_chain(one))) == (None, 1, False)
    assert models(gx.load_chain(gx.load_chain(one, model=1))) == (None, 1, True)
    assert models(gx.load_chain(gx.load_chain(both, model=0), samples=3)) == (0, 0, True)
    assert gx.load_chain([one, both], model=0).rows.tolist() == list(range(200, 400, 2))


def test_provenance():
    chain = gx.load_chain(DATA / "chain", samples=10)
    want = {"source": [str(DATA / "chain")], "burn": [400], "model": None, "rows": 1601}
    assert json.loads(json.dumps(chain.provenance)) == gx.load_chain(chain, samples=5).provenance == want
    joined = gx.load_chain([TABLE, TABLE | {"nmodel": np.zeros(200)}], burn=0.1).provenance
    assert joined == {"source": ["table", "table"], "burn": [20, 20], "model": 0, "rows": 400}
    assert gx.load_chain(gx.Chain(["a"], np.ones((3, 1)), np.arange(3), None)).provenance["rows"] == 3


def test_a_burn_of_one_point_zero_is_pointed_out():
    with pytest.warns(gx.InputWarning, match="burn=1.0 drops one row"):
        assert len(gx.load_chain(TABLE, burn=1.0)) == 199


@pytest.mark.parametrize("burn", [np.inf, np.nan, 10**400, 1e300, "half"], ids=lambda burn: str(burn)[:6])
def test_impossible_burns(burn):
    with pytest.raises(gx.ChainError, match="burn"):
        gx.load_chain(TABLE, burn=burn)


def test_walkers_with_one_row_each_keep_their_labels():
    chain = load_array(autoregressive((50, 20, 3), 0.99), samples=10)
    assert len(set(gx.load_chain(chain).series)) == 10
