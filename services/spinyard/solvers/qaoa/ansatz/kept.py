"""Which rules a mixer keeps by itself, and the cost that is left to penalise the others."""

from collections.abc import Sequence

import numpy as np

from spinyard.formulation.bits.forms import BitGroup, PauliTerms
from spinyard.formulation.bits.pauli import to_pauli
from spinyard.formulation.bits.polynomial import Part
from spinyard.formulation.formulation import Formulation
from spinyard.formulation.penalise.penalties import Penalty
from spinyard.v1.formulation_pb2 import GROUP_KIND_ONE_HOT, GROUP_KIND_PERMUTATION
from spinyard.v1.qaoa_pb2 import MIXER_GROVER, MIXER_X, MIXER_XY_COMPLETE, Mixer


class Kept:
    """A `warm` start has no Dicke state, so there sum(x) = k stays a penalty."""

    def __init__(self, formulation: Formulation, mixer: Mixer.ValueType, warm: bool) -> None:
        self._formulation = formulation
        self.groups: list[BitGroup] = []
        # By the place of a part in the polynomial, the parts that stand in for it.
        self.replaced: dict[int, list[Part]] = {}
        if mixer == MIXER_X:
            return
        for place, part in enumerate(formulation.polynomial.parts):
            if (group := part.group) is None:
                continue
            by_rows = group.kind == GROUP_KIND_PERMUTATION and mixer != MIXER_GROVER
            self.groups += _lines(group.bits) if by_rows else [group]
            columns = _lines(group.bits.T) if by_rows else []
            self.replaced[place] = [Part(part.name, group=column) for column in columns]
        if mixer == MIXER_XY_COMPLETE and not warm:
            self._add_counts(formulation.penalties)

    def _add_counts(self, penalties: Sequence[Penalty]) -> None:
        taken = {bit for group in self.groups for bit in group.bits.tolist()}
        counts = ((place, _fixed_count(one)) for place, one in enumerate(penalties, 1))
        found = [(place, group) for place, group in counts if group is not None]
        for place, group in sorted(found, key=lambda pair: -pair[1].bits.size):
            if taken.isdisjoint(bits := group.bits.tolist()):
                taken.update(bits)
                self.groups.append(group)
                self.replaced[place] = []

    def pauli(self) -> PauliTerms:
        if not self.replaced:
            return self._formulation.pauli()
        return to_pauli(self._formulation.polynomial.replaced(self.replaced))


def _lines(matrix: np.ndarray) -> list[BitGroup]:
    return [BitGroup(GROUP_KIND_ONE_HOT, line) for line in matrix]


def _fixed_count(penalty: Penalty) -> BitGroup | None:
    """The group of a hard constraint that exactly k of some bits are set."""
    part, excess = penalty.part, penalty.excess
    is_equality = excess.least == excess.most if excess else not (penalty.slack and penalty.slack.bits)
    if penalty.structural or not is_equality or part.terms or len(part.squares) != 1:
        return None
    base = part.squares[0][1]
    if any(len(key) > 1 for key in base):
        return None
    # A complemented literal is 1 - x.
    terms = [(key[0] >> 1, -value if key[0] & 1 else value) for key, value in base.items() if key]
    constant = sum(value for key, value in base.items() if not key or key[0] & 1)
    bits, steps = sorted({bit for bit, _ in terms}), {step for _, step in terms}
    if len(steps) != 1 or len(bits) != len(terms):
        return None
    count, rest = divmod(-constant, steps.pop())
    return (
        None
        if rest or not 0 < count < len(bits)
        else BitGroup(GROUP_KIND_ONE_HOT, np.array(bits), int(count))
    )
