"""Compiled loops that build a state's energies, read the state, and mix it within the valid states."""

from typing import Any

import numpy as np

from spinyard.solvers.kernels.jit import float_kernel
from spinyard.solvers.qaoa.shots import Bits
from spinyard.solvers.qaoa.simulator.sweeps import Floats, Indices

_SKIPPED_AT_ONCE = 64


@float_kernel
def walsh_transform(numbers: Floats) -> None:
    """Replace entry x by the sum over entries m of (-1)^|x & m| times entry m."""
    half = 1
    while half < len(numbers):
        if half < 8:
            for pair in range(len(numbers) // 2):
                low = np.uint64(pair + (pair & -half))
                high = low + np.uint64(half)
                numbers[low], numbers[high] = numbers[low] + numbers[high], numbers[low] - numbers[high]
        else:
            for start in range(0, len(numbers), 2 * half):
                lows, highs = numbers[start : start + half], numbers[start + half : start + 2 * half]
                for k in range(half):
                    lows[k], highs[k] = lows[k] + highs[k], lows[k] - highs[k]
        half *= 2


@float_kernel
def tabulate(columns: Bits, terms: Any, masks: Indices, odd: Bits, energies: Floats, width: int) -> None:
    """For each pattern, `width` energies: those with every setting of a few bits that the patterns leave 0.

    `columns` has a row for each qubit, `masks` gives each term's part among the few bits, `odd` is room
    for a parity of each pattern, and `energies` starts at zero.
    """
    offsets, qubits, coefficients = terms
    for term in range(len(coefficients)):
        for k in range(len(odd)):
            odd[k] = 0
        for place in range(offsets[term], offsets[term + 1]):
            column = columns[qubits[place]]
            for k in range(len(odd)):
                odd[k] ^= column[k]
        coefficient = coefficients[term]
        # The same loop twice, since only the one without a stride vectorises.
        if width == 1:
            for k in range(len(odd)):
                energies[k] += -coefficient if odd[k] else coefficient
        else:
            for k in range(len(odd)):
                energies[k * width + masks[term]] += -coefficient if odd[k] else coefficient
    for k in range(len(odd)):
        walsh_transform(energies[k * width : (k + 1) * width])


@float_kernel
def weigh(state: Floats, costate: Floats, pitch: int, energies: Any, cap: float) -> float:
    """⟨min(H, cap)⟩. A costate that is not empty becomes min(H, cap) times the state."""
    total = 0.0
    for row in range(len(energies)):
        numbers, values = state[2 * row * pitch :], energies[row]
        for k in range(len(values)):
            total += min(values[k], cap) * (numbers[2 * k] ** 2 + numbers[2 * k + 1] ** 2)
        if len(costate):
            conumbers = costate[2 * row * pitch :]
            for k in range(len(values)):
                weight = min(values[k], cap)
                conumbers[2 * k], conumbers[2 * k + 1] = weight * numbers[2 * k], weight * numbers[2 * k + 1]
    return total


@float_kernel
def histogram(state: Floats, pitch: int, energies: Any, low: float, bin_width: float, masses: Floats) -> None:
    """Add up probabilities in bins from `low`. The first and last bin take all that lies outside."""
    for row in range(len(energies)):
        numbers, values = state[2 * row * pitch :], energies[row]
        for k in range(len(values)):
            place = min(max((values[k] - low) / bin_width, 0.0), len(masses) - 1.0)
            masses[np.uint64(place)] += numbers[2 * k] ** 2 + numbers[2 * k + 1] ** 2


@float_kernel
def locate(state: Floats, rows: int, width: int, pitch: int, marks: Floats, indices: Indices) -> None:
    """For each of the ascending marks, the amplitude at which the running probability passes it."""
    passed, found = 0.0, 0
    for row in range(rows):
        for column in range(0, width, _SKIPPED_AT_ONCE):
            numbers = state[
                2 * (row * pitch + column) : 2 * (row * pitch + min(column + _SKIPPED_AT_ONCE, width))
            ]
            mass = 0.0
            for k in range(len(numbers)):
                mass += numbers[k] ** 2
            if passed + mass <= marks[found]:
                passed += mass
                continue
            for k in range(len(numbers) // 2):
                passed += numbers[2 * k] ** 2 + numbers[2 * k + 1] ** 2
                while marks[found] < passed:
                    indices[found] = row * width + column + k
                    found += 1
                    if found == len(marks):
                        return


@float_kernel
def hop(state: Any, costate: Any, moves: Indices, axes: Floats, pairs: Any, beta: float, share: Any) -> float:
    """For each move in turn, apply exp(-iβG) to the amplitudes that differ in paired values of one axis.

    A move is (stride, size, first pair, end of pairs), and its row of `axes` is (x, z), with G = xX + zZ
    on each pair. `share` is (first, last, all) of equal parts of each move. A costate that is not empty is
    turned too, and the result is then Im ⟨costate|G|state⟩, summed over the moves.
    """
    cosine, sine, total = np.cos(beta), np.sin(beta), 0.0
    for move in range(len(moves)):
        stride, size, first_pair, end_pair = moves[move, 0], moves[move, 1], moves[move, 2], moves[move, 3]
        x, z, pair_count = axes[move, 0], axes[move, 1], end_pair - first_pair
        stay, cross = complex(cosine, -z * sine), -x * sine
        count = len(state) // size * pair_count
        first, last = count * share[0] // share[2], count * share[1] // share[2]
        within, pair = first % stride, first_pair + first // stride % pair_count
        block = first // stride // pair_count * size
        for _ in range(first, last):
            low = np.uint64((block + pairs[np.uint64(pair), 0]) * stride + within)
            high = np.uint64((block + pairs[np.uint64(pair), 1]) * stride + within)
            a, b = state[low], state[high]
            state[low] = stay * a + complex(-cross * b.imag, cross * b.real)
            state[high] = stay.conjugate() * b + complex(-cross * a.imag, cross * a.real)
            if len(costate):
                c, d = costate[low], costate[high]
                total += x * (c.conjugate() * b + d.conjugate() * a).imag
                total += z * (c.conjugate() * a - d.conjugate() * b).imag
                costate[low] = stay * c + complex(-cross * d.imag, cross * d.real)
                costate[high] = stay.conjugate() * d + complex(-cross * c.imag, cross * c.real)
            within += 1
            if within == stride:
                within, pair = 0, pair + 1
                if pair == end_pair:
                    pair, block = first_pair, block + size
    return total


@float_kernel
def reflect(state: Any, start: Floats, beta: float) -> complex:
    """Apply exp(-iβ|start⟩⟨start|), and return ⟨start|state⟩ from before."""
    overlap = 0j
    for k in range(len(start)):
        overlap += start[k] * state[k]
    change = complex(np.cos(beta) - 1, -np.sin(beta)) * overlap
    for k in range(len(start)):
        state[k] += change * start[k]
    return overlap
