"""The `reads` and `sweeps` options, which the local samplers share."""

from spinyard.errors import InputError
from spinyard.v1.anneal_pb2 import AnnealOptions, SamplerOptions

MAX_READS = 100_000
MAX_SWEEPS = 10**12
# Slots or bits of all samples together; they take eight bytes each once decoded.
MAX_SAMPLE_CELLS = 50_000_000


def check_effort(options: AnnealOptions | SamplerOptions) -> None:
    for name, given, value, limit in (
        ("reads", options.HasField("reads"), options.reads, MAX_READS),
        ("sweeps", options.HasField("sweeps"), options.sweeps, MAX_SWEEPS),
    ):
        if given and not 1 <= value <= limit:
            raise InputError(f"expected 1 to {limit:,}, got {value:,}", name)


def most_reads(width: int) -> int:
    """How many samples of this many slots or bits a run may hold."""
    return max(1, min(MAX_READS, MAX_SAMPLE_CELLS // max(width, 1)))
