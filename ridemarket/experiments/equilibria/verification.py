"""Measures what sampled travelers would gain by their own best reports, on fresh draws.

It uses nothing of the search but the strategies. As Bosshard, Bünz, Lubin and Seuken (2020,
"Computing Bayes-Nash Equilibria in Combinatorial Auctions with Verification") argue, a search
cannot be its own judge.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ridemarket._support.arrays import Floats, Ints
from ridemarket._support.progress import track
from ridemarket.audit.case import Case
from ridemarket.audit.menu import explore
from ridemarket.audit.trial import Subject, Trial
from ridemarket.experiments.equilibria.game import Game
from ridemarket.experiments.equilibria.strategies import Strategies, at_extremes
from ridemarket.experiments.statistics import ratio_interval
from ridemarket.solvers.deadline import Deadline

_OWN_VALUES = 3
_TRAVELERS_APART = 25
_FOLDS = 8
# For each stage: how many new reports, and how far out, in standard deviations of the values.
_SCOUTING = ((42, 1.2), (18, 0.5), (12, 0.25))


class _Tries(NamedTuple):
    """By number of the try, and traveler."""

    reports: Floats
    stances: Ints


class Regret(NamedTuple):
    """Epsilon, as a fraction of mean utility, and the sample behind it."""

    epsilon: float
    low: float
    high: float
    travelers: int
    draws: int


def a_lie_pays(
    game: Game, travelers: int, rng: np.random.Generator, deadline: Deadline
) -> tuple[bool, int]:
    """Whether any sampled traveler gains by a lie, even knowing all the others' reports.

    If not, honesty needs no search. Also gives the number who were tried.
    """
    honest, subject = np.arange(len(game)), Subject(game.rule)
    chance = np.minimum(game.partners, 3) + 0.05
    sample = rng.choice(len(game), travelers, p=chance / chance.sum()).tolist()
    for tried, who in enumerate(track(sample, "Trying lies")):
        if deadline.passed:
            return False, tried
        values, coins = game.draw(1, rng)[0], int(rng.integers(2**63))
        trial = Trial(subject, Case(game.market.with_values(game.flat(values)), game.budget, coins))
        utilities = list(explore(trial, who, rng).utilities()[0])
        for stance in np.flatnonzero(game.owner == who)[1:]:
            play = game.play(values, np.where(honest == who, stance, honest), coins)
            utilities.append(play.utilities(values)[who])
        if max(utilities) > utilities[0] + trial.tolerance:
            return True, tried + 1
    return False, travelers


def regret(
    strategies: Strategies,
    stakes: Floats,
    clearings: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Regret:
    """Each sampled traveler tries a list of reports against the same draws of everyone else.

    The best report on all the draws looks better than it is, since luck chose it. One chosen on
    some draws and valued on the others falls short of the best, by about as much. So epsilon is
    midway between the two, and the interval spans both with their sampling errors.

    Parameters
    ----------
    stakes
        Each traveler's mean utility. Those with more are sampled more often, and weigh less.
    """
    game = strategies.game
    together = max(1, min(len(game) // _TRAVELERS_APART, 200))
    groups = math.ceil(min(24, 4 * len(game)) / together)
    chance = (np.abs(stakes) + np.abs(stakes).mean() + 1e-9) * ((game.partners > 0) + 0.02)
    order = _neighbours_together(game)
    reach = np.cumsum(chance[order]) / chance.sum()
    figures, weights, fewest = [], [], math.inf
    for group, start in enumerate((np.arange(groups) + rng.random()) / groups):
        picked, times = np.unique(
            order[np.searchsorted(reach, (np.arange(together) + start) / together)],
            return_counts=True,
        )
        utilities = _Tryouts(strategies, picked, rng).utilities(
            clearings // groups, deadline.part(1 / (groups - group))
        )
        figures.append(_gains(utilities))
        weights.append(times / chance[picked])
        fewest = min(fewest, len(utilities))
    held_out, best, utility = np.concatenate(figures, axis=1) * np.concatenate(weights)
    low, high = ratio_interval(held_out, utility)[1], ratio_interval(best, utility)[2]
    epsilon = ratio_interval((held_out + best) / 2, utility)[0]
    return Regret(max(0.0, epsilon), max(0.0, low), max(0.0, high), len(utility), int(fewest))


def _neighbours_together(game: Game) -> Ints:
    """An order in which travelers who are far apart hardly affect each other's rides."""
    driver, rider = (ends.astype(np.int32) for ends in game.links)
    graph = sparse.csr_array((np.ones(len(driver)), (driver, rider)), shape=(len(game), len(game)))
    return np.asarray(reverse_cuthill_mckee(graph), dtype=np.int64)


class _Tryouts:
    """Some travelers, each with a few values of their own, trying reports against fresh draws."""

    def __init__(self, strategies: Strategies, who: Ints, rng: np.random.Generator) -> None:
        self._strategies, self._who, self._rng = strategies, who, rng
        values = strategies.game.stratified(_OWN_VALUES, rng)
        self._values = values[:, who]
        reports, stances = strategies.say(values)
        self._played = _Tries(reports[:, who], stances[:, who])

    def utilities(self, clearings: int, deadline: Deadline) -> Floats:
        """By draw, traveler, own values and report. Report j is the strategy's at values j.

        Half of the clearings scout for good reports, from far and wide to close by. The rest, on
        new draws, compare the best of those with the strategy's own and the truth.
        """
        best, honest = self._played, np.broadcast_to(self._who, self._played.stances.shape)
        for stage, (count, spread) in enumerate(_SCOUTING):
            tries = _joined(best, self._around(best, count, spread))
            share = 1 / (2 * len(_SCOUTING) - stage)
            means = self._tried(
                tries, clearings // (2 * len(_SCOUTING)), deadline.part(share)
            ).mean(axis=0)
            top = np.argsort(-means, axis=2, kind="stable")[..., :2].reshape(len(self._who), -1).T
            each = np.arange(len(self._who))
            best = _Tries(tries.reports[top, each], tries.stances[top, each])
        nearby = self._around(self._played, 2 * _OWN_VALUES, 0.2)
        final = _joined(self._played, best, nearby, _Tries(self._values, honest))
        return self._tried(final, clearings // 2, deadline)

    def _around(self, centres: _Tries, count: int, spread: float) -> _Tries:
        game, scale, who = self._strategies.game, self._strategies.scale, self._who
        rows = np.arange(count) % len(centres.reports)
        reach = np.column_stack((np.ones(len(who)), 2.0 * game.minds_second[who]))
        steps = spread * scale.deviation * reach * self._rng.standard_normal((count, len(who), 2))
        other = game.any_stance(np.tile(who, count), self._rng).reshape(count, -1)
        stances = np.where(self._rng.random(other.shape) < 0.4, other, centres.stances[rows])
        places = scale.position(centres.reports[rows], who)
        daring = (self._rng.random(other.shape) < 0.2 * (spread > 1)) & game.minds_second[who]
        places = np.where(daring[..., None], at_extremes(places, self._rng), places + steps)
        return _Tries(scale.amount(places, who), stances)

    def _tried(self, tries: _Tries, clearings: int, deadline: Deadline) -> Floats:
        game, who, rng = self._strategies.game, self._who, self._rng
        each, count, tables = np.arange(len(who)), len(tries.reports), list[Floats]()
        # Each fold is stratified apart, so that the folds are independent of each other.
        per_fold = max(1, clearings // count // _FOLDS)
        folds = (self._strategies.say(game.stratified(per_fold, rng)) for _ in range(_FOLDS))
        others = (draw for fold in folds for draw in zip(*fold, strict=True))
        steps = track(range(max(2, min(clearings // count, per_fold * _FOLDS))), "Verifying")
        for _, draw in zip(steps, others, strict=False):
            said, taken = map(np.array, draw)
            coins, table = int(rng.integers(2**63)), np.zeros((len(who), _OWN_VALUES, count))
            # Each goes through the list in an order of their own, so as not to act in concert.
            for turn in rng.random((count, len(who))).argsort(axis=0):
                said[who], taken[who] = tries.reports[turn, each], tries.stances[turn, each]
                play = game.play(said, taken, coins)
                worth = (self._values * play.exposure[who]).sum(axis=2)
                table[each, :, turn] = (worth - play.payments[who]).T
            tables.append(table)
            if deadline.passed and len(tables) >= 2:
                break
        return np.array(tables)


def _joined(*parts: _Tries) -> _Tries:
    return _Tries(*map(np.concatenate, zip(*parts, strict=True)))


def _gains(utilities: Floats) -> Floats:
    """By traveler: the gain held out, the gain in sample, and the utility of the strategy."""
    played = np.diagonal(utilities, axis1=2, axis2=3)[..., None]
    gains = utilities - played
    folds = np.array([part.sum(axis=0) for part in np.array_split(gains, min(_FOLDS, len(gains)))])
    chosen = (folds.sum(axis=0) - folds).argmax(axis=3)[..., None]
    held_out = np.take_along_axis(folds, chosen, axis=3).sum(axis=(0, 3)) / len(gains)
    best = gains.mean(axis=0).max(axis=2)
    return np.asarray(np.mean([held_out, best, played.mean(axis=(0, 3))], axis=2))
