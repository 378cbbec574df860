"""Lets everyone play, and revise towards their best response, round after round."""

import numpy as np

from ridemarket._support.arrays import Bools, Floats
from ridemarket._support.progress import track
from ridemarket.experiments.equilibria.menus import Menus, Pace
from ridemarket.experiments.equilibria.strategies import Strategies, at_extremes
from ridemarket.solvers.deadline import Deadline

_ENTRIES_AT_ONCE = 100_000
FULL_SEARCH = 22_000
# In a tiny market, one traveler's experiments would distort what the others learn.
_MOST_WHO_TAKE_TURNS = 8


class Revision:
    def __init__(self, strategies: Strategies, rng: np.random.Generator) -> None:
        self.strategies, self._game, self._rng = strategies, strategies.game, rng
        second = self._game.minds_second[self._game.owner]
        self._menus = [
            Menus(strategies, np.flatnonzero(chosen), dimensions)
            for dimensions, chosen in ((1, ~second), (2, second))
            if chosen.any()
        ]

    def run(self, clearings: int, deadline: Deadline) -> None:
        """Bold steps on wide experiments at first, and then small steps on narrow ones."""
        rounds = int(np.clip(np.sqrt(clearings) / 4, 6, 36))
        shares = np.geomspace(1, 8, rounds)
        coarse = max(1.0, FULL_SEARCH / clearings) ** 0.35
        for number in track(range(rounds), "Searching for an equilibrium"):
            done = number / (rounds - 1)
            jitter = 1.1 * (0.045 * coarse) ** done
            part = deadline.part(shares[number] / shares[number:].sum())
            left = int(np.ceil(clearings * shares[number] / shares.sum()))
            while left and not part.passed:
                left -= self._sample(left, jitter, 0.04 - 0.03 * done, part)
            pace = Pace(
                step=0.8 - 0.4 * done,
                memory=0.6 + 0.3 * done,
                bandwidth=0.3 * (0.2 * coarse) ** done,
                caution=0.2 + 0.1 * done,
            )
            for menus in self._menus:
                menus.respond(pace)
            if deadline.passed:
                break

    def _sample(self, most: int, jitter: float, straying: float, deadline: Deadline) -> int:
        """Clear some draws, in which a share of the travelers tell the truth or try any stance."""
        game, strategies, rng = self._game, self.strategies, self._rng
        count = min(most, max(1, _ENTRIES_AT_ONCE // len(game)))
        truth = strategies.scale.position(game.draw(count, rng))
        stances, chance = strategies.stances(truth), rng.random(truth.shape[:2])
        trying: Bools = np.ones(stances.shape, dtype=bool)
        if len(game) <= _MOST_WHO_TAKE_TURNS:
            trying = rng.integers(len(game), size=(count, 1)) == np.arange(len(game))
        if len(game.owner) > len(game):
            draw, who = np.nonzero(trying & (chance > 1 - 6 * straying))
            stances[draw, who] = game.any_stance(who, rng)
        shift = strategies.shifts(truth, stances) * ~(trying & (chance < straying))[..., None]
        said = truth + shift
        daring = trying & game.minds_second & (np.abs(chance - 0.5) < 3 * (straying - 0.02))
        said[daring] = at_extremes(said[daring], rng)
        said = np.clip(said + trying[..., None] * self._noise(jitter, count), 0, 1)
        plays = []
        for reports, own, coins in zip(
            strategies.scale.amount(said), stances, rng.integers(2**63, size=count), strict=True
        ):
            plays.append(game.play(reports, own, coins))
            if deadline.passed:
                break
        exposure = np.array([play.exposure for play in plays])
        payments, done = np.array([play.payments for play in plays]), len(plays)
        for menus in self._menus:
            menus.add(stances[:done], said[:done], exposure, payments, trying[:done])
        return done

    def _noise(self, jitter: float, count: int) -> Floats:
        """Mostly small, which finds the edge of a cliff; sometimes large, which finds a peak."""
        game, rng = self._game, self._rng
        size = np.minimum(2.0, jitter * (1 - rng.random((count, len(game), 1))) ** -0.8)
        reach = np.column_stack((np.ones(len(game)), 2.0 * game.minds_second))
        noise = size * rng.uniform(-1, 1, (count, len(game), 2))
        return np.asarray(self.strategies.scale.deviation * reach * noise)
