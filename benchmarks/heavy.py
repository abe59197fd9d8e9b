"""Models as large as those of the Parkes, European and MeerKAT arrays, on NANOGrav's TOAs, beside ENTERPRISE.

Arguments choose among the models, by the keys of MODELS.
"""

import sys
import warnings
from dataclasses import dataclass

from harness import NG15, begin, gx, in_fresh_process, np, table, timed
from threadpoolctl import threadpool_limits

DAY = 86400
# A run on two workers is made to last about this long on one, so that their start does not decide the gain.
LONG_RUN_SECONDS = 60


@dataclass(frozen=True)
class Model:
    title: str
    pulsars: int
    toas: int  # The pulsars whose numbers of TOAs are nearest to this are taken.


MODELS = {
    "index": Model("Sampled chromatic index", 12, 3000),
    "efac": Model("Sampled EFAC", 12, 3000),
    "white": Model("Sampled EFAC, EQUAD and ECORR", 12, 3000),
    "clock": Model("Clock process in the null", 60, 0),
    "ephemeris": Model("Three more ECORRs as bases, and BayesEphem", 12, 8000),
}


def fourier_process(name, basis, shared=False, orf=None):
    from enterprise.signals import gp_signals, parameter, utils

    priors = {"log10_A": parameter.Uniform(-15, -14), "gamma": parameter.Uniform(2, 5)}
    if shared:
        priors = {key: prior(f"{name}_{key}") for key, prior in priors.items()}
    if orf is None:
        return gp_signals.BasisGP(utils.powerlaw(**priors), basis, name=name)
    return gp_signals.BasisCommonGP(utils.powerlaw(**priors), basis, orf, name=name)


def white_noise(key):
    from enterprise.signals import parameter, selections, white_signals

    efac = equad = ecorr = parameter.Constant()
    if key in ("efac", "white"):
        efac = parameter.Uniform(0.9, 1.1)
    if key == "white":
        equad = ecorr = parameter.Uniform(-8, -6.5)
    by_backend = selections.Selection(selections.by_backend)
    return white_signals.MeasurementNoise(efac, equad, by_backend) + white_signals.EcorrKernelNoise(ecorr, by_backend)


def further_signals(key, span):
    from enterprise.signals import deterministic_signals, gp_bases, gp_signals, parameter, utils

    if key == "clock":
        basis = gp_bases.createfourierdesignmatrix_red(nmodes=14, Tspan=span)
        yield fourier_process("clock", basis, shared=True, orf=utils.monopole_orf())
        return
    yield fourier_process("dm_gp", gp_bases.createfourierdesignmatrix_dm(nmodes=100))
    if key == "index":
        index = parameter.Uniform(2, 6)
        yield fourier_process("chrom_gp", gp_bases.createfourierdesignmatrix_chromatic(nmodes=100, idx=index))
    if key == "ephemeris":
        jitter = gp_signals.ecorr_basis_prior(log10_ecorr=parameter.Constant(-7.0))
        for length in (1, DAY, 7 * DAY):
            yield gp_signals.BasisGP(jitter, utils.create_quantization_matrix(dt=length, nmin=1), name=f"ecorr{length}")
        yield deterministic_signals.PhysicalEphemerisSignal()


def null_model(key):
    from enterprise.signals import gp_bases, gp_signals, signal_base

    everyone = gx.load_pulsars(NG15 / "ng15/pulsars")
    everyone.sort(key=lambda pulsar: abs(len(pulsar.toas) - MODELS[key].toas))
    chosen = everyone[: MODELS[key].pulsars]
    span = np.ptp(np.concatenate([pulsar.toas for pulsar in chosen]))
    signals = white_noise(key) + gp_signals.TimingModel(use_svd=True)
    signals += fourier_process("red_noise", gp_bases.createfourierdesignmatrix_red(nmodes=30, Tspan=span))
    signals += fourier_process("gw", gp_bases.createfourierdesignmatrix_red(nmodes=14, Tspan=span), shared=True)
    for signal in further_signals(key, span):
        signals += signal
    pta = signal_base.PTA([signals(pulsar) for pulsar in chosen])
    pta.set_default_params(gx.load_noise(NG15 / "ng15/white_noise.json"))
    return pta


def prior_chain(pta, rows):
    np.random.seed(1)
    return {parameter.name: np.array([parameter.sample() for _ in range(rows)]) for parameter in pta.params}


def measure(key):
    """Seconds for the set-up and per sample, each beside ENTERPRISE's, and the gain from a second worker."""
    warnings.simplefilter("ignore")  # Draws from the prior do not fit the data.
    pta = null_model(key)
    short = prior_chain(pta, 30)
    first, *others = ({name: column[row] for name, column in short.items()} for row in range(6))
    with threadpool_limits(1):
        set_up, stat = timed(gx.DetectionStatistic, pta, progress=False)
        set_up += timed(stat.statistic, first)[0]
        first_call = timed(pta.get_lnlikelihood, first)[0]
        call = np.median([timed(pta.get_lnlikelihood, params)[0] for params in others])
    guess = timed(gx.posterior_pvalue, stat, short, workers=1, progress=False)[0] / 30
    rows = int(LONG_RUN_SECONDS / guess)
    chain = prior_chain(pta, rows)
    alone, result = timed(gx.posterior_pvalue, stat, chain, workers=1, progress=False)
    shared, same = timed(gx.posterior_pvalue, stat, chain, workers=2, progress=False)
    if not np.array_equal(result.logps, same.logps):
        raise RuntimeError(f"{MODELS[key].title}: one worker and two give different results.")
    return set_up, first_call, alone / rows, float(call), alone / shared


def row(key):
    (set_up, first_call, sample, call, gain), _ = in_fresh_process(measure, key)
    times = [set_up, set_up / first_call, 1e3 * sample, sample / call]
    return [MODELS[key].title, MODELS[key].pulsars, *times, gain]


begin("Heavy models, one core unless stated", needs="ng15/pulsars")
table(
    [
        "Model",
        "Pulsars",
        "Set-up, s",
        "÷ ENTERPRISE's first call",
        "ms per sample",
        "÷ ENTERPRISE's call",
        "Gain from a second worker",
    ],
    (row(key) for key in sys.argv[1:] or MODELS),
)
