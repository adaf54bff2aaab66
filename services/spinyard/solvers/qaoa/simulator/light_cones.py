"""Plans the closed form for one layer, and knows its cost before any of it is computed.

After one layer, a term's mean depends only on the terms that share a qubit with it. Those are gathered
into parts by the qubits they have outside it, and the outer qubits are averaged out one after another.
The cost is exponential in how many are open at once.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinyard.formulation.bits.forms import PauliTerms
from spinyard.solvers.qaoa.ansatz.cost_layer import float_terms

# For one value of γ; a second or so.
MAX_OPERATIONS = 200_000_000
# What planning one neighbour of one term costs, in the same units.
_PLANNING_OPERATIONS = 100
# Marks a part with a qubit that no other part can cancel, so that only its cosine counts.
COSINE_ONLY = -1

_Outer = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class LightCones:
    """Quadratic terms need no plan, and then the arrays are empty. Past the limit they are too.

    Term k has steps `offsets[k]` to `offsets[k + 1]`. A step is one part: (first member, end of members,
    the slots of open qubits that it flips, the slots that then close, 2^slots in use). A member is
    (a neighbouring term, the mask of the qubits that it shares with term k).
    """

    operations: float
    offsets: NDArray[np.int64]
    steps: NDArray[np.int64]
    members: NDArray[np.int64]

    @property
    def affordable(self) -> bool:
        return self.operations <= MAX_OPERATIONS

    def excess(self) -> str:
        count = f"{self.operations:,.0f}" if self.operations < 1e15 else f"{self.operations:.0e}"
        return f"the closed form needs {count} operations or more, of {MAX_OPERATIONS:,} allowed"


def light_cones(pauli: PauliTerms) -> LightCones:
    """The plan; or, as soon as its cost is seen to pass the limit, only a lower bound on that cost."""

    def unplanned(operations: float) -> LightCones:
        return LightCones(operations, *(np.empty(shape, dtype=np.int64) for shape in (0, (0, 5), (0, 2))))

    degrees = np.diff(pauli.offsets)
    uses = np.bincount(pauli.qubits, minlength=pauli.qubit_count).astype(float)
    neighbours = float(uses @ uses)
    if degrees.max(initial=0) <= 2:
        return unplanned(neighbours)
    least = max(neighbours * _PLANNING_OPERATIONS, float((4.0 ** np.minimum(degrees, 100)).sum()) / 2)
    if least > MAX_OPERATIONS:
        return unplanned(least)
    supports = list(float_terms(pauli))
    terms_of: dict[int, list[int]] = defaultdict(list)
    for term, support in enumerate(supports):
        for qubit in support:
            terms_of[qubit].append(term)
    operations, offsets = 0.0, [0]
    steps: list[tuple[int, ...]] = []
    members: list[tuple[int, int]] = []
    for support in supports:
        shared: dict[int, int] = defaultdict(int)
        for place, qubit in enumerate(support):
            for term in terms_of[qubit]:
                shared[term] |= 1 << place
        parts: dict[_Outer, list[tuple[int, int]]] = defaultdict(list)
        for term, mask in shared.items():
            parts[tuple(qubit for qubit in supports[term] if qubit not in support)].append((term, mask))
        pairs = math.comb(2 ** len(support), 2)
        for outer, flipped, closed, size in _elimination(list(parts)):
            operations += pairs * size
            if operations > MAX_OPERATIONS:
                return unplanned(operations)
            steps.append((len(members), len(members) + len(parts[outer]), flipped, closed, size))
            members += parts[outer]
        offsets.append(len(steps))
    return LightCones(operations, *(np.array(rows, dtype=np.int64) for rows in (offsets, steps, members)))


def _elimination(outers: list[_Outer]) -> Iterator[tuple[_Outer, int, int, int]]:
    """Each part with its flipped slots, closed slots and size, in an order that keeps few qubits open."""
    left: dict[int, set[_Outer]] = defaultdict(set)
    for outer in outers:
        for qubit in outer:
            left[qubit].add(outer)
    yield (), 0, 0, 1
    lonely = [qubit for qubit, parts in left.items() if len(parts) == 1]
    while lonely:
        for outer in list(left[lonely.pop()]):
            yield outer, COSINE_ONLY, 0, 1
            for qubit in outer:
                left[qubit].remove(outer)
                lonely += [qubit] * (len(left[qubit]) == 1)
    slots: dict[int, int] = {}
    for root in sorted(left, key=lambda qubit: len(left[qubit])):
        while left[root] or slots:
            nearest = min(slots, key=lambda qubit: len(left[qubit]), default=root)
            outer = min(left[nearest], key=lambda part: sum(qubit not in slots for qubit in part))
            for qubit in outer:
                taken = sum(slots.values())
                slots.setdefault(qubit, ~taken & (taken + 1))
                left[qubit].remove(outer)
            flipped, size = sum(slots[qubit] for qubit in outer), 2 * max(slots.values())
            yield outer, flipped, sum(slots.pop(qubit) for qubit in outer if not left[qubit]), size
