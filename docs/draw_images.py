"""Draw the pictures of the README and the worked example. Run it where that example's commands were run."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import indexsearch
from indexsearch import report

IMAGES = Path(__file__).parent / "images"


def save(figure: Figure, name: str, height: float) -> None:
    """Save a figure of this height in inches, as a PNG with few colours so that it stays small."""
    figure.set_size_inches(9.6, height)
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=115, facecolor="white")
    picture = Image.open(drawn).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE)
    picture.save(IMAGES / f"example-{name}.png", optimize=True)


def main() -> None:
    """Draw all four pictures."""
    night, onset = indexsearch.Run.open("night"), indexsearch.Run.open("onset")
    save(report.plot_front(night.front), "front", 3.2)
    save(report.plot_recording(night.front.best, night.cohort, "SC4021"), "night", 3.4)

    evaluation = indexsearch.Evaluation.load("night/evaluation/procedure")
    figure = Figure(layout="constrained")
    left, right = figure.subplots(1, 2)
    report.plot_methods(evaluation, ax=left)
    report.plot_alarms(evaluation, ax=right)
    save(figure, "evaluation", 4.6)

    figure = Figure(layout="constrained")
    left, right = figure.subplots(1, 2)
    report.plot_trace(onset.front.best, onset.cohort, ax=left)
    report.plot_controls(indexsearch.Evaluation.load("onset/evaluation/procedure"), ax=right)
    save(figure, "step", 3.2)


if __name__ == "__main__":
    main()
