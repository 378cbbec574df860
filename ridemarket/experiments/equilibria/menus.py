"""What each report can be expected to bring a traveler, and their best response to that.

Valuations are linear, so what a report earned on one draw says what it would have earned at any
true values. And a report is independent of the others' values. Every clearing is thus one sample,
for every traveler, of their *menu*: the ride and the payment that follow from each report.
"""

from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.experiments.equilibria.strategies import KNOTS, LIKELIHOOD, Strategies
from ridemarket.solvers.kernel import Kernel, subroutine

_CELLS = {1: (160, 1), 2: (72, 24)}
_STANCES_AT_ONCE = 128
# These and the pace shape only how well the search settles. Verification does not depend on them.
_FEWEST_SAMPLES = 3.0
_NEARLY_BEST = 0.007
_COST_OF_LYING = 0.004
_COST_OF_WITHHOLDING = 0.01
_STIFFNESS = 0.5
_LOSS_WORTH_A_JUMP = 0.3


class Pace(NamedTuple):
    """How boldly one round revises. Widths are in standard deviations of the values."""

    step: float
    memory: float
    bandwidth: float
    caution: float


class Menus:
    """For some stances, running totals of what was reported and got, in cells of the report."""

    def __init__(self, strategies: Strategies, stances: Ints, dimensions: int) -> None:
        self._strategies, self._stances, self._dimensions = strategies, stances, dimensions
        self._shape = np.array(_CELLS[dimensions])
        self._row = np.full(len(strategies.game.owner), -1)
        self._row[stances] = np.arange(len(stances))
        # A count, the two positions, the two exposures and the payment.
        self._totals = np.zeros((6, len(stances), *self._shape), dtype=np.float32)

    def add(
        self, stances: Ints, said: Floats, exposure: Floats, payments: Floats, counted: Bools
    ) -> None:
        rows = np.where(counted, self._row[stances], -1).ravel()
        samples = said.reshape(-1, 2), exposure.reshape(-1, 2), payments.ravel()
        _add.sized(4 * len(rows))(self._totals, rows, *samples)

    def respond(self, pace: Pace) -> None:
        """Move the strategies a step towards the best responses, and let old samples fade."""
        width = pace.bandwidth * self._strategies.scale.deviation
        down, across = _blur(self._shape[0], width), _blur(self._shape[1], 2 * width)
        for first in range(0, len(self._stances), _STANCES_AT_ONCE):
            rows = slice(first, first + _STANCES_AT_ONCE)
            self._revise(self._stances[rows], down @ self._totals[:, rows] @ across, pace)
        self._totals *= pace.memory

    def _revise(self, stances: Ints, menus: Floats, pace: Pace) -> None:
        strategies, scale = self._strategies, self._strategies.scale
        who, across = strategies.game.owner[stances], KNOTS[1] if self._dimensions == 2 else 1
        table = (len(who), KNOTS[0], across, -1)
        truth = strategies.knots(who)[:, :, :across].reshape(len(who), -1, 2).copy()
        values = scale.amount(truth.swapaxes(0, 1), who).swapaxes(0, 1).copy()
        likely = LIKELIHOOD[:, :across].ravel() / LIKELIHOOD[:, :across].sum()
        told = np.arange(2) < self._dimensions
        reluctance = told * _COST_OF_LYING / scale.deviation
        respond = _best_responses.sized(menus[0].size * len(likely))
        best, worth, stake = respond(menus, truth, values, likely, reluctance, pace.caution)

        # Whoever has nothing to gain stays honest.
        in_play = np.fmax(np.abs(worth), -self._utility(menus, truth, values))
        wanted = (best - truth) * told * np.minimum(1.0, 5 * in_play / stake)[..., None]
        weight = likely * stake / (likely * stake).mean(axis=1, keepdims=True)
        system = weight[:, None] * np.eye(len(likely)) + _STIFFNESS * _roughness(KNOTS[0], across)
        smooth = np.linalg.solve(system, weight[..., None] * wanted)
        shift = strategies.shift[stances, :, :across].reshape(truth.shape)
        shift += pace.step * (smooth - shift)

        # Halfway between two good reports there can be a bad one, as across a posted fare.
        def lost(shifts: Floats) -> Floats:
            return np.asarray((worth - self._utility(menus, truth + shifts, values)) / stake)

        jump = np.where((lost(0 * shift) < _LOSS_WORTH_A_JUMP / 2)[..., None], 0.0, wanted)
        shift = np.where((lost(shift) > _LOSS_WORTH_A_JUMP)[..., None], jump, shift)
        strategies.shift[stances] = shift.reshape(table)
        worth -= _COST_OF_WITHHOLDING * stake * (stances != who)[:, None]
        change = worth.reshape(table[:3]) - strategies.worth[stances]
        strategies.worth[stances] += pace.step * change

    def _utility(self, menus: Floats, said: Floats, values: Floats) -> Floats:
        """NaN where too little is known."""
        cell = np.clip((said * self._shape).astype(np.int64), 0, self._shape - 1)
        count, _, _, first, second, paid = menus[
            :, np.arange(len(said))[:, None], cell[..., 0], cell[..., 1]
        ]
        total = values[..., 0] * first + values[..., 1] * second - paid
        return np.asarray(total / np.where(count >= _FEWEST_SAMPLES, count, np.nan))


def _blur(cells: int, width: float) -> Floats:
    apart = np.subtract.outer(np.arange(cells), np.arange(cells)) / max(0.5, width * cells)
    return np.where(np.abs(apart) < 4, np.exp(-(apart**2) / 2), 0).astype(np.float32)


def _roughness(rows: int, columns: int) -> Floats:
    """The quadratic form that sums a table's squared second differences."""
    down, across = (np.diff(np.eye(size), 2, axis=0) for size in (rows, columns))
    form = np.kron(down.T @ down, np.eye(columns)) + np.kron(np.eye(rows), across.T @ across) / 20
    return np.asarray(form)


@Kernel
def _add(totals: Floats, rows: Ints, said: Floats, exposure: Floats, payments: Floats) -> None:
    _, _, height, width = totals.shape
    for at, row in enumerate(rows):
        if row >= 0:
            i, j = (
                min(int(said[at, 0] * height), height - 1),
                min(int(said[at, 1] * width), width - 1),
            )
            totals[0, row, i, j] += 1
            for axis in range(2):
                totals[1 + axis, row, i, j] += said[at, axis]
                totals[3 + axis, row, i, j] += exposure[at, axis]
            totals[5, row, i, j] += payments[at]


@Kernel
def _best_responses(
    menus: Floats, truth: Floats, values: Floats, likely: Floats, reluctance: Floats, caution: float
) -> tuple[Floats, Floats, Floats]:
    """By stance and knot: the mean of the nearly best reports, its utility, and the stake."""
    stances, knots, _ = truth.shape
    best, worth, stake = truth.copy(), np.zeros((stances, knots)), np.zeros((stances, knots))
    known = np.empty((menus.shape[2] * menus.shape[3], 6))
    utility = np.empty((knots, len(known)))
    for row in range(stances):
        size = _known_cells(menus, row, caution, known)
        mean = 0.0
        for knot in range(knots):
            for c in range(size):
                gain = values[row, knot, 0] * known[c, 3] + values[row, knot, 1] * known[c, 4]
                utility[knot, c] = gain - known[c, 5] - abs(gain - known[c, 5]) * known[c, 0]
                if c == 0 or utility[knot, c] > worth[row, knot]:
                    worth[row, knot] = utility[knot, c]
            mean += likely[knot] * abs(worth[row, knot])
        for knot in range(knots):
            stake[row, knot] = abs(worth[row, knot]) + 0.1 * mean + 1e-9
            total, first, second = 1e-12, 0.0, 0.0
            for c in range(size):
                short = (worth[row, knot] - utility[knot, c]) / stake[row, knot]
                if short < 12 * _NEARLY_BEST:
                    up, across = (
                        known[c, 1] - truth[row, knot, 0],
                        known[c, 2] - truth[row, knot, 1],
                    )
                    short += reluctance[0] * abs(up) + reluctance[1] * abs(across)
                    weight = np.exp(-short / _NEARLY_BEST)
                    total, first, second = (
                        total + weight,
                        first + weight * up,
                        second + weight * across,
                    )
            best[row, knot, 0] += first / total
            best[row, knot, 1] += second / total
    return best, worth, stake


@subroutine
def _known_cells(menus: Floats, row: int, caution: float, known: Floats) -> int:
    """Lists the doubt and the means of each cell with enough samples, and counts them.

    A cell stands for the mean report in it, which cancels the bias of uneven data.
    """
    size = 0
    for i in range(menus.shape[2]):
        for j in range(menus.shape[3]):
            count = menus[0, row, i, j]
            if count >= _FEWEST_SAMPLES:
                known[size, 0] = caution / np.sqrt(np.float64(count))
                for field in range(1, 6):
                    known[size, field] = menus[field, row, i, j] / count
                size += 1
    return size
