"""What every plot shares: its colours, and how it is written."""

import os
from pathlib import Path
from typing import Any

from spinyard.errors import InputError, quoted

BLUE, GREY, ORANGE = "#2a6fbb", "#b9bec6", "#d1691f"
DARK_GREY, GREEN = "#6b7280", "#2f855a"


def new_figure(width_inches: float, height_inches: float) -> Any:
    """It belongs to no window, so it needs no display and leaves the user's own plots alone."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width_inches, height_inches), layout="constrained")


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """In the format that the path's suffix names."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError("expected a name that ends in .png, .svg or .pdf", quoted(path))
    try:
        figure.savefig(path, format=kind, dpi=130)
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror}", quoted(path)) from None
