"""The plots of the evaluation report, as SVG text."""

import io
import math
from collections.abc import Iterator

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn import metrics

from gaitcore.evaluation.bootstrap import predicted_drunk, ranking_scores
from gaitcore.evaluation.cross_validation import OutOfFoldEstimates
from gaitcore.evaluation.experiment import Evaluation
from gaitcore.evaluation.protocols import PROTOCOLS
from gaitcore.scoring.scales import BANDS, DRINKS_BINS, DRUNK_BAC, band_of, drinks_bin_of

_STYLES = dict(zip(PROTOCOLS, (("#0072b2", "-"), ("#009e73", "--"), ("#d55e00", ":")), strict=True))
_GREY = "#888888"
_MAX_POINTS = 500
_FEATURES_PLOTTED = 8


def confusion_matrices(by_protocol: dict[str, OutOfFoldEstimates]) -> str:
    """Draw one model's confusion matrices, with a column for each protocol."""
    rows = {
        protocol: list(_classifications(estimates)) for protocol, estimates in by_protocol.items()
    }
    count = max(map(len, rows.values()))
    figure = Figure(figsize=(3.4 * len(rows), 2.9 * count), layout="constrained")
    for column, (protocol, tasks) in zip(
        figure.subplots(count, len(rows), squeeze=False).T, rows.items(), strict=True
    ):
        for axes, (title, names, truth, predicted) in zip(column, tasks, strict=False):
            counts = metrics.confusion_matrix(truth, predicted, labels=range(len(names)))
            shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
            axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1.1)
            for (row, place), number in np.ndenumerate(counts):
                colour = "white" if shares[row, place] > 0.6 else "black"
                axes.text(
                    place + 0.5, row + 0.5, f"{number:,}", ha="center", va="center", color=colour
                )
            axes.set_xticks(np.arange(len(names)) + 0.5, names, size=8)
            axes.set_yticks(np.arange(len(names)) + 0.5, names, size=8)
            axes.set(
                title=f"{title}, {protocol}",
                xlabel="Estimate",
                ylabel="Label",
                ylim=(len(names), 0),
            )
            axes.title.set_size(10)
    return _svg(figure)


def curves(by_protocol: dict[str, OutOfFoldEstimates]) -> str:
    """Draw one model's ROC curves, calibration curves and histograms of errors."""
    figure = Figure(figsize=(10.2, 3.6), layout="constrained")
    roc, calibration, errors = figure.subplots(1, 3)
    classifies = not np.isnan(next(iter(by_protocol.values())).probability).all()
    for protocol, estimates in by_protocol.items():
        colour, line = _STYLES[protocol]
        truth, scores = estimates.tested.bac >= DRUNK_BAC, ranking_scores(estimates)
        if 0 < truth.mean() < 1:
            roc.plot(*metrics.roc_curve(truth, scores)[:2], line, color=colour)
        deciles = np.array_split(np.argsort(scores), min(10, len(scores)))
        observed = truth if classifies else estimates.tested.bac
        means = [[values[rows].mean() for rows in deciles] for values in (scores, observed)]
        calibration.plot(*means, line, color=colour, marker="o", markersize=3, label=protocol)
        if np.isfinite(estimates.bac).all():
            residuals = np.clip(estimates.bac - estimates.tested.bac, -0.2, 0.2)
            shares = np.histogram(residuals, 41, (-0.205, 0.205))[0] / len(residuals)
            errors.stairs(
                shares, np.linspace(-0.205, 0.205, 42), color=colour, linestyle=line, linewidth=1.5
            )
    for axes in (roc, calibration):
        axes.axline((0, 0), slope=1, color=_GREY, linewidth=0.7)
    roc.set(
        title="ROC for 0.08 and over",
        xlabel="False positive rate",
        ylabel="True positive rate",
        xlim=(0, 1),
        ylim=(0, 1.02),
    )
    labels = (
        ("Predicted probability", "Share at 0.08 and over")
        if classifies
        else ("Estimate", "Label (g/dL)")
    )
    calibration.set(title="Calibration", xlabel=labels[0], ylabel=labels[1])
    errors.set(title="Errors", xlabel="Estimate less label (g/dL)", ylabel="Share of windows")
    _say_if_empty(roc, "The labels are all on one side", bool(roc.lines[1:]))
    _say_if_empty(errors, "This model gives no BAC", bool(errors.patches))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return _svg(figure)


def feature_plots(evaluation: Evaluation) -> str:
    """Draw the highest-ranked features, each against BAC."""
    dataset = evaluation.dataset
    names = [row["feature"] for row in evaluation.features if row["feature"] in dataset.names]
    names = names[:_FEATURES_PLOTTED]
    grid_rows = math.ceil(len(names) / 4)
    figure = Figure(figsize=(10.2, 2.5 * grid_rows), layout="constrained")
    rows = np.random.default_rng(0).permutation(len(dataset))[:_MAX_POINTS]
    for index, name in enumerate(names):
        axes = figure.add_subplot(grid_rows, 4, index + 1)
        values = dataset.features[rows, dataset.names.index(name)]
        axes.plot(dataset.bac[rows], values, ".", color="#0072b2", alpha=0.3, markeredgewidth=0)
        axes.set_title(name[:32], size=9, parse_math=False)
        axes.set_xlabel("BAC (g/dL)", size=8)
        axes.tick_params(labelsize=8)
    return _svg(figure)


def _classifications(
    estimates: OutOfFoldEstimates,
) -> Iterator[tuple[str, tuple[str, ...], np.ndarray, np.ndarray]]:
    """Yield each classification's title, class names, true classes and predicted classes."""
    tested = estimates.tested
    yield (
        "0.08 and over",
        ("under", "over"),
        (tested.bac >= DRUNK_BAC).astype(int),
        predicted_drunk(estimates).astype(int),
    )
    if np.isfinite(estimates.bands).all():
        yield "Bands", BANDS, band_of(tested.bac), estimates.bands.argmax(axis=1)
    if (known := np.isfinite(tested.drinks) & np.isfinite(estimates.drinks_bins[:, 0])).any():
        yield (
            "Drinks",
            DRINKS_BINS,
            drinks_bin_of(tested.drinks[known]),
            estimates.drinks_bins[known].argmax(axis=1),
        )


def _say_if_empty(axes: Axes, words: str, drawn: bool) -> None:
    if not drawn:
        axes.text(0.5, 0.6, words, ha="center", color=_GREY, transform=axes.transAxes)


def _svg(figure: Figure) -> str:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    text = io.StringIO()
    with rc_context({"svg.hashsalt": "swaylog"}):
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"])
        )
    return text.getvalue()
