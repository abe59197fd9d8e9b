"""Growth with pulsars, frequencies, TOAs and samples, on simulated arrays."""

from harness import begin, gx, in_fresh_process, table, timed

import arrays  # isort: skip


def per_sample(count, frequencies, samples, gw=(-14.6, 13 / 3)):
    stat = arrays.fourier_statistic(frequencies, count=count, frequencies=max(30, frequencies), toas=700, gw=gw)
    chain = arrays.chain_around(stat, samples, gw=gw)
    return timed(gx.posterior_pvalue, stat, chain, workers=1, progress=False)[0] / samples


def set_up(toas):
    import simulate
    from enterprise.signals import gp_signals

    rng = arrays.np.random.default_rng(0)
    psrs = [simulate.make_pulsar(f"SIM{i}", rng, epochs=toas // 6) for i in range(10)]
    signals = arrays.red(components=30), arrays.common(components=14)
    pta = arrays.pta(psrs, *signals, base=gp_signals.TimingModel() + arrays.white(None))
    seconds, stat = timed(gx.DetectionStatistic, pta)
    chain = arrays.np.array([list(arrays.draw(pta, seed=seed).values()) for seed in range(200)]), pta.param_names
    return seconds, timed(gx.posterior_pvalue, stat, chain, workers=1, progress=False)[0] / 200


def row(count, frequencies, samples, gw=(-14.6, 13 / 3)):
    seconds, peak = in_fresh_process(per_sample, count, frequencies, samples, gw)
    return [count, frequencies, 2 * count * frequencies, f"{gw[1]:.2f}", samples, f"{1e3 * seconds:.1f}", peak]


begin("Simulated arrays, DFCC, one core")
sizes = [(60, 14, 300), (60, 14, 3000), (200, 14, 30), (600, 14, 10), (60, 45, 30), (60, 140, 10), (200, 30, 10)]
table(
    ["Pulsars", "Frequencies", "Modes", "γ", "Samples", "ms per sample", "Peak GB"],
    (row(*size) for size in [*sizes, (200, 30, 10, (-14.0, 2.0))]),
)
runs = {toas: in_fresh_process(set_up, toas) for toas in (7_500, 25_000, 75_000)}
table(
    ["TOAs in each of 10 pulsars", "Set-up, s", "ms per sample", "Peak GB"],
    [[toas, seconds, 1e3 * each, peak] for toas, ((seconds, each), peak) in runs.items()],
)
