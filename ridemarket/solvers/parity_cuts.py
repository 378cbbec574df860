"""Cuts that a fractional set packing violates by a half.

For an odd number of elements, each set uses up floor(its members among them / 2) of at most
floor(their number / 2) pairs. A fractional packing breaks this if it fills each of the elements,
with sets that all meet them an even number of times.
"""

from typing import Any

import numpy as np

from ridemarket._support.arrays import Floats, Ints


def odd_sets(incidence: Any, x: Floats) -> list[Ints]:
    """Such groups of elements, by elimination modulo 2. `incidence` is elements by sets."""
    fractional = np.flatnonzero(np.abs(x - np.round(x)) > 1e-9)
    meets = incidence[:, fractional].tocsr()
    full = np.flatnonzero(meets @ x[fractional] > 1 - 1e-9)
    pivots: dict[int, tuple[int, int]] = {}
    found = []
    for position, element in enumerate(full.tolist()):
        columns = meets.indices[meets.indptr[element] : meets.indptr[element + 1]].tolist()
        sets, elements = sum(1 << column for column in columns), 1 << position
        while sets and (lowest := sets & -sets) in pivots:
            sets, elements = sets ^ pivots[lowest][0], elements ^ pivots[lowest][1]
        if sets:
            pivots[lowest] = sets, elements
        elif elements.bit_count() % 2:
            found.append(full[[bit for bit in range(position + 1) if elements >> bit & 1]])
    return found
