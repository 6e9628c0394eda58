"""Draw the pictures in docs/images. Run it as: python docs/examples/draw_figures.py"""

from pathlib import Path

from matplotlib import pyplot

from skmag import AncestralGraphCovariance
from skmag.datasets import load_moth
from skmag.inference import compare_graphs
from skmag.plot import plot_comparison, plot_graph, plot_residuals

IMAGES = Path(__file__).resolve().parents[1] / "images"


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
