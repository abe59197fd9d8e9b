"""The Frequentist p-value on a small simulated array with all parameters fitted, and the fit on real data."""

import numpy as np
from harness import NG15, all_67_pulsars, begin, fastest, gx, table, timed
from scipy import stats

import arrays  # isort: skip
from enterprise_gx2.likelihood._pulsar import PulsarLikelihood

begin("Calibration of the Frequentist p-value: 6 simulated pulsars, 14 fitted parameters")
stat, options = arrays.fourier_statistic(count=6, seed=7), {"progress": False, "workers": 2}
runs = {
    "Importance sampling": gx.frequentist_pvalue(stat, realizations=600, rng=0, **options),
    "Counting": gx.frequentist_pvalue(stat, realizations=2000, rng=1, importance=False, **options),
}
table(
    ["Method", "Realizations", "Exceedance", "Error"],
    [[k, len(r.weights), r.exceedance, r.exceedance_stderr] for k, r in runs.items()],
)

rng = np.random.default_rng(2)
sets = (stat.simulate(arrays.typical(stat), rng=rng) for _ in range(100))
pvalues = np.array([gx.frequentist_pvalue(data, realizations=40, rng=rng, **options).exceedance for data in sets])
below = ", ".join(f"{np.mean(pvalues < level):.2f} below {level}" for level in (0.1, 0.25, 0.5))
print(
    f"\n100 null data sets, 40 realizations each: {below}; Kolmogorov-Smirnov p = "
    f"{stats.kstest(pvalues, 'uniform').pvalue:.2f}."
)

begin("The fit of 67 pulsars", needs="ng15_fourier")
stat, chain = all_67_pulsars(), gx.load_chain(NG15 / "ng15_fourier/chain.core")
seconds, estimate = fastest(gx.fit, stat)
simulated = np.median([timed(gx.fit, stat.simulate(estimate, rng=seed))[0] for seed in range(10)])
pulsars = [PulsarLikelihood(stat._array.model, a) for a in range(67)]
rows = (stat._array.parameters.vector(chain.params(i)) for i in range(len(chain)))
best = max(sum(pulsar.value(values) for pulsar in pulsars) for values in rows)
print(f"\nOne core: {seconds:.2f} s on the data, {simulated:.2f} s on simulated sets (median).")
print(f"Log likelihood above the chain's best row: {estimate.loglikelihood - best:.1f}.")
