"""GeneralizedChi2 on the 15-year weights, beside the gx2 package and plain quadrature of Imhof's integral."""

import tracemalloc
import warnings

import gx2
import numpy as np
from harness import all_67_pulsars, begin, best_fit, fastest, gx, table
from literal import imhof_sf
from scipy import optimize


def reference_sf(weights, x):
    """The inversion integral on a straight vertical line, by brute force in extended precision."""
    edge = 0.5 / weights.max()
    point = optimize.brentq(lambda t: np.sum(weights / (1 - 2 * t * weights)) - x - 1 / t, 1e-6, edge * (1 - 1e-12))
    step, total = np.longdouble(min(point, edge - point) / 7), np.longdouble(0)
    for start in range(0, 10**7, 200):
        t = point + 1j * step * (np.arange(start, start + 200) + 0.5)
        terms = np.exp(-0.5 * np.log(1 - 2 * np.outer(t, weights)).sum(axis=1) - t * x) / t
        total += terms.real.sum()
        if abs(terms[-1]) < 1e-17 * total:
            return float(total * step / np.pi)


def package_sf(weights, x):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return gx2.cdf(x, weights, np.ones(len(weights)), np.zeros(len(weights)), 0, 0, side="upper")


def our_sf(weights, x):
    return gx.GeneralizedChi2(weights).sf(x)


begin("Tails of the 67-pulsar null distribution", needs="ng15_fourier")
law, rows, methods = all_67_pulsars().null_distribution(best_fit()), [], (our_sf, package_sf, imhof_sf)
for power in (2, 5, 10, 20, 50, 100):
    x = law.isf(10.0**-power)
    want, cells = reference_sf(law.weights, x), []
    for method in methods:
        seconds, got = fastest(method, law.weights, x, repeats=9)
        cells += [f"{abs(got / want - 1):.0e}", 1e3 * seconds]
    rows.append([f"1e-{power}", *cells, cells[3] / cells[1]])
table(["p", "Our error", "ms", "`gx2` error", "ms", "`quad` error", "ms", "Times faster than `gx2`"], rows)

curve = np.linspace(law.isf(1e-2), law.isf(1e-100), 1000)
ours, theirs = (fastest(method, law.weights, curve)[0] for method in methods[:2])
print(
    f"\nA curve of 1000 points: {1e3 * ours:.0f} ms against {theirs:.1f} s for gx2, {theirs / ours:.0f} times faster."
)

rows = []
for count in (1_000, 10_000, 100_000):
    weights = np.random.default_rng(0).standard_normal(count) / np.arange(1, count + 1) ** 0.5
    seconds = fastest(our_sf, weights, 20.0)[0]
    tracemalloc.start()
    our_sf(weights, 20.0)
    rows.append([count, 1e3 * seconds, tracemalloc.get_traced_memory()[1] / 1e6])
    tracemalloc.stop()
table(["Weights", "ms", "Peak MB"], rows)
