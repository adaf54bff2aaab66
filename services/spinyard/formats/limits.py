"""The stated limits of the readers. Each is checked before the memory that it guards is taken."""

from spinyard.errors import LimitError
from spinyard.problem.declarations import MAX_SLOTS

MAX_FILE_BYTES = 256 * 2**20
MAX_VARIABLES = MAX_SLOTS
MAX_NAMED_VARIABLES = 1_000_000
MAX_CONSTRAINTS = 1_000_000
MAX_ENTRIES = 100_000_000
MAX_TABLE_SIDE = 10_000
MAX_DATA_CELLS = 2_000_000
# Numbers read together share a denominator, so one long number lengthens them all.
MAX_TOTAL_DIGITS = 500_000_000


def require_within(count: int, limit: int, things: str, place: str = "") -> None:
    if count > limit:
        shown = f"{count:,}" if count < 10**30 else "over 10^30"
        raise LimitError(f"{shown} {things} are past the limit of {limit:,}", place)
