"""Lets finished models be freed.

Older releases of Mesa 3 count each model's agents in a class-level dictionary, which keeps every
model alive. A long sweep would grow by a whole market with each run.
"""

import itertools
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import mesa


class _Counters(WeakKeyDictionary[object, Iterator[int]]):
    def __getitem__(self, model: object) -> Iterator[int]:
        return self.setdefault(model, itertools.count(1))


def hold_models_weakly() -> None:
    if hasattr(mesa.Agent, "_ids"):
        mesa.Agent._ids = _Counters(mesa.Agent._ids)
