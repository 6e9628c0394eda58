"""Fit Drton and Richardson's graph to the moth data, then choose among graphs."""

from sklearn.model_selection import GridSearchCV

import skmag
from skmag import AncestralGraphCovariance
from skmag.datasets import load_moth

moth = load_moth()
paper = "wind -- rain; rain -> cloud -> moth; max <-> cloud; max <-> moth"
model = AncestralGraphCovariance(paper, feature_names=moth.feature_names)
model.fit_covariance(moth.covariance, moth.n_samples)
print(model.summary())

# Cross-validation needs rows and only the correlations were published, so draw some that have them.
unconstrained = AncestralGraphCovariance().fit_covariance(moth.covariance, moth.n_samples)
X = unconstrained.sample(500, random_state=0)
graphs = [
    "wind; rain; cloud; max; moth",
    "wind -- rain -- cloud -- moth -- max",
    paper,
    paper + "; wind -> moth",
]
search = GridSearchCV(model, {"graph": graphs}).fit(X)
print("\nHeld-out log-likelihood a row, on 500 simulated nights:")
for graph, score in zip(graphs, search.cv_results_["mean_test_score"]):
    print(f"{score:8.3f}  {graph}")
print("Best:", search.best_params_["graph"], end="\n\n")
skmag.show_versions()
