"""Embeddings on disk, one file each, shared by processes. Any fault here only costs a new search."""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from dwave.embedding import is_valid_embedding

from spinyard.errors import require_known_version
from spinyard.solvers.dwave.embedding.graphs import Graph
from spinyard.solvers.dwave.embedding.search import Edges, Found

FORMAT_VERSION = 1
MAX_ENTRIES = 512


class CacheEntry:
    """The place of one source graph's embedding in one target graph, by one seed."""

    def __init__(self, edges: Edges, target: Graph, seed: int) -> None:
        self._edges, self._target = edges, target
        digest = hashlib.sha256(f"{seed} {len(edges)} ".encode())
        for pairs in edges, list(target.edges):
            ordered = np.sort(np.array(pairs, dtype="<i8").reshape(-1, 2), axis=1)
            digest.update(ordered[np.lexsort(ordered.T)].tobytes())
        # Unlike Path.home, this raises nothing in a container whose user has no home.
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        self.path = Path(home, "spinyard", "embeddings", f"{digest.hexdigest()[:32]}.json")

    def load(self, seconds: float) -> Found | None:
        """The stored embedding, if it is valid and a search of `seconds` could not do better."""
        try:
            stored = json.loads(self.path.read_bytes())
            require_known_version("embedding", stored["format_version"], FORMAT_VERSION)
            if stored["timed_out_after_seconds"] is not None and stored["timed_out_after_seconds"] < seconds:
                return None
            chains = {int(variable): list(map(int, chain)) for variable, chain in stored["chains"]}
            covered = chains.keys() == {variable for edge in self._edges for variable in edge}
            if not covered or not is_valid_embedding(chains, self._edges, self._target):
                return None
            found = Found(str(stored["method"]), chains)
        except (OSError, ValueError, TypeError, KeyError):
            return None
        with suppress(OSError):
            os.utime(self.path)
        return found

    def store(self, found: Found, timed_out_after_seconds: float | None) -> None:
        stored = {
            "format_version": FORMAT_VERSION,
            "method": found.method,
            "timed_out_after_seconds": timed_out_after_seconds,
            "chains": sorted(found.chains.items()),
        }
        folder = self.path.parent
        if not folder.is_absolute():
            return
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=folder, suffix=".part", delete=False) as file:
                json.dump(stored, file)
            os.replace(file.name, self.path)
        with suppress(OSError):
            # Files that a killed writer left age out with the rest.
            for old in sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime_ns)[:-MAX_ENTRIES]:
                old.unlink(missing_ok=True)
