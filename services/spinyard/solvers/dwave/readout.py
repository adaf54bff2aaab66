"""The samples of one programming of a machine, and the report on several."""

from collections.abc import Sequence
from dataclasses import dataclass

from spinyard.problem.solution import Samples
from spinyard.v1.dwave_pb2 import DwaveDetails


@dataclass(frozen=True)
class Readout:
    samples: Samples
    reads: int
    # The share of each read's chains that were broken, added up.
    broken_shares: float = 0.0


def summed_up(details: DwaveDetails, readouts: Sequence[Readout]) -> list[str]:
    """Put the reads and the broken-chain share in `details`, and give any warning that they call for."""
    details.reads = sum(readout.reads for readout in readouts)
    details.broken_chain_share = sum(readout.broken_shares for readout in readouts) / max(details.reads, 1)
    if details.reads and not any(len(readout.samples) for readout in readouts):
        return ["every read had a broken chain and was discarded; raise chain_strength"]
    if details.broken_chain_share > 0.1:
        return [f"{details.broken_chain_share:.0%} of the chains broke; a higher chain_strength may help"]
    return []
