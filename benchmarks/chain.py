"""Set-up and cost per sample on 60 NANOGrav pulsars, beside compute_os and the literal recipe."""

import numpy as np
from harness import NG15, begin, fastest, gx, peak_gigabytes, table, timed
from literal import LiteralRecipe

begin("A chain of 60 NANOGrav 15-year pulsars", needs="ng15/pulsars")
from enterprise_extensions import models  # noqa: E402
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic  # noqa: E402

psrs, chain = gx.load_pulsars(NG15 / "ng15/pulsars"), gx.load_chain(NG15 / "ng15/chain")
options = {"noisedict": gx.load_noise(NG15 / "ng15/white_noise.json"), "n_gwbfreqs": 14}
pta = models.model_2a(psrs, **options)
before = peak_gigabytes()
set_up, stat = timed(gx.DetectionStatistic, pta)  # This leaves the PTA's caches empty.
after = peak_gigabytes()
first_call, _ = timed(pta.get_lnlikelihood, chain.params(0))
table(
    ["Set-up", "Seconds", "Ratio", "Peak GB"],
    [
        ["Pulsars and PTA alone", "", "", before],
        ["`DetectionStatistic(pta)`", set_up, set_up / first_call, after],
        ["ENTERPRISE's first likelihood call", first_call, 1, peak_gigabytes()],
    ],
)

optimal = OptimalStatistic(psrs, pta=pta, gamma_common=None)
optimal.compute_os(chain.params(1))
rounds = [
    timed(lambda start=start: [optimal.compute_os(chain.params(i)) for i in range(start, start + 15)])[0]
    for start in (2, 17, 32)
]
baseline = min(rounds) / 15
recipe = LiteralRecipe(pta, models.model_3a(psrs, **options))
literal = [(timed(recipe.pvalue, chain.params(i)), stat.pvalue(chain.params(i), rtol=0)) for i in range(50, 54)]
rows = [
    ["`compute_os` (S/N only)", 2, baseline, ""],
    [
        "Literal recipe",
        2,
        np.median([t for (t, _), _ in literal]),
        max(abs(p / e.pvalue - 1) for (_, (_, p)), e in literal),
    ],
]
del recipe

for dstype, samples, checked in (("DFCC", None, 1), ("NP", 300, 3), ("NPMV", 300, 3)):
    filtered, part = stat.with_dstype(dstype), gx.load_chain(chain, samples=samples)
    runs = {n: fastest(gx.posterior_pvalue, filtered, part, workers=n, progress=False) for n in (1, 2)}
    exact = gx.posterior_pvalue(filtered, (part.samples[::checked], part.names), rtol=0, progress=False)
    worst = np.abs(np.expm1(runs[1][1].logps[::checked] - exact.logps)).max()
    rows += [
        [f"`{dstype}`", n, seconds / len(part), f"{worst:.1e} ({len(exact.rows)} rows)"]
        for n, (seconds, _) in runs.items()
    ]
table(
    ["Per sample", "Cores", "ms", "Times faster than `compute_os`", "Worst error of p against `rtol=0`"],
    [[name, cores, f"{1e3 * seconds:.1f}", baseline / seconds, error] for name, cores, seconds, error in rows],
)
