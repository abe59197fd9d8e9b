"""Scrambles of the 67 pulsars at their best fit."""

from harness import all_67_pulsars, begin, best_fit, gx, table, timed

begin("Scrambles of 67 pulsars", needs="ng15_fourier")
stat, params, rows = all_67_pulsars(), best_fit(), []
for kind, size in (("phase", 10**6), ("sky", 10**5), ("unitary", 10**5)):
    seconds, result = timed(gx.scramble, stat, params, kind, size=size, rng=0, progress=False)
    rows.append([kind, f"{size:,}", seconds, f"{result.pvalue:.2g} ± {result.stderr:.1g}"])
exact = stat.pvalue(params)
rows.append(["unitary, exact", "", "", gx.unitary_distribution(stat, params).sf(exact.statistic)])
table(["Kind", "Scrambles", "Seconds", "p-value"], [*rows, ["null distribution", "", "", exact.pvalue]])
