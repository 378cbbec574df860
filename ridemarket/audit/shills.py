"""Invented accounts: finds those that pay their inventor, and confirms it.

The inventor is an outsider, or one real traveler who reports the truth, so any gain is due to the
accounts. A ride within the ring never happens: it is paid for, but costs and gives nothing. An
account that is matched with a stranger is exposed, and then the attempt counts for nothing. So a
witness stands however hard the operator punishes those who fail to turn up.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice, pairwise, product

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket._support.wording import counted
from ridemarket.audit.case import Case, Lie
from ridemarket.audit.rings import EXTREME, Ring, partner_of
from ridemarket.audit.trial import Trial
from ridemarket.audit.violation import Violation, fate, statement
from ridemarket.errors import InputError, UnsupportedMarketError
from ridemarket.io.embedded import market_to_data
from ridemarket.market.facts.of_bids import BidFacts
from ridemarket.market.market import Market
from ridemarket.market.money import money, money_tolerance
from ridemarket.market.score import Result
from ridemarket.market.travelers import OPTIONAL_COLUMNS, TIME_COLUMNS, Travelers

LATER = "minutes_later"
"""What an invented account says to make its model's trip at another time."""
_LARGE_RING_PAIRS = 40
# Identical riders can share cars in too many ways to list.
_POOLED_RING_PAIRS = 4
_FACTORS = (0.0, 0.7, 1.0, 1.5, 4.0, EXTREME)
# For the first account of a pair and the second. Either may be the driver.
_PAIR_FACTORS = ((0.0, EXTREME), (EXTREME, 0.0), (0.0, 2.0), (2.0, 0.0), (1.0, 1.0), (0.8, 1.25))
_HALVINGS = 6
_PLANS_PER_TRAVELER = 3
_QUIET_MINUTES = 60
_OTHER_SEEDS = 24
_WORTH_AN_OWNER = 1.01


def shill_rings(
    trial: Trial, traveler: int, rng: np.random.Generator, *, large: bool
) -> Iterator[Ring]:
    """Attempts that gain, by the traveler or by an outsider who copies their trip."""
    plans = list(_plans(trial, traveler, rng))
    chosen = [plans[index] for index in rng.permutation(len(plans))[:_PLANS_PER_TRAVELER]]
    if large:
        apart = [plan for plan in plans if LATER in plan[0].says]
        many = apart or [plan for plan in plans if len(plan) == 2]
        copies = _LARGE_RING_PAIRS if trial.facts.terms.seats == 1 else _POOLED_RING_PAIRS
        chosen += [tuple(replace(lie, invented=copies) for lie in plan) for plan in many]
    for plan in chosen:
        try:
            yield from _attempts(trial, traveler, plan)
        except UnsupportedMarketError:
            continue


def _plans(trial: Trial, traveler: int, rng: np.random.Generator) -> Iterator[tuple[Lie, ...]]:
    """Whose trips to copy: one account or a pair, among the others or when nobody else travels."""
    facts, people = trial.facts, trial.market.travelers
    twin = Lie(facts.ids[traveler], invented=1)
    yield (twin,)
    pairs = []
    if (partner := partner_of(trial, traveler, rng)) is not None:
        pairs.append((twin, Lie(facts.ids[partner], invented=1)))
    if people is not None:
        own, other = ("driver", "rider") if facts.can_drive[traveler] else ("rider", "driver")
        pairs.append((replace(twin, says={"role": own}), replace(twin, says={"role": other})))
    for pair in pairs:
        yield from (pair[1:], pair)
    if people is not None:
        before = people.earliest_departure.min() - people.latest_arrival[traveler] - _QUIET_MINUTES
        after = people.latest_arrival.max() - people.earliest_departure[traveler] + _QUIET_MINUTES
        for pair, shift in product(pairs, (before, after)):
            yield tuple(replace(lie, says={**lie.says, LATER: round(shift)}) for lie in pair)


def _attempts(trial: Trial, traveler: int, plan: tuple[Lie, ...]) -> Iterator[Ring]:
    """Vary what the planned accounts report. Their market is built only once."""
    if (case := with_accounts(trial.case, plan)) is None:
        return
    market, real = case.market, len(trial.market)
    which = np.repeat(np.arange(-1, len(plan)), [real, *(lie.invented for lie in plan)])
    firsts = np.searchsorted(which, np.arange(len(plan))).tolist()
    which = which[market.facts.slot_owner]
    base = np.where((market.values > 0) | (which < 0), market.values, market.values.mean() or 1.0)
    rings: list[Ring] = []

    def riding(*factors: float) -> bool:
        values = base * np.array([*factors, 1.0])[which]
        result = Trial(trial.subject, case.with_values(values)).truth
        owner = Lie(trial.facts.ids[traveler])
        alone, owned = _gain(trial, plan, result), _gain(trial, (owner, *plan), result)
        if alone or owned:
            lies = tuple(
                replace(lie, says={**lie.says, **_report(market, first, values)})
                for lie, first in zip(plan, firsts, strict=True)
            )
            rings.append(Ring(lies, alone, result.deficit))
            if owned > _WORTH_AN_OWNER * alone:
                rings.append(Ring((owner, *lies), owned, result.deficit))
        return bool((np.maximum(result.rides.driver, result.rides.rider) >= real).any())

    if len(plan) == 2:
        for factors in _PAIR_FACTORS:
            riding(*factors)
    else:
        # A shill moves a price most when it only just loses.
        for (low, rode), (high, rides) in pairwise([(f, riding(f)) for f in _FACTORS]):
            for _ in range(_HALVINGS * (rode != rides)):
                middle = (low + high) / 2
                low, high = (middle, high) if riding(middle) == rode else (low, middle)
    yield from rings


def _report(market: Market, account: int, values: Floats) -> dict[str, float]:
    facts = market.facts
    return dict(zip(facts.value_names(account), values[facts.slots(account)].tolist(), strict=True))


def with_accounts(case: Case, lies: Sequence[Lie]) -> Case | None:
    """The case with the invented accounts added last. None if they make no valid trips."""
    market, taken = case.market, set(case.market.facts.ids)
    invented = [lie for lie in lies for _ in range(lie.invented)]
    names = (name for number in count(1) if (name := f"shill{number}") not in taken)
    accounts = dict(zip(islice(names, len(invented)), invented, strict=True))
    models = [case.position(lie.traveler) for lie in invented]
    try:
        if market.travelers is None or market.network is None:
            return replace(case, market=_with_bidders(market, accounts))
        people = _with_travelers(market.travelers, accounts, models)
        larger = Market.from_trips(people, market.network, market.facts.terms)
    except InputError:
        return None
    larger.facts.whole_columns = market.facts.whole_columns
    return replace(case, market=larger)


def _with_travelers(people: Travelers, accounts: dict[str, Lie], models: list[int]) -> Travelers:
    rows = [*range(len(people)), *models]
    columns = {name: column[rows] for name, column in people.columns().items()}
    for row, (account, lie) in enumerate(accounts.items(), start=len(people)):
        columns["id"][row] = account
        for name in columns.keys() & lie.says.keys():
            columns[name][row] = lie.says[name]
        for name in (*TIME_COLUMNS, *OPTIONAL_COLUMNS):
            columns[name][row] += float(lie.says.get(LATER, 0))
    attributes = {name: column[rows] for name, column in people.attributes.items()}
    return Travelers(**columns, attributes=attributes)


def _with_bidders(market: Market, accounts: dict[str, Lie]) -> Market:
    """Accounts have their models' possible partners, but an invented pair keeps to itself."""
    data = market_to_data(market)
    model = {name: name for name in market.facts.ids}
    model |= {name: lie.traveler for name, lie in accounts.items()}
    apart = len({lie.traveler for lie in accounts.values()}) > 1

    def said(who: str, name: str, true: float) -> float:
        return float(accounts[who].says.get(name, true)) if who in accounts else true

    bids = {r: said(r, "bid", data["bids"][model[r]]) for r in model if model[r] in data["bids"]}
    asks: dict[str, dict[str, float]] = {d: {} for d in model if model[d] in data["asks"]}
    extensions: dict[str, dict[str, float]] = {driver: {} for driver in asks}
    for driver, rider in product(asks, bids):
        ask = data["asks"][model[driver]].get(model[rider])
        if ask is not None and not (apart and (driver in accounts) != (rider in accounts)):
            asks[driver][rider] = said(driver, f"ask for {rider}", ask)
            extensions[driver][rider] = (
                data["extensions"].get(model[driver], {}).get(model[rider], 0.0)
            )
    listed = Market.from_bids(bids, asks, extensions=extensions)
    # That lists all riders first, whereas real travelers must keep their places.
    order = np.array([list(model).index(name) for name in listed.facts.ids], dtype=np.int64)
    pairs = listed.facts.pairs
    pairs = replace(pairs, driver=order[pairs.driver], rider=order[pairs.rider])
    rows, back = np.lexsort((pairs.rider, pairs.driver)), np.argsort(order)
    facts = BidFacts(listed.facts.ids[back], listed.facts.roles[back], pairs[rows])
    values = np.empty(facts.first_slot[-1])
    values[facts.first_slot[:-1][facts.can_ride]] = list(bids.values())
    values[facts.ask_slot] = listed.reports().offers.ask[rows]
    return Market(facts, values)


def _gain(trial: Trial, lies: Sequence[Lie], result: Result) -> float:
    """What the ring has over its real member's honest utility; 0 if nothing, or if exposed."""
    owners = [trial.case.position(lie.traveler) for lie in lies if not lie.invented]
    invented = np.arange(len(result.market)) >= len(trial.market)
    inside = invented.copy()
    inside[owners] = True
    people = np.array([result.rides.driver, result.rides.rider])
    phantom = invented[people].any(axis=0)
    absent = np.zeros_like(invented)
    absent[people[:, phantom]] = True
    # Half of a round trip, or of a shared car, cannot be faked either.
    if (absent & ~inside).any() or absent[people[:, ~phantom]].any():
        return 0.0
    payments = result.outcome.payments
    utilities = np.where(absent, -payments, result.utilities)
    gain = float(utilities[inside].sum() - trial.truth.utilities[owners].sum())
    rounding = trial.tolerance + money_tolerance(np.append(result.rides.bid, payments))
    return gain if gain > rounding else 0.0


def confirm_shills(trial: Trial, lies: Sequence[Lie]) -> Violation | None:
    """Whether these invented accounts pay, without being exposed and not by mere luck."""
    if (case := with_accounts(trial.case, lies)) is None:
        return None
    result = Trial(trial.subject, case).truth
    gain = _gain(trial, lies, result)
    by_outsider = all(lie.invented for lie in lies)
    if not gain or not (by_outsider or _gains_on_other_seeds(trial, lies, case)):
        return None
    return Violation(trial.case, tuple(lies), gain, _story(trial, lies, result, gain))


def _gains_on_other_seeds(trial: Trial, lies: Sequence[Lie], larger: Case) -> bool:
    """More accounts change a rule's random draws, so one seed could favour a traveler by luck."""
    for seed in range(larger.seed + 1, larger.seed + 1 + _OTHER_SEEDS):
        honest, cheated = (
            Trial(trial.subject, replace(c, seed=seed)) for c in (trial.case, larger)
        )
        if not _gain(honest, lies, cheated.truth):
            return False
    return True


def _story(trial: Trial, lies: Sequence[Lie], result: Result, gain: float) -> str:
    real, ids = len(trial.market), result.market.facts.ids
    owners = [trial.case.position(lie.traveler) for lie in lies if not lie.invented]
    sentences = [
        f"Without fraud, {ids[owner]} {fate(trial.truth, owner)}: "
        f"utility {money(trial.truth.utilities[owner])}."
        for owner in owners
    ]
    inventor, first = " and ".join(ids[owners]) or "An outsider", real
    for lie in (lie for lie in lies if lie.invented):
        who = ids[first] if lie.invented == 1 else counted(lie.invented, "account")
        changed = f", but with {statement(lie)}" if lie.says else ""
        subject = inventor if first == real else "The same person"
        sentences.append(f"{subject} invents {who}, like {lie.traveler}{changed}.")
        first += lie.invented
    told = [*owners, *(range(real, len(ids)) if len(ids) - real <= 2 else ())]
    sentences += [f"Now {ids[who]} {fate(result, who)}." for who in told]
    if len(ids) - real > 2:
        paid = -float(result.outcome.payments[real:].sum())
        sentences.append(f"In all, the accounts are paid {money(paid)} more than they pay.")
    if rides := int((np.maximum(result.rides.driver, result.rides.rider) >= real).sum()):
        sentences.append(f"That books {counted(rides, 'ride')} that nobody makes.")
    sentences.append(
        f"The fraud gains {money(gain)}, and the deficit is {money(result.deficit)}, "
        f"against {money(trial.truth.deficit)} without it."
    )
    return " ".join(sentences)
