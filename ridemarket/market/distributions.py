"""The shapes that values can have, each as a function of a standard normal score."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from ridemarket._support.arrays import Floats
from ridemarket.errors import InputError

Distribution = Literal["normal", "lognormal", "uniform", "empirical"]

WIDEST_UNIFORM = 3**-0.5
# What people type when they mean the widest.
_WIDEST_TYPED = (0.577, 0.58)
_GRID_POINTS = 300


@dataclass(frozen=True, eq=False)
class Shape:
    """A traveler's two values as multiples of their means. The fields are those of `Prior`."""

    distribution: Distribution
    spread: float
    correlation: float = 0.0
    observed_per_mile: Sequence[float] = ()
    observed_per_minute: Sequence[float] = ()

    def check(self) -> None:
        if self.distribution == "uniform" and self.spread > _WIDEST_TYPED[1]:
            raise InputError(
                f"uniform values with a spread of {self.spread:g} would be negative",
                remedy="Use at most 0.577, which runs from zero to twice the mean, or lognormal.",
            )
        if self.distribution == "empirical":
            if not any(self.observed_per_mile):
                remedy = "Make it with Prior.fit, or set survey to a file."
                raise InputError("an empirical prior needs observed values", remedy=remedy)
            if len(self.observed_per_minute) not in (0, len(self.observed_per_mile)):
                raise InputError("observed_per_mile and observed_per_minute differ in length")
            self._rows  # noqa: B018
        self._score_correlation  # noqa: B018

    def single(self, scores: Floats) -> Floats:
        """The value per mile at each score. It never falls as the score rises."""
        values: Floats
        if self.distribution == "normal":
            values = np.maximum(0.0, 1 + self.spread * scores)
        elif self.distribution == "lognormal":
            variance = np.log1p(self.spread**2)
            values = np.exp(np.sqrt(variance) * scores - variance / 2)
        elif self.distribution == "uniform":
            reach = 1.0 if self.spread >= _WIDEST_TYPED[0] else self.spread / WIDEST_UNIFORM
            values = 1 + reach * (2 * special.ndtr(scores) - 1)
        else:
            values = self._rows[self._row_at(scores), 0]
        return values

    def both(self, scores: Floats) -> Floats:
        """Values per mile and per minute, from two independent scores along the last axis."""
        if self._paired:
            return self._rows[self._row_at(scores[..., 0])]
        if tie := self._score_correlation:
            second = tie * scores[..., 0] + np.sqrt(1 - tie**2) * scores[..., 1]
            scores = np.stack((scores[..., 0], second), axis=-1)
        return self.single(scores)

    def rent_rates(self, scores: Floats, anchors: Floats, second: Floats | None = None) -> Floats:
        """The information rent per mile at each score, for `anchors` given as quantiles.

        It is (1 - F) / f above the anchor and -F / f below it, where F and f are the distribution
        and density of the value per mile, given the value per minute that `second` leads to.
        """
        tie = 0.0 if second is None else self._score_correlation
        width = np.sqrt(1 - tie**2)
        if width == 0 or (self._paired and second is not None):
            return np.zeros_like(scores)  # The value per minute may give the other away.
        centre = 0.0 if second is None else tie * (tie * scores + width * second)
        if self.distribution == "empirical":
            levels, counts = np.unique(self._rows[:, 0], return_counts=True)
            edges = special.ndtri(np.append(0, counts.cumsum()) / counts.sum())
            level = np.searchsorted(levels, self.single(scores))
            below, through = (special.ndtr((edges[level + up] - centre) / width) for up in (0, 1))
            gaps = np.diff(levels, prepend=levels[0], append=levels[-1])
            upward = (through >= anchors) * (1 - through) * gaps[level + 1]
            downward = (below < anchors) * below * gaps[level]
            return np.asarray((upward - downward) / np.maximum(through - below, 1e-16))
        if self.distribution == "normal":
            slope = self.spread * (self.single(scores) > 0)
        elif self.distribution == "lognormal":
            slope = np.sqrt(np.log1p(self.spread**2)) * self.single(scores)
        else:
            slope = 2 * (self.single(np.array(np.inf)) - 1) * _density(scores)
        own = (scores - centre) / width
        side = np.where(own > special.ndtri(anchors), 1.0, -1.0)
        return np.asarray(side * special.ndtr(-side * own) * slope * width / _density(own))

    @property
    def least_correlation(self) -> float:
        """Two skewed values cannot be perfectly opposed."""
        return self._correlation_at(-1.0) if self.spread else -1.0

    @property
    def _paired(self) -> bool:
        return self.distribution == "empirical" and len(self.observed_per_minute) > 0

    def _row_at(self, scores: Floats) -> np.typing.NDArray[np.intp]:
        count = len(self._rows)
        return np.minimum(count - 1, (count * special.ndtr(scores)).astype(np.intp))

    @cached_property
    def _rows(self) -> Floats:
        """The observations in order, raised to the power that gives the first column its spread."""
        rows = np.array([self.observed_per_mile, self.observed_per_minute][: 1 + self._paired]).T
        rows = rows[np.lexsort(rows.T[::-1])]
        rows = np.where(rows.any(axis=0), rows / np.maximum(rows.max(axis=0), 1e-300), 1.0)
        if self.spread == 0:
            return np.ones_like(rows)
        if not np.isclose(spread_of(rows[:, 0]), self.spread, rtol=1e-9):
            from scipy.optimize import brentq

            least, most = (spread_of(rows[:, 0] ** power) for power in (1e-9, 50))
            if not least < self.spread < most:
                raise InputError(
                    f"the observed values cannot be given a spread of {self.spread:g}",
                    remedy=f"Theirs is {spread_of(rows[:, 0]):.3g}. Keep it, or use lognormal.",
                )
            rows = rows ** brentq(lambda k: spread_of(rows[:, 0] ** k) - self.spread, 1e-9, 50)
        return np.asarray(rows / rows.mean(axis=0))

    @cached_property
    def _score_correlation(self) -> float:
        """The correlation of two normal scores that gives the values theirs."""
        if self.correlation == 0 or self.spread == 0:
            return 0.0
        if self._paired:
            own = correlation_of(self.observed_per_mile, self.observed_per_minute)
            if abs(own - self.correlation) > 0.005:
                problem = f"the observed rows have a correlation of their own, {own:.2f}"
                raise InputError(problem, remedy="Leave correlation out, or use lognormal.")
            return 0.0
        if self.correlation <= (least := self.least_correlation) + 1e-9:
            if self.correlation < least - 1e-9:
                raise InputError(
                    f"{self.distribution} values with a spread of {self.spread:g} cannot have a "
                    f"correlation of {self.correlation:g}",
                    remedy=f"Use {np.ceil(100 * least) / 100:g} or more.",
                )
            return -1.0
        if self.correlation >= 1 - 1e-9:
            return 1.0
        from scipy.optimize import brentq

        return float(brentq(lambda tie: self._correlation_at(tie) - self.correlation, -1, 1))

    def _correlation_at(self, tie: float) -> float:
        """The correlation of values whose scores have the correlation `tie`."""
        if self.distribution == "lognormal":
            return float(np.expm1(tie * np.log1p(self.spread**2)) / self.spread**2)
        grid = special.ndtri((np.arange(_GRID_POINTS) + 0.5) / _GRID_POINTS)
        second = tie * grid[:, None] + np.sqrt(1 - tie**2) * grid
        return correlation_of(self.single(grid).repeat(len(grid)), self.single(second).ravel())


def _density(scores: Floats) -> Floats:
    return np.asarray(np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi))


def spread_of(values: Floats) -> float:
    return float(values.std() / values.mean())


def correlation_of(first: Floats | Sequence[float], second: Floats | Sequence[float]) -> float:
    """Pearson's, and zero if either is constant."""
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else 0.0
