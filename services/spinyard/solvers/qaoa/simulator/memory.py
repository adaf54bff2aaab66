"""What a simulation needs, known before anything is allocated."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from spinyard.errors import LimitError
from spinyard.formulation.bits.forms import PauliTerms
from spinyard.formulation.bits.products import common_divisor
from spinyard.problem.numbers import total
from spinyard.solvers.qaoa.ansatz.states import Ansatz, axis_sizes
from spinyard.solvers.resources import available_memory_bytes

AMPLITUDE_BYTES = 16
# A table of phases for this many energies still lies in a core's own cache.
MAX_LEVELS = 8192
# The rest is for the interpreter, the samples and padding.
_USABLE_SHARE = 0.9
_COUNTABLE_BITS = 44
_HOPELESS_QUBITS = 40


@dataclass(frozen=True)
class Footprint:
    """2^state_bits amplitudes, each with so many bytes, and the memory that there is."""

    state_bits: float
    bytes_each: int
    memory_bytes: int = field(default_factory=available_memory_bytes)

    @property
    def fits(self) -> bool:
        return self.state_bits <= self._most_bits()

    @property
    def with_costate(self) -> "Footprint":
        return replace(self, bytes_each=self.bytes_each + AMPLITUDE_BYTES)

    @property
    def with_goal(self) -> "Footprint":
        """With a costate, and a weight for each state."""
        return replace(self, bytes_each=self.bytes_each + AMPLITUDE_BYTES + 8)

    def _most_bits(self) -> float:
        return math.log2(max(_USABLE_SHARE * self.memory_bytes / self.bytes_each, 1))

    def shortfall(self, qubit_count: int) -> str:
        """Both sizes, for a refusal."""
        if self.state_bits < _COUNTABLE_BITS:
            needed = _gigabytes(2**self.state_bits * self.bytes_each)
        else:
            needed = f"about 10^{self.state_bits * math.log10(2) + math.log10(self.bytes_each):,.0f} bytes"
        most = int(self._most_bits())
        symmetric = self.state_bits == qubit_count - 1
        held = (
            f"{most + symmetric} qubits"
            if symmetric or self.state_bits == qubit_count
            else f"2^{most} valid states"
        )
        memory = _gigabytes(self.memory_bytes)
        return f"simulating {qubit_count:,} qubits needs {needed}, and {memory} of memory holds {held}"

    def require(self, qubit_count: int, advice: str) -> None:
        if not self.fits:
            raise LimitError(f"{self.shortfall(qubit_count)}; {advice}")


def _gigabytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e8 else f"{count / 1e6:.3g} MB"


def is_symmetric(pauli: PauliTerms) -> bool:
    """Whether flipping every bit leaves the energy alone, so that half the state suffices."""
    return not (np.diff(pauli.offsets) % 2).any()


def level_count(pauli: PauliTerms) -> int:
    """How many equally spaced values the energy could take."""
    return total(np.abs(pauli.coefficients.numerators)) // _common_factor(pauli) + 1


def level_unit(pauli: PauliTerms) -> int | None:
    """The numerators' common factor, if the energies take few enough values for a table of phases."""
    return _common_factor(pauli) if level_count(pauli) <= MAX_LEVELS else None


def _common_factor(pauli: PauliTerms) -> int:
    return common_divisor(pauli.coefficients.numerators) or 1


def footprint(ansatz: Ansatz, terms: Callable[[], PauliTerms]) -> Footprint:
    """The statevector's needs. The terms may be slow to build, so they are left alone if it is hopeless."""
    if not ansatz.plain:
        return Footprint(ansatz.state_bits, AMPLITUDE_BYTES + 16 + _hop_bytes(ansatz))
    if ansatz.qubit_count > _HOPELESS_QUBITS:
        return Footprint(ansatz.qubit_count, AMPLITUDE_BYTES + 2)
    pauli = terms()
    return Footprint(
        ansatz.qubit_count - is_symmetric(pauli), AMPLITUDE_BYTES + (2 if level_unit(pauli) else 8)
    )


def _hop_bytes(ansatz: Ansatz) -> int:
    """For each amplitude, its share of the lists that pair the states of sum(x) = k."""
    shares = (
        8 * one.count * (one.bits.size - one.count) * 2 ** (math.log2(axis_sizes(one)[0]) - ansatz.state_bits)
        for one in ansatz.groups
        if one.count > 1
    )
    return math.ceil(sum(shares))
