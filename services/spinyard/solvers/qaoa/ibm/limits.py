"""What IBM's validation would refuse, refused before any time is reserved."""

import io
import zlib

from qiskit import QuantumCircuit, qpy

from spinyard.errors import LimitError
from spinyard.solvers.qaoa.devices import LONGEST_JOB_SECONDS

SUBMISSIONS_A_MINUTE = 5
MAX_PAYLOAD_BYTES = 50_000_000
MAX_GATES = {"two-qubit": 5_000_000, "rz": 30_000_000, "sx": 20_000_000}
# No gate takes more of the payload.
_GATE_BYTES = 150


def require_acceptable(circuit: QuantumCircuit, two_qubit_gates: int, seconds: float) -> None:
    counts, advice = (
        {**circuit.count_ops(), "two-qubit": two_qubit_gates},
        "try fewer layers, or --rounds 100",
    )
    for gate, most in MAX_GATES.items():
        if counts.get(gate, 0) > most:
            raise LimitError(
                f"the routed circuit has {counts[gate]:,} {gate} gates, and IBM takes {most:,}; {advice}"
            )
    if seconds > LONGEST_JOB_SECONDS:
        cause = f"the job would take {seconds:,.0f} s, and IBM ends one after {LONGEST_JOB_SECONDS:,} s"
        raise LimitError(cause, "shots")
    if len(circuit.data) * _GATE_BYTES > MAX_PAYLOAD_BYTES:
        qpy.dump(circuit, file := io.BytesIO())
        # It travels compressed, and in base 64.
        if (size := len(zlib.compress(file.getvalue())) * 4 // 3) > MAX_PAYLOAD_BYTES:
            raise LimitError(
                f"the circuit takes {size:,} bytes to send, and IBM takes {MAX_PAYLOAD_BYTES:,}; {advice}"
            )
