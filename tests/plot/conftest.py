import pytest

from skmag import AncestralGraphCovariance
from skmag.datasets import load_moth


@pytest.fixture
def ax():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    pytest.importorskip("matplotlib.backends.backend_agg").FigureCanvasAgg(figure)
    return figure.subplots()


@pytest.fixture
def pyplot():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")


@pytest.fixture
def moth_model():
    moth = load_moth()
    model = AncestralGraphCovariance(moth.graph, feature_names=moth.feature_names)
    return model.fit_covariance(moth.covariance, moth.n_samples)
