"""Everything the command line prints. Users' text passes through here, and cannot steer the terminal."""

import ctypes
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from spinyard.errors import InputError

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_INFEASIBLE = 3
EXIT_INTERRUPTED = 130


def exit_status(error: BaseException) -> int:
    return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILURE


@contextmanager
def output_kept_clean() -> Iterator[None]:
    """Send what C libraries print to standard error. HiGHS has such a line, which would break --json."""
    if os.name != "posix" or sys.__stdout__ is None or sys.__stderr__ is None:
        yield
        return
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def printable(text: object) -> str:
    """One line, with control characters and direction overrides spelt as escapes."""
    line = str(text)
    if line.isprintable():
        return line
    return "".join(one if one.isprintable() else one.encode("unicode_escape").decode() for one in line)


def say(line: object = "") -> None:
    print(printable(line), flush=True)


def note(line: object) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def warn(line: object) -> None:
    note(f"warning: {line}")


def print_json(content: object) -> None:
    from spinyard.export.json_text import to_json

    print(to_json(content), flush=True)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns, one line a row and nothing cut, so that ids can be copied and lines searched."""
    from rich.cells import cell_len, set_cell_size

    lines = [["" if cell is None else printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(set_cell_size, line, widths)).rstrip())
    sys.stdout.flush()


def check_writable(path: Path | None) -> None:
    """Refuse an output file before the work whose result it is to hold."""
    if path is not None and path.is_dir():
        raise InputError("it is a folder; name a file", str(path))
    if path is not None and not path.parent.is_dir():
        raise InputError(f"there is no folder {str(path.parent)!r}", str(path))


def write_output(content: str | bytes, path: Path | None) -> None:
    """Write a file, or standard output when there is no path or it is "-"."""
    data = content.encode() if isinstance(content, str) else content
    if path is not None and str(path) != "-":
        try:
            path.write_bytes(data)
        except OSError as error:
            raise InputError(f"cannot write it: {error.strerror}", str(path)) from None
    elif sys.stdout.isatty():
        try:
            lines = data.decode().replace("\r\n", "\n").removesuffix("\n").split("\n")
        except UnicodeDecodeError:
            raise InputError("this output is binary; name a file with -o, or use a pipe") from None
        print("\n".join(map(printable, lines)), flush=True)
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
