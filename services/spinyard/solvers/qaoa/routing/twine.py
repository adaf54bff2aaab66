"""All pairs on a line of qubits in n² - 1 CNOTs: the parity twine of Dreier et al., arXiv:2408.10907."""

from collections import defaultdict
from collections.abc import Mapping

from spinyard.solvers.qaoa.ansatz.cost_layer import Gate
from spinyard.solvers.qaoa.routing.device import Region
from spinyard.solvers.qaoa.routing.steps import RoutedLayer

_BEAM = 2000


def twine(pairs: Mapping[tuple[int, ...], float], line: list[int]) -> RoutedLayer:
    """Two CNOTs turn the parities (a, b) into (a ⊕ b, a). So bit k, carried down the line, leaves behind its
    parity with each later bit, where one rotation applies their term."""
    gates, size = [], len(line)
    for bit in range(size - 1):
        for place in range(size - 1 - bit):
            near, far = line[place : place + 2]
            gates += [Gate((far, near)), Gate((near, far))]
            if coefficient := pairs.get((bit, bit + place + 1)):
                gates.append(Gate((near,), coefficient))
    # The line now holds the parities of neighbouring bits, and bit 0 at its far end.
    gates += (Gate((line[place + 1], line[place])) for place in reversed(range(size - 1)))
    return RoutedLayer(line, gates, line[::-1])


def best_line(region: Region, size: int, layers: int) -> list[int] | None:
    """By a beam search. The twine uses a line's first couplers most."""
    neighbours = defaultdict(list)
    for (first, second), loss in region.losses.items():
        neighbours[first].append((second, loss))
        neighbours[second].append((first, loss))
    readout = region.readout_losses.tolist()
    beam: list[tuple[float, int, tuple[int, ...]]]
    beam = [(readout[qubit], 1 << qubit, (qubit,)) for qubit in region.qubits]
    for length in range(1, size):
        uses = layers * (2 * (size - length) + 1)
        longer = sorted(
            (total + uses * loss + readout[qubit], taken | 1 << qubit, (*line, qubit))
            for total, taken, line in beam
            for qubit, loss in neighbours[line[-1]]
            if not taken >> qubit & 1
        )
        # The cheapest lines crowd into the same dead ends, so each end keeps its share of the beam.
        ending: dict[int, int] = defaultdict(int)
        beam = []
        for one in longer:
            ending[one[2][-1]] += 1
            beam += [one] * (ending[one[2][-1]] * len(region.qubits) <= _BEAM)
    return list(beam[0][2]) if beam else None
