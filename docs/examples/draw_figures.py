"""Draw the pictures in docs/images. Run it as: python docs/examples/draw_figures.py"""

import doctest
from pathlib import Path

from matplotlib import pyplot
from matplotlib.axes import Axes

DOCS = Path(__file__).resolve().parents[1]
# For each page, the picture of each example that sets `ax`. None is one that is not shown.
PICTURES = {
    "explaining-outliers.md": ["cell-scores"],
    "predicting.md": ["intervals"],
    "path-analysis.md": ["training", "careers"],
    "plots.md": ["moth", "instrument", None, None, "pag", "frequencies", "residuals", "comparison"],
}


def drawn_by(page: str) -> list[Axes]:
    """Run the examples of a page, and return the axes that they draw."""
    names: dict = {}
    drawn = []
    for example in doctest.DocTestParser().get_examples((DOCS / page).read_text("utf-8")):
        if not example.options.get(doctest.SKIP):
            exec(example.source, names)
        if example.source.startswith("ax = "):
            drawn.append(names["ax"])
    return drawn


def main() -> None:
    for page, names in PICTURES.items():
        for name, ax in zip(names, drawn_by(page), strict=True):
            if name:
                path = DOCS / "images" / f"{name}.png"
                ax.figure.savefig(path, dpi=100, metadata={"Software": None})
    pyplot.close("all")


if __name__ == "__main__":
    main()
