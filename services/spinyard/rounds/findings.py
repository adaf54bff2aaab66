"""What the samples of a walk have found so far, in a space that does not grow with their number."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from typing import Any

import numpy as np

from spinyard.problem.numbers import Number, format_number, parse_computed
from spinyard.problem.solution import Samples
from spinyard.rounds.landscape import Landscape
from spinyard.rounds.stored import array_of, array_text, numbers_restored, numbers_stored
from spinyard.rounds.walk import Judged
from spinyard.solvers.baselines import Tally
from spinyard.solvers.evidence import Trace

# The violated limits, and then the minimised objective.
Rank = tuple[int, Number]


class Findings:
    def __init__(self, landscape: Landscape, most_kept: int) -> None:
        self._landscape, self._most_kept = landscape, most_kept
        self.tally = Tally()
        # Each best value so far, with the number of rounds after which it was known.
        self._records: dict[Number, int] = {}
        # The best assignments as text, best first, each with its rank and how often it was sampled.
        self._kept: dict[str, tuple[Rank, int]] = {}

    def add(self, judged: Judged, rounds: int, rival: Number | None = None) -> None:
        """The tally tells apart only values as good as its own best or as `rival`, which never gets worse."""
        values = map(self._landscape.minimized, judged.objective_rows)
        ranks: list[Rank] = list(zip(judged.violation_counts.tolist(), values, strict=True))
        self.tally.count += int(judged.counts.sum())
        for (violations, value), count in zip(ranks, judged.counts.tolist(), strict=True):
            if not violations:
                self.tally.feasible[value] += count
        if (best := self.tally.best) is not None:
            self._records.setdefault(best, rounds)
            self.tally.merge_above(best if rival is None else max(best, rival))
        if self._most_kept:
            self._keep(judged, ranks)

    def _keep(self, judged: Judged, ranks: list[Rank]) -> None:
        kept = self._kept
        worst = next(reversed(kept.values()))[0] if len(kept) == self._most_kept else None
        for sample in sorted(range(len(ranks)), key=ranks.__getitem__)[: self._most_kept]:
            if worst is None or ranks[sample] <= worst:
                text = array_text(judged.assignment(sample))
                kept[text] = ranks[sample], kept.get(text, (None, 0))[1] + int(judged.counts[sample])
        self._kept = dict(sorted(kept.items(), key=lambda item: item[1][0])[: self._most_kept])

    def samples(self, most: int | None = None) -> Samples:
        """The best first. The start is among them, with a count of 0 unless a sample gave it too."""
        kept = list(self._kept.items())[:most]
        return Samples(np.stack([array_of(text) for text, _ in kept]), np.array([one[1] for _, one in kept]))

    def trace(self, rounds: int, sign: int) -> Trace:
        values, since = [None, *(sign * value for value in self._records)], list(self._records.values())
        return tuple(values[bisect_right(since, done)] for done in range(1, rounds + 1))

    def stored(self) -> dict[str, Any]:
        return {
            "count": self.tally.count,
            "feasible": numbers_stored(self.tally.feasible),
            "records": numbers_stored(self._records),
            "kept": [(text, rank[0], format_number(rank[1]), n) for text, (rank, n) in self._kept.items()],
        }

    def restore(self, stored: dict[str, Any]) -> None:
        self.tally = Tally(stored["count"], Counter(numbers_restored(stored["feasible"])))
        self._records = numbers_restored(stored["records"])
        self._kept = {text: ((broken, parse_computed(value)), n) for text, broken, value, n in stored["kept"]}
