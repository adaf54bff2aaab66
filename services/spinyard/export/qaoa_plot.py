"""A picture of a QAOA run: how training converged, and what the final shots gave."""

from __future__ import annotations

import os
from itertools import pairwise
from typing import Any

import numpy as np

from spinyard.errors import InputError
from spinyard.export.evidence_plot import draw_baseline_marks
from spinyard.export.figures import BLUE, GREY, ORANGE, new_figure, save_figure
from spinyard.solvers.result import Result
from spinyard.v1.qaoa_pb2 import QaoaDetails

# With more depths than this, their labels would overlap.
_LABELLED_DEPTHS = 8


def plot_qaoa(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the picture in the format that the path's suffix names, such as .png, .svg or .pdf."""
    if not isinstance(result.details, QaoaDetails):
        raise InputError(
            f"there is no QAOA run to plot: the result is from {result.solver} on {result.backend}"
        )
    figure = new_figure(11, 4.2)
    left, right = figure.subplots(1, 2)
    _draw_convergence(left, result.details)
    _draw_distribution(right, result, result.details)
    warm = ", warm start" * result.details.warm_start
    title = f"QAOA on {result.backend} ({result.execution}{warm}), p = {len(result.details.gammas)}"
    title += f": {result.baselines.verdict} guessing" if result.baselines else ""
    figure.suptitle(title, parse_math=False)
    save_figure(figure, path)


def _draw_convergence(axes: Any, details: QaoaDetails) -> None:
    axes.set(title="Convergence", xlabel="iteration", ylabel="mean of the minimised polynomial")
    if not details.trace:
        _say(axes, "the angles were not trained")
        return
    iterations = [point.iteration for point in details.trace]
    energies = [point.energy for point in details.trace]
    axes.plot(iterations, energies, ".", color=BLUE, markersize=4, label="each iteration")
    axes.step(iterations, np.minimum.accumulate(energies), where="post", color=ORANGE, label="lowest so far")
    deeper = [point for before, point in pairwise(details.trace) if point.layers != before.layers]
    for point in deeper:
        axes.axvline(point.iteration - 0.5, color=GREY, linewidth=0.8)
        if len(deeper) <= _LABELLED_DEPTHS:
            place = point.iteration, 0.98
            axes.text(
                *place, f"p = {point.layers}", transform=axes.get_xaxis_transform(), va="top", fontsize=8
            )
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="center right")


def _draw_distribution(axes: Any, result: Result, details: QaoaDetails) -> None:
    axes.set(title="Final shots", xlabel="objective", ylabel="share of shots")
    if not details.distribution:
        _say(axes, "no shots were taken")
        return
    objectives = np.array([one.objective for one in details.distribution])
    counts = np.array([(one.feasible_count, one.infeasible_count) for one in details.distribution])
    feasible, infeasible = counts.T / counts.sum()
    span = np.ptp(objectives) or 1.0
    width = 0.8 * max(np.diff(objectives).min(initial=max(span / 8, 1.0)), span / 200)
    axes.bar(objectives, feasible, width, color=BLUE, label=f"feasible ({feasible.sum():.1%})")
    if infeasible.any():
        axes.bar(objectives, infeasible, width, bottom=feasible, color=GREY, label="infeasible")
    if result.best is not None and result.feasible:
        label = f"best answer ({100 * details.best_probability:.3g}%)"
        axes.axvline(float(result.best.objective), color=ORANGE, linestyle="--", label=label)
    if result.baselines:
        draw_baseline_marks(axes, result.baselines)
    axes.legend()


def _say(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color="gray")
    axes.set(xticks=[], yticks=[])
