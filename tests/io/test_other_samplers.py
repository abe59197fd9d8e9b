"""Files written by bilby, emcee and ArviZ themselves."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

import enterprise_gx2 as gx

NAMES = ["gw_gamma", "gw_log10_A"]
# One process writes all the files, since these packages are slow to import and change logging and plot styles.
SCRIPT = """
import arviz, bilby, emcee, numpy as np, pandas as pd
from bilby.core.prior import PriorDict, Uniform

rng, names = np.random.default_rng(0), ["gw_gamma", "gw_log10_A"]
np.random.seed(0)
bilby.core.utils.random.seed(0)

def density(x):
    return -x @ x / 2 - x[0], -x @ x / 2, -x[0]

blobs = [("log_likelihood", float), ("log_prior", float)]
sampler = emcee.EnsembleSampler(8, 2, density, backend=emcee.backends.HDFBackend("emcee.h5"), blobs_dtype=blobs)
for step, _ in enumerate(sampler.sample(rng.normal(size=(8, 2)), iterations=100), 1):
    if step == 60:
        break
np.save("steps.npy", sampler.get_chain())
np.save("flat.npy", sampler.get_chain(flat=True))
plain = emcee.EnsembleSampler(8, 2, lambda x: density(x)[0], backend=emcee.backends.HDFBackend("plain.h5", name="run"))
plain.run_mcmc(rng.normal(size=(8, 2)), 4)

draws = rng.normal(size=(2, 30, 4))
np.save("draws.npy", draws)
arviz.from_dict(
    posterior={"gw_gamma": draws[..., 0], "rho": draws[..., 1:]},
    warmup_posterior={"gw_gamma": draws[:, :5, 1]},
    sample_stats={"lp": draws[..., 0], "diverging": draws[..., 0] > 2},
    log_likelihood={"first": -draws[..., :3] ** 2 / 2, "second": -draws[..., 3] ** 2 / 2},
    coords={"frequency": ["low", "middle", "high"]},
    dims={"rho": ["frequency"]},
    save_warmup=True,
).to_netcdf("arviz.nc")

priors = PriorDict({name: Uniform(-9, 9) for name in names} | {"fixed_efac": 1.0})
sorted_samples = rng.normal(size=(100, 2))
sorted_samples = sorted_samples[np.argsort(-np.sum(sorted_samples**2, axis=1))]
np.save("sorted.npy", sorted_samples)
posterior = pd.DataFrame(sorted_samples, columns=names)
posterior["log_likelihood"], posterior["log_prior"] = -np.sum(sorted_samples**2, axis=1) / 2, -5.8
keys = {"search_parameter_keys": names, "fixed_parameter_keys": ["fixed_efac"]}
bilby.result.Result("table", ".", posterior=posterior, priors=priors, **keys).save_posterior_samples()
posterior = posterior.assign(fixed_efac=1.0, gw_alpha=(3 - posterior.gw_gamma) / 2, snr=1j, approximant="none")
result = bilby.result.Result("nested", ".", "dynesty", posterior=posterior, priors=priors, **keys)
result.save_to_file(extension="json")
result.save_to_file("packed.json", extension="json", gzip=True)
result.save_to_file(extension="hdf5")

class Gaussian(bilby.Likelihood):
    def log_likelihood(self, parameters=None):
        return -sum(parameters[name] ** 2 for name in names) / 2

bilby.run_sampler(Gaussian(), priors, "walkers", ".", "emcee", nwalkers=8, nsteps=30, nburn=5, save="json")
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samplers")
    process = subprocess.run([sys.executable, "-c", SCRIPT], cwd=folder, capture_output=True, text=True, check=False)
    assert process.returncode == 0, process.stderr
    return folder


def assert_gaussian_likelihood(chain):
    np.testing.assert_allclose(chain.loglikelihood, -np.sum(chain.samples**2, axis=1) / 2, rtol=1e-12)


@pytest.mark.parametrize("name", ["nested_result.json", "packed.json", "nested_result.hdf5"])
def test_bilby(files, name):
    chain = gx.load_chain(files / name)
    np.testing.assert_array_equal(chain.samples, np.load(files / "sorted.npy"))
    for form in (chain, gx.load_chain(chain, samples=7)):
        assert (form.names, sorted(form.extras), form.weights) == (NAMES, ["fixed_efac", "gw_alpha"], None)
        np.testing.assert_array_equal(form.extras["gw_alpha"], (3 - form.samples[:, 0]) / 2)
        assert_gaussian_likelihood(form)


def test_bilbys_sorted_posterior_is_told_from_dead_points(files):
    chain = gx.load_chain(files / "table_posterior_samples.dat")
    assert (chain.names, len(chain)) == (NAMES, 100)
    dead = {"a": chain.samples[:, 0], "log_likelihood": 1000 * chain.loglikelihood, "log_prior": np.zeros(100)}
    with pytest.raises(gx.ChainError, match="dead points"):
        gx.load_chain(dead)


def test_bilby_with_emcee_never_gives_the_likelihoods_of_other_rows(files):
    chain = gx.load_chain(files / "walkers_result.json")
    assert (chain.names, len(chain)) == (NAMES, 200)
    if chain.loglikelihood is not None:
        assert np.ptp(chain.loglikelihood + np.sum(chain.samples**2, axis=1) / 2) < 1e-9


def test_emcee(files):
    steps = np.load(files / "steps.npy")
    with h5py.File(files / "emcee.h5") as file:
        assert (len(steps), len(file["mcmc/chain"])) == (60, 100)
    for burn, dropped in ((None, 15), (20, 20)):
        chain = gx.load_chain(files / "emcee.h5", names=NAMES, burn=burn)
        np.testing.assert_array_equal(chain.samples, steps[dropped:].reshape(-1, 2))
        np.testing.assert_array_equal(chain.series, chain.rows % 8)
        assert_gaussian_likelihood(chain)
    assert gx.load_chain(files / "plain.h5", names=NAMES).loglikelihood is None
    for name in ("steps.npy", "flat.npy"):
        np.testing.assert_array_equal(gx.load_chain(files / name, names=NAMES).series, np.arange(480) % 8)
    with pytest.raises(gx.ChainError, match="does not store the names of its 2 parameters"):
        gx.load_chain(files / "emcee.h5")
    with pytest.raises(gx.ChainError, match="3 names were given"):
        gx.load_chain(files / "emcee.h5", names=[*NAMES, "a"])


def test_arviz(files):
    draws = np.load(files / "draws.npy")
    for burn in (None, 10):
        chain = gx.load_chain(files / "arviz.nc", burn=burn)
        assert chain.names == ["gw_gamma", "rho_0", "rho_1", "rho_2"]
        np.testing.assert_array_equal(chain.samples, draws[:, burn:].reshape(-1, 4))
        np.testing.assert_array_equal(chain.series, chain.rows // 30)
        assert_gaussian_likelihood(chain)


@pytest.mark.parametrize("name", ["arviz.nc", "emcee.h5", "nested_result.hdf5", "nested_result.json", "packed.json"])
def test_a_cut_file_is_refused(files, tmp_path, name):
    content = (files / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) // 2])
    with pytest.raises(gx.ChainError, match=name):
        gx.load_chain(tmp_path / name, names=NAMES)
