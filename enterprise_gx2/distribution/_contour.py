"""Imhof's inversion integral on a contour through the saddle point.

P(X > x) = (1/2πi) ∫ exp(K(t) - tx) dt/t, with K the cumulant generating function. At the saddle point c
the integrand is real and positive and falls away on both sides, so nothing cancels. The contour is a
hyperbola, t = c + a(cosh u - 1) sin θ + i a sinh u cos θ: its nodes spread geometrically, which serves the
slow decay of a few terms as well as the Gaussian decay of many.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..base import Array, blocks
from ._log_gaps import sum_log_gaps
from ._terms import Terms

_EPS = float(np.finfo(float).eps)
# Halfway to π/4, where a Gaussian factor stops decaying.
_BEND = math.pi / 8
_LARGEST_EXPONENT = 700.0
_HALVINGS = 6
# Points up to this many tilted standard deviations apart share a contour, at a loss of about one digit.
_SHARED_WIDTH = 2.5
_SHARED_POINTS = 256
# Below this log p, rounding in the exponent exceeds the whole correction to Laplace's approximation.
_LAPLACE_DEPTH = -2e13


@dataclass(frozen=True)
class Saddle:
    """The minimum of K(t) - tx - log t on the positive real axis."""

    point: float
    gaps: Array  # 1 - 2 point weights, shape (n,)
    cgf: float  # K(point)
    width: float  # of the integrand along the contour, in units of `point`
    clearance: float  # distance to the nearest singularity, in units of `point`


class Integral(NamedTuple):
    """Logarithms of the tail or the density, with two estimates of their absolute error."""

    log: Array
    error: Array  # from the quadrature
    rounding: Array  # from the exponent's own size; no method avoids it


def find_saddle(terms: Terms, x: float) -> Saddle:
    weights, largest = terms.weights, terms.largest
    # Far out, the saddle is closer to the branch point 1/(2 largest) than floats resolve.
    # So the unknown is the logit of their ratio, and the gaps are built from their distance.
    ratios = weights / largest if largest else weights
    shortfalls = (largest - weights) / largest if largest else weights

    def locate(v: float) -> tuple[float, Array]:
        if not largest:
            return math.exp(v), 1 - 2 * math.exp(v) * weights
        near, far = 1 / (1 + math.exp(-v)), 1 / (1 + math.exp(v))
        return near / (2 * largest), shortfalls + far * ratios if v > 0 else 1 - near * ratios

    def slope(v: float) -> float:
        point, gaps = locate(v)
        counts = terms.dof if terms.central else terms.dof + terms.noncentrality / gaps
        total = (point * weights / gaps) @ counts + point * (point * terms.normal_sd**2 - x) - 1
        return math.asinh(min(max(float(total), -1e308), 1e308))

    low, high = -3.0, 3.0
    while slope(low) > 0 and low > -_LARGEST_EXPONENT:
        low, high = max(2 * low, -_LARGEST_EXPONENT), low
    while slope(high) < 0 and high < _LARGEST_EXPONENT:
        low, high = high, min(2 * high, _LARGEST_EXPONENT)
    try:
        root = optimize.brentq(slope, low, high, xtol=1e-12)
    except ValueError:  # At the end of the float range; any point is valid, and the error estimate judges it.
        root = high if high > 0 else low

    point, gaps = locate(root)
    tilts = 2 * point * weights
    log_gaps = np.where(tilts < 0.5, np.log1p(-np.minimum(tilts, 0.5)), np.log(gaps))
    tilted = tilts / gaps
    cgf = 0.5 * (terms.noncentrality @ tilted - terms.dof @ log_gaps + np.square(point * terms.normal_sd))
    unit = max(1.0, tilted.max(initial=0.0))
    curvature = (tilted / unit) ** 2 @ (0.5 * terms.dof + terms.noncentrality / gaps)
    width = 1 / unit / math.hypot(math.sqrt(curvature), 1 / unit, point * terms.normal_sd / unit)
    return Saddle(point, gaps, float(cgf), width, 1 / unit)


class _Contour:
    """Trapezoid nodes on the upper half of one hyperbola. Offsets t - c are in units of the saddle point c."""

    def __init__(self, terms: Terms, saddle: Saddle, x: float, bend: float, density: bool, rtol: float) -> None:
        self.terms, self.saddle, self.x, self.bend, self.density = terms, saddle, x, bend, density
        self.tilted = 2 * saddle.point * terms.weights / saddle.gaps
        self.size = min(5 * saddle.width, 1.5 * saddle.clearance)
        # The rule of twice this step, which gives the error estimate, then just meets rtol.
        self.step = math.pi * _BEND / math.log(10 / rtol)
        self.offsets, self.logs = self._march(math.log(rtol) - 7)
        for _ in range(_HALVINGS):
            _, coarseness, floor = self._sum(np.array([x]))
            if not coarseness[0] > max(rtol, floor[0]):
                break
            self._halve()

    def _nodes(self, u: Array) -> tuple[Array, Array, Array]:
        """Offsets, the log integrand relative to the saddle, and a bound on its real part further up."""
        sin, cos = math.sin(self.bend), math.cos(self.bend)
        offsets = self.size * (2 * np.sinh(u / 2) ** 2 * sin + 1j * np.sinh(u) * cos)
        logs = np.log(np.cosh(u) * cos - 1j * np.sinh(u) * sin) - offsets * (self.saddle.point * self.x)
        if self.terms.normal_sd:
            logs += (self.saddle.point * self.terms.normal_sd) ** 2 * offsets * (1 + offsets / 2)
        if not self.density:
            logs -= np.log(1 + offsets)
        logs -= 0.5 * sum_log_gaps(offsets, self.tilted, self.terms.dof)
        if self.terms.central:
            return offsets, logs, logs.real
        slack = np.zeros(len(u))
        for part in blocks(len(self.tilted), len(u)):
            z = np.multiply.outer(offsets, self.tilted[part])
            shifts, strengths = z / (1 - z), 0.5 * self.terms.noncentrality[part] / self.saddle.gaps[part]
            logs += shifts @ strengths
            slack += np.maximum(-1 - shifts.real, 0) @ strengths
        return offsets, logs, logs.real + slack

    def _march(self, negligible: float) -> tuple[Array, Array]:
        """Go out until the integrand is negligible. From there a vertical line, on which it only falls, closes."""
        offsets, logs, start, count = [], [], 0, int(4.5 / self.step)  # Far enough for most sums.
        while True:
            u = self.step * np.arange(start, start + count)
            new_offsets, new_logs, bound = self._nodes(u)
            diverged = ~(bound < _LARGEST_EXPONENT) | (u > _LARGEST_EXPONENT)
            stops = np.flatnonzero((bound < negligible) | diverged)
            keep = stops[0] + 1 if len(stops) else count
            offsets.append(new_offsets[:keep])
            logs.append(new_logs[:keep])
            if len(stops):
                return np.concatenate(offsets), np.concatenate(logs)
            start += count
            count = start // 2

    def _halve(self) -> None:
        gaps = np.arange(1, len(self.logs))
        offsets, logs, _ = self._nodes(self.step * (gaps - 0.5))
        self.offsets, self.logs = np.insert(self.offsets, gaps, offsets), np.insert(self.logs, gaps, logs)
        self.step /= 2

    def _sum(self, points: Array) -> tuple[Array, Array, Array]:
        """The trapezoid sums, and their relative errors from the step and from truncation and cancellation."""
        values = np.exp(self.logs - np.multiply.outer(self.saddle.point * (points - self.x), self.offsets))
        values[:, 0] /= 2
        total, sizes = values.real.sum(axis=1), np.abs(values)
        coarseness = np.abs(2 * values.real[:, ::2].sum(axis=1) - total)
        decay = np.clip(np.log(sizes[:, -2] / sizes[:, -1]), 1e-6, 1)
        beyond = np.where(sizes[:, -1] == 0, 0, sizes[:, -1] / decay)
        floor = beyond + 8 * _EPS * sizes @ (1 + np.abs(self.logs))
        return total, coarseness / np.abs(total), floor / np.abs(total)

    def integrate(self, points: Array) -> Integral:
        total, coarseness, floor = self._sum(points)
        integral = np.log(total * self.step / math.pi) + math.log(self.size)
        usable = np.isfinite(integral)
        integral = np.where(usable, integral, _laplace(self.saddle))
        error = np.where(usable & (coarseness + floor < 0.5), coarseness + floor, np.inf)
        return _assemble(self.terms, self.saddle, points, integral, error, self.density)


def _assemble(terms: Terms, saddle: Saddle, points: Array, integral: Array, error: Array, density: bool) -> Integral:
    exponent = saddle.point * points
    log = saddle.cgf - exponent + integral + (math.log(saddle.point) if density else 0)
    tilts = np.minimum(np.abs(terms.weights) * saddle.point, 1)
    size = tilts @ (terms.dof + terms.noncentrality) + abs(saddle.cgf) + np.abs(exponent) + np.abs(integral)
    return Integral(log, error, 4 * _EPS * size)


def _laplace(saddle: Saddle) -> float:
    return float(np.log(saddle.width / math.sqrt(2 * math.pi)))


def _best_contour(terms: Terms, saddle: Saddle, points: Array, density: bool, rtol: float) -> tuple[_Contour, Integral]:
    # exp(-tx) decides the side at infinity, but many small weights can outweigh it until all is negligible.
    side, trials = math.copysign(_BEND, points[0]), []
    for bend in (side, -side, side / 4, -side / 4):
        contour = _Contour(terms, saddle, float(points[0]), bend, density, rtol)
        trials.append((contour, result := contour.integrate(points)))
        if result.error[0] <= rtol + result.rounding[0]:
            break
    return min(trials, key=lambda trial: trial[1].error[0])


def sampled_region(terms: Terms, x: float) -> tuple[float, float]:
    """The saddle point of the upper tail, and the fourth-moment distance from it at which the integrand matters.

    A few dominant terms make the integrand decay slowly, and that distance far exceeds the saddle's width.
    """
    with np.errstate(all="ignore"):
        saddle, distance = find_saddle(terms, x), math.nan
        if saddle.cgf - saddle.point * x > _LAPLACE_DEPTH:
            contour, _ = _best_contour(terms, saddle, np.array([x]), False, 1e-6)
            distance = np.average(np.abs(contour.offsets) ** 4, weights=np.exp(contour.logs.real)) ** 0.25
    return saddle.point, saddle.point * (float(distance) if math.isfinite(distance) else saddle.width)


def _integrate_from(terms: Terms, points: Array, density: bool, rtol: float) -> Integral:
    """The integral at points[0], and at those of the following points that its contour serves."""
    x = float(points[0])
    saddle = find_saddle(terms, x)
    if not saddle.cgf - saddle.point * x > _LAPLACE_DEPTH:
        return _assemble(terms, saddle, points[:1], np.array([_laplace(saddle)]), np.ones(1), density)
    points = points[: np.count_nonzero((points - x) * saddle.point * saddle.width <= _SHARED_WIDTH)]

    _, best = _best_contour(terms, saddle, points, density, rtol)
    failed = np.flatnonzero(best.error[1:] > rtol + best.rounding[1:])
    served = failed[0] + 1 if len(failed) else len(points)
    return Integral(best.log[:served], best.error[:served], best.rounding[:served])


def upper_tail(terms: Terms, points: Array, density: bool, rtol: float) -> Integral:
    """log P(X > x), or the log density, at finite `points` of shape (m,) inside the support."""
    order = np.argsort(points)
    result, done = np.empty((3, len(points))), 0
    with np.errstate(all="ignore"):  # Overflow on a failing contour is caught by its error estimate.
        while done < len(points):
            part = _integrate_from(terms, points[order[done : done + _SHARED_POINTS]], density, rtol)
            result[:, order[done : done + len(part.log)]] = part
            done += len(part.log)
    return Integral(*result)
