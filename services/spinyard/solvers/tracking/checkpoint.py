"""What a local solver stores so that a later attempt can go on."""

from __future__ import annotations

import io
import json
from dataclasses import dataclass

import numpy as np

from spinyard.errors import SolverError, require_known_version
from spinyard.problem.solution import Samples

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    """`position` counts the reads or assignments that are done, and `samples` is what they gave."""

    seconds: float
    position: int
    samples: Samples

    def to_bytes(self) -> bytes:
        """One line of JSON, then the samples as a compressed NumPy archive."""
        header = {"format_version": FORMAT_VERSION, "seconds": self.seconds, "position": self.position}
        arrays = {"assignments": self.samples.assignments, "counts": self.samples.counts}
        if self.samples.broken is not None:
            arrays["broken"] = self.samples.broken.astype(np.int64)
        archive = io.BytesIO()
        np.savez_compressed(archive, allow_pickle=False, **arrays)
        return json.dumps(header).encode() + b"\n" + archive.getvalue()

    @staticmethod
    def from_bytes(data: bytes) -> Checkpoint:
        line, _, archive = data.partition(b"\n")
        try:
            header = json.loads(line)
            version = header["format_version"]
        except (ValueError, KeyError, TypeError):
            raise SolverError("the job's checkpoint is damaged; submit the job again") from None
        require_known_version("checkpoint", version, FORMAT_VERSION)
        with np.load(io.BytesIO(archive), allow_pickle=False) as arrays:
            broken = arrays["broken"].astype(bool) if "broken" in arrays else None
            samples = Samples(arrays["assignments"], arrays["counts"], broken)
        return Checkpoint(header["seconds"], header["position"], samples)
