"""What the installed IBM SDK's snapshots say about devices, read without importing it."""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# Between two shots: on most devices, and on the slowest that the SDK knows.
USUAL_DELAY_SECONDS, LONGEST_DELAY_SECONDS = 250e-6, 4000e-6
LONGEST_JOB_SECONDS = 3 * 3600
_JOB_SECONDS, _RESET_SECONDS = 2.0, 100e-6


def snapshot_name(device: str) -> str:
    """ "ibm_torino", "fake_torino" and "FakeTorino" are all "torino"."""
    name = device.lower().removesuffix("v2")
    for prefix in "ibmq", "ibm", "fake", "_":
        name = name.removeprefix(prefix)
    return name


@cache
def snapshots() -> dict[str, Path]:
    """The configuration file of each device, by its snapshot's name."""
    package = find_spec("qiskit_ibm_runtime")
    assert package and package.origin
    files = Path(package.origin).parent.glob("fake_provider/backends/*/conf_*.json")
    return {file.parent.name: file for file in sorted(files)}


@cache
def snapshot_qubits(name: str) -> int:
    return int(json.loads(snapshots()[name].read_bytes())["n_qubits"])


def job_seconds(shots: int, delay_seconds: float, circuit_seconds: float) -> float:
    """IBM's rule of thumb for a job's QPU time."""
    return _JOB_SECONDS + shots * (delay_seconds + _RESET_SECONDS + circuit_seconds)


def cap_seconds(estimate: float) -> float:
    """The QPU time after which IBM is told to end a job."""
    return min(10 + 3 * estimate, LONGEST_JOB_SECONDS)
