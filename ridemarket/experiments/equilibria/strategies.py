"""Each traveler's own rule for what to say, as a table over their values."""

import copy
from dataclasses import dataclass

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.experiments.equilibria.game import Game

KNOTS = (11, 3)
_SCORES = np.array(((-2.6, -2.0), (2.6, 2.0)))
LIKELIHOOD = np.exp(-(np.linspace(_SCORES[0], _SCORES[1], KNOTS[0])[:, :1] ** 2) / 2) * (
    0.3,
    1,
    0.3,
)
"""Roughly how often a traveler's values are nearest to each knot."""
# Reports range from zero to this many times the median value.
_LARGEST = 300.0
_OFFSET = 0.3
_LEAST_DEVIATION = 0.08


@dataclass(frozen=True)
class Scale:
    """Maps amounts to positions from 0 to 1, finely where values are likely and coarsely beyond.

    A driver with a short detour may do best to ask a hundred times their true value per mile.
    """

    typical: Floats
    width: float

    @classmethod
    def of(cls, game: Game) -> "Scale":
        low, middle, high = game.quantiles(np.outer((-1, 0, 1), (1.0, 1.0)))
        typical = np.where(middle > 0, middle, np.where(high > 0, high, 1.0))
        deviations = np.log((high / typical + _OFFSET) / (low / typical + _OFFSET))[:, 0] / 2
        return cls(typical, 2 * max(_LEAST_DEVIATION, float(deviations.mean())))

    @property
    def deviation(self) -> float:
        """About one standard deviation of the values, in positions."""
        return 0.5 / float(self._warped(_LARGEST) - self._warped(0.0))

    def position(self, amounts: Floats, who: Ints | slice = slice(None)) -> Floats:
        above_zero = self._warped(amounts / self.typical[who]) - self._warped(0.0)
        return np.asarray(2 * self.deviation * above_zero)

    def amount(self, positions: Floats, who: Ints | slice = slice(None)) -> Floats:
        warped = np.clip(positions, 0, 1) / (2 * self.deviation) + self._warped(0.0)
        ratio = (1 + _OFFSET) * np.exp(self.width * np.sinh(warped)) - _OFFSET
        return np.asarray(self.typical[who] * np.maximum(0.0, ratio))

    def _warped(self, ratio: Floats | float) -> Floats:
        return np.asarray(np.arcsinh(np.log((ratio + _OFFSET) / (1 + _OFFSET)) / self.width))


def at_extremes(positions: Floats, rng: np.random.Generator) -> Floats:
    """Reports that refuse all extension, half with free detours. Small steps never get there."""
    first = positions[..., 0] * (rng.random(positions.shape[:-1]) < 0.5)
    return np.stack((first, np.full(first.shape, 0.8)), axis=-1)


class Strategies:
    """Honest at first. The tables are interpolated between the knots, and a little beyond them.

    Attributes
    ----------
    shift
        By stance, knot and value: how far the report's position is from the truth's.
    worth
        By stance and knot: the utility expected. A traveler takes the stance that is worth most.
    """

    def __init__(self, game: Game) -> None:
        self.game, self.scale = game, Scale.of(game)
        self._first, last = self.scale.position(game.quantiles(_SCORES))
        self._step = np.maximum(last - self._first, 1e-9) / (np.array(KNOTS) - 1)
        self.shift = np.zeros((len(game.owner), *KNOTS, 2))
        self.worth = np.zeros((len(game.owner), *KNOTS))

    def knots(self, travelers: Ints) -> Floats:
        """The positions of these travelers' knots."""
        grid = np.moveaxis(np.indices(KNOTS), 0, -1)
        return np.asarray(
            self._first[travelers, None, None] + grid * self._step[travelers, None, None]
        )

    def shaded(self, factor: float) -> "Strategies":
        """Riders bid this share of the truth, and drivers ask the truth divided by it."""
        game, other = self.game, copy.copy(self)
        at = np.moveaxis(self.knots(game.owner), 0, 2)
        factors = np.where((game.role != "driver")[:, None], (factor, 1.0), 1 / factor)
        said = self.scale.position(factors * self.scale.amount(at, game.owner), game.owner)
        other.shift, other.worth = np.moveaxis(said - at, 2, 0) * (factor != 1), self.worth.copy()
        other.shift = np.ascontiguousarray(other.shift)
        return other

    def say(self, values: Floats) -> tuple[Floats, Ints]:
        """Everyone's report and stance, for each of several profiles of values."""
        if not (self.shift.any() or self.worth.any()):
            return values, np.broadcast_to(np.arange(len(self.game)), values.shape[:-1])
        truth = self.scale.position(values)
        stances = self.stances(truth)
        shift = self.shifts(truth, stances)
        return np.where(shift == 0, values, self.scale.amount(truth + shift)), stances

    def stances(self, truth: Floats) -> Ints:
        owner, count = self.game.owner, len(self.game)
        chosen = np.tile(np.arange(count), (len(truth), 1))
        if len(owner) > count:
            worth = self._interpolated(self.worth, truth[:, owner], np.arange(len(owner)))
            best = worth[:, :count].copy()
            for stance in range(count, len(owner)):
                better = worth[:, stance] > best[:, owner[stance]]
                best[better, owner[stance]] = worth[better, stance]
                chosen[better, owner[stance]] = stance
        return chosen

    def shifts(self, truth: Floats, stances: Ints) -> Floats:
        return self._interpolated(self.shift, truth, stances)

    def _interpolated(self, table: Floats, truth: Floats, stances: Ints) -> Floats:
        who = self.game.owner[stances] if len(self.game.owner) > len(self.game) else slice(None)
        at = np.clip((truth - self._first[who]) / self._step[who], -1, KNOTS)
        below = np.clip(at.astype(np.int64), 0, np.array(KNOTS) - 2)
        corner = (stances * KNOTS[0] + below[..., 0]) * KNOTS[1] + below[..., 1]
        cells = table.reshape(-1, *table.shape[3:])
        up, across = (
            (at - below)[..., axis].reshape(corner.shape + (1,) * (table.ndim - 3))
            for axis in (0, 1)
        )

        def along(first: Ints) -> Floats:
            near = cells.take(first, axis=0)
            return np.asarray(near + across * (cells.take(first + 1, axis=0) - near))

        low = along(corner)
        return np.asarray(low + up * (along(corner + KNOTS[1]) - low))
