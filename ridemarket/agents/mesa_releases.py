"""Makes the releases of Mesa 3 behave alike."""

import itertools
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import mesa


class SeededModel(mesa.Model):  # type: ignore[misc]
    def __init__(self, seed: int) -> None:
        # From a NumPy integer, Mesa 3.3 would draw another stream and 3.5 would fail.
        super().__init__(rng=int(seed))

    def _wrapped_step(self) -> None:
        # Once a step has raised or been interrupted, Mesa 3.5 silently skips every later one.
        before = self.steps
        super()._wrapped_step()
        if self.steps == before:
            self._do_step()


class _Counters(WeakKeyDictionary[object, Iterator[int]]):
    def __getitem__(self, model: object) -> Iterator[int]:
        return self.setdefault(model, itertools.count(1))


def hold_models_weakly() -> None:
    """Older releases count each model's agents in a class-level dictionary, which keeps every
    model alive. A long sweep would grow by a whole market with each run."""
    if hasattr(mesa.Agent, "_ids"):
        mesa.Agent._ids = _Counters(mesa.Agent._ids)
