"""Draw the pictures in docs/images. Run it as: python docs/examples/draw_figures.py"""

from pathlib import Path

from matplotlib import pyplot
from matplotlib.axes import Axes

from skmag import AncestralGraphCovariance
from skmag.datasets import load_moth
from skmag.inference import compare_graphs
from skmag.plot import plot_comparison, plot_graph, plot_residuals

IMAGES = Path(__file__).resolve().parents[1] / "images"


def draw_careers() -> Axes:
    """Draw the path diagram of docs/path-analysis.md."""
    labels = {
        "father_edu": "Father's\neducation",
        "father_job": "Father's\noccupation",
        "education": "Education",
        "first_job": "First job",
        "job": "Occupation\nin 1962",
    }
    correlations = [
        [1.000, 0.516, 0.453, 0.332, 0.322],
        [0.516, 1.000, 0.438, 0.417, 0.405],
        [0.453, 0.438, 1.000, 0.538, 0.596],
        [0.332, 0.417, 0.538, 1.000, 0.541],
        [0.322, 0.405, 0.596, 0.541, 1.000],
    ]
    graph = """
        father_edu <-> father_job
        {father_edu father_job} -> education
        {father_job education} -> first_job
        {father_job education first_job} -> job
    """
    model = AncestralGraphCovariance(graph, feature_names=list(labels))
    model.fit_covariance(correlations, 20_700)
    return plot_graph(model, labels=labels, direction="right", standardized=True)


def main() -> None:
    moth = load_moth()
    model = AncestralGraphCovariance(moth.graph, feature_names=moth.feature_names)
    model.fit_covariance(moth.covariance, moth.n_samples)

    X = model.sample(500, random_state=0)
    graphs = {
        "published": moth.graph,
        "wind -> rain": moth.graph.without_edges("wind -- rain").with_edges("wind -> rain"),
        "with wind -> moth": moth.graph.with_edges("wind -> moth"),
        "no max <-> moth": moth.graph.without_edges("max <-> moth"),
        "with moth -> rain": moth.graph.with_edges("moth -> rain"),
    }
    estimator = AncestralGraphCovariance(feature_names=moth.feature_names)

    pictures = {
        "careers": draw_careers(),
        "instrument": plot_graph(
            "z -> x -> y; x <-> y",
            labels={"z": "Distance", "x": "Schooling", "y": "Wage"},
            direction="right",
        ),
        "moth": plot_graph(model),
        "pag": plot_graph("e o-o a o-> c <-o b; c -> d <-> f <-o g"),
        "residuals": plot_residuals(model),
        "comparison": plot_comparison(compare_graphs(graphs, X, estimator=estimator)),
    }
    IMAGES.mkdir(exist_ok=True)
    for name, ax in pictures.items():
        ax.figure.savefig(IMAGES / f"{name}.png", dpi=100, metadata={"Software": None})
    pyplot.close("all")


if __name__ == "__main__":
    main()
