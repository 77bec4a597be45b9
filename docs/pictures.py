"""Draws the manual's figures from the simulated sample. Run it with `make pictures`."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import dipvet
from dipvet.figures.canvas import Figure
from dipvet.figures.printing import printed
from dipvet.figures.star import SearchedStar, SignalFigureName
from dipvet.figures.survey import survey_figures
from dipvet.simulate.sample import write_sample
from docs import tutorials

IMAGES, INCHES = tutorials.DOCS / "images", 5.5
# Each stage's star, by its number in the sample, and the figure of its strongest signal.
_METHOD: dict[str, tuple[int, SignalFigureName]] = {
    "detrending": (5, "decomposition"),
    "search": (2, "spectra"),
    "transit": (2, "transit"),
    "significance": (2, "fold"),
    "tests": (8, "fold"),
}


def save(name: str, figure: Figure) -> None:
    (IMAGES / f"{name}.png").write_bytes(printed(figure, "png", INCHES))


def draw(folder: Path) -> None:
    sample = folder / "sample"
    write_sample(sample, 12)
    targets = dipvet.find_transits(sample / "curves")
    for stage, (number, name) in _METHOD.items():
        star = SearchedStar.of(targets[number - 1].analysis)
        save(f"method-{stage}", star.signal_figure(name, 1, star.fold(1)))

    tutorials.rewrite("tutorial-notebook.md", folder)
    fitted = targets[1].observe(nights=sample / "night.csv").fit().analysis
    rank = min(fitted.signals, key=lambda each: each.period_days).rank
    save("tutorial-night", fitted.figures[rank]["nights"][0])
    save("tutorial-fit", *SearchedStar.of(fitted).fit_by_instrument(rank).values())

    tutorials.rewrite("tutorial-survey.md", folder)
    design = dipvet.SurveyDesign(periods=(1, 12), radii=(0.6, 6))
    figures = survey_figures(dipvet.survey(folder / "field/curves", design, jobs=2))
    save("tutorial-efficiency", figures["efficiency"])
    save("tutorial-completeness", figures["passed"])

    browser = ["tests/browser/test_tutorial.py", f"--basetemp={folder / 'shots'}"]
    subprocess.run([sys.executable, "-m", "pytest", "-q", *browser], check=True)
    for shot in (folder / "shots").glob("*/tutorial-*.png"):
        shutil.copy(shot, IMAGES)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch))
