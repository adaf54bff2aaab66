"""The files that dimod's models write with `to_file`. dimod reads them, once their sizes are checked."""

import io
import json
import zipfile

from spinyard.errors import InputError
from spinyard.formats.limits import MAX_NAMED_VARIABLES, require_within
from spinyard.formats.objects.dimod_models import dimod_problem
from spinyard.formats.options import ReadOptions
from spinyard.formats.text.decoding import require_small_file
from spinyard.problem.model import Problem

_KINDS = {
    b"DIMODBQM": "BinaryQuadraticModel",
    b"DIMODCQM": "ConstrainedQuadraticModel",
    b"DIMODDQM": "DiscreteQuadraticModel",
    b"DIMODQM": "QuadraticModel",
}
_COUNTS = ("num_variables", "num_constraints", "num_cases", "num_biases", "num_case_interactions")


def parse_binary(data: bytes, options: ReadOptions) -> Problem:
    import dimod

    magic = next((one for one in _KINDS if data.startswith(one)), None)
    if magic is None:
        raise InputError("expected a file that a model of dimod wrote with to_file", "byte 0")
    try:
        _check_sizes(data, len(magic) + 2)
        model = getattr(dimod, _KINDS[magic]).from_file(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # dimod names no class for a damaged file, and raises many.
        raise InputError(
            f"dimod cannot read it, so it is damaged or cut short ({type(error).__name__})"
        ) from None
    return dimod_problem(model, options)


def _check_sizes(data: bytes, start: int) -> None:
    """dimod takes the memory that a header asks for, before it reads what should fill it."""
    end = start + 4 + int.from_bytes(data[start : start + 4], "little")
    header = json.loads(data[start + 4 : end])
    counts = [*header.get("shape", ()), *(header.get(name, 0) for name in _COUNTS)]
    size = len(data)
    if zipfile.is_zipfile(stream := io.BytesIO(data)):
        size = sum(one.file_size for one in zipfile.ZipFile(stream).infolist())
        require_small_file(size, "unpacks to")
    require_within(max(counts[0], header.get("num_variables", 0)), MAX_NAMED_VARIABLES, "named variables")
    if min(counts) < 0 or max(counts) > size:
        raise InputError("its header declares more than the file can hold", f"byte {start + 4}")
