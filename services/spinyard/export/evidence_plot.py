"""A picture of an answer beside its baselines, with the course of the rounds where it had some."""

import os
from typing import Any

import numpy as np

from spinyard.errors import InputError
from spinyard.export.figures import BLUE, DARK_GREY, GREEN, new_figure, save_figure
from spinyard.problem.numbers import Number, to_float
from spinyard.solvers.evidence import Baselines, Trace
from spinyard.solvers.result import Result


def plot_evidence(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the picture in the format that the path's suffix names, such as .png, .svg or .pdf."""
    if (baselines := result.baselines) is None:
        raise InputError(f"there are no baselines to plot: the result is from {result.backend}")
    figure = new_figure(11, 4.2)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_objectives(right, result, baselines)
    if result.rounds:
        _draw_course(left, result.solver, result.rounds.trace, baselines)
    else:
        _draw_shares(left, result, baselines)
    title = f"{result.solver} on {result.backend} ({result.execution}): {baselines.verdict} guessing"
    figure.suptitle(title, parse_math=False)
    save_figure(figure, path)


def draw_baseline_marks(axes: Any, baselines: Baselines) -> None:
    """On axes whose x is the objective."""
    rivals = ("best guess", baselines.guessing, DARK_GREY), ("anneal", baselines.classical, GREEN)
    for label, rival, colour in rivals:
        if rival and rival.objective is not None:
            axes.axvline(to_float(rival.objective), color=colour, linestyle=":", label=label)


def _draw_course(axes: Any, solver: str, trace: Trace, baselines: Baselines) -> None:
    axes.set(title="Rounds", xlabel="round", ylabel="best feasible objective")
    for label, values, colour in (solver, trace, BLUE), ("random bits", baselines.guessing.trace, DARK_GREY):
        heights = [np.nan if one is None else to_float(one) for one in values]
        label += " (never feasible)" * bool(np.isnan(heights).all())
        axes.step(range(1, len(values) + 1), heights, where="post", color=colour, label=label)
    if baselines.classical and baselines.classical.objective is not None:
        axes.axhline(to_float(baselines.classical.objective), color=GREEN, linestyle=":", label="anneal")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend()


def _draw_shares(axes: Any, result: Result, baselines: Baselines) -> None:
    axes.set(title="Samples", ylabel="share, in %", xticks=[0, 1])
    axes.set_xticklabels(["feasible", "as good as the answer"])
    ours = result.feasible_share, baselines.best_probability
    theirs = baselines.guessing.feasible_share, baselines.guessing.best_probability
    for shift, label, shares, colour in (
        (-0.2, result.solver, ours, BLUE),
        (0.2, "guessing", theirs, DARK_GREY),
    ):
        bars = axes.bar(np.arange(2) + shift, 100 * np.array(shares), 0.4, color=colour, label=label)
        axes.bar_label(bars, fmt="%.3g")
    axes.legend()


def _draw_objectives(axes: Any, result: Result, baselines: Baselines) -> None:
    rows: list[tuple[str, Number | None, str]] = [
        (result.solver, result.best.objective if result.best and result.feasible else None, BLUE),
        ("guessing", baselines.guessing.objective, DARK_GREY),
    ]
    rows += [("anneal", baselines.classical.objective, GREEN)] if baselines.classical else []
    axes.set(title="Best feasible objective", yticks=range(len(rows)), ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticklabels([label for label, _, _ in rows])
    for place, (_, objective, colour) in enumerate(rows):
        if objective is None:
            axes.text(0.5, place, "none found", transform=axes.get_yaxis_transform(), ha="center")
        else:
            at = to_float(objective), place
            axes.plot(*at, "o", color=colour, markersize=9)
            axes.annotate(f"{at[0]:.8g}", at, (0, 9), textcoords="offset points", ha="center")
    axes.margins(x=0.2)
