"""Keeps what a run is scored on away from the policy, and from the riders' callback."""

import copy
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from ridemarket._support.arrays import read_only
from ridemarket.operations.dispatch.events import Event, Offer
from ridemarket.operations.dispatch.fleet import Accepts
from ridemarket.operations.dispatch.problem import Problem

Record = TypeVar("Record", bound=Event | Offer)


def private_copy(problem: Problem) -> Problem:
    """The same problem, sharing nothing that can be changed.

    Even the travel matrices are copied, because `np.add.at` writes to read-only arrays.
    """
    travel = problem.travel
    # `deepcopy` would unlock the arrays, and visit every name in a large network.
    made: dict[int, Any] = {id(names): names for names in (travel.names, travel.network.nodes)}
    for part in (problem, problem.requests, problem.vehicles, travel, travel.network):
        for value in vars(part).values():
            if isinstance(value, np.ndarray):
                made[id(value)] = read_only(value.copy())
            elif isinstance(value, Mapping):
                made[id(value)] = dict(value)
    return copy.deepcopy(problem, made)


class RunLog:
    """A run's events, and each offer with its real answer: copies, unless the policy is trusted."""

    def __init__(self, accepts: Accepts | None, *, trusted: bool) -> None:
        self.events: list[Event] = []
        self.answers: list[tuple[Offer, bool]] = []

        # Not methods, which would lead from the fleet back to these lists.
        def record(event: Event) -> None:
            self.events.append(event if trusted else _plain(event))

        def ask(offer: Offer) -> bool:
            offer = offer if trusted else _plain(offer)
            accepted = accepts is None or bool(accepts(_plain(offer)))
            self.answers.append((offer, accepted))
            return accepted

        self.record, self.ask = record, ask


def _plain(record: Record) -> Record:
    """A copy made of plain numbers, which nobody else holds."""
    fields = {
        name: (_plain if kind is Offer else kind)(getattr(record, name))
        for name, kind in type(record).__annotations__.items()
    }
    return type(record)(**fields)
