from array import array

import numpy as np
import pydantic
import pytest

from epochlet._models.conversion import from_scikit_learn
from epochlet._models.ensemble import Ensemble, node_features
from epochlet.errors import InputError

boosting = pytest.importorskip("sklearn.ensemble")


def examples(classes, *, undefined):
    random = np.random.default_rng(classes)
    features = (random.integers(-20, 20, (400, 4)) * [1, 3, 1000, 400_000]).astype(float)
    mixed = features[:, 0] + features[:, 2] / 2000 + features[:, 3] / 800_000 + random.normal(0, 3, 400)
    labels = np.digitize(mixed, np.quantile(mixed, np.arange(1, classes) / classes))
    if undefined:
        features[(labels == classes - 1) & (random.random(400) < 0.5), 0] = np.nan
        features[(labels == 0) & (random.random(400) < 0.5), 2] = np.nan
    return features, labels


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("kind", ["GradientBoosting", "HistGradientBoosting", "RandomForest"])
def test_the_kernel_equals_the_host_and_both_follow_the_fitted_model(implementations, kind, classes):
    features, labels = examples(classes, undefined=kind != "GradientBoosting")
    count = {"max_iter" if kind.startswith("Hist") else "n_estimators": 6}
    model = getattr(boosting, f"{kind}Classifier")(max_depth=3, random_state=0, **count).fit(features, labels)
    ensemble = from_scikit_learn(model)
    rows = np.vstack([features[:60] + step for step in (-1, 0, 1)])  # on both sides of thresholds

    scores = ensemble.scores(rows)
    fitted = model.predict_proba(rows) if kind == "RandomForest" else model.decision_function(rows)
    ours = scores[:, 1] if fitted.ndim == 1 else scores
    assert np.abs(ours * ensemble.score_scale - fitted).max() <= 7 * ensemble.score_scale / 2
    for firmware in implementations.values():
        trees = firmware.module("fixed_point._trees").Trees(list(ensemble.nodes), classes)
        for row, wanted, best in list(zip(node_features(rows), scores, ensemble.predict(rows), strict=True))[::9]:
            assert trees.classify(array("i", row)) == best
            assert list(trees.scores) == list(wanted)


def leaf(number, value, jump=1):
    return (number | 2 << 8 | jump << 10, value)


def test_a_tie_goes_to_the_first_class(implementations):
    ensemble = Ensemble(features=1, classes=3, score_scale=1, nodes=(*leaf(0, -5), *leaf(1, -2), *leaf(2, -2)))
    assert list(ensemble.predict([[0]])) == [1]
    for firmware in implementations.values():
        assert firmware.module("fixed_point._trees").Trees(list(ensemble.nodes), 3).classify(array("i", [0])) == 1


@pytest.mark.parametrize(
    ("nodes", "complaint"),
    [
        (leaf(0, 1, jump=0), "later node"),
        (leaf(0, 1, jump=2), "later node"),
        (leaf(0, 1, jump=-1), "later node"),
        ((3 << 8 | 1 << 10, 0), "neither"),
        (leaf(2, 1), "does not have"),
        ((1 | 1 << 10, 0), "does not have"),
        ((*leaf(0, 1), 0), "pairs"),
        (leaf(0, 1 << 70), "pairs"),
        (leaf(0, 1 << 29) * 2, "add up"),
    ],
)
def test_nodes_that_would_lead_the_kernel_astray_are_refused(nodes, complaint):
    with pytest.raises(pydantic.ValidationError, match=complaint):
        Ensemble(features=1, classes=2, score_scale=1, nodes=nodes)


@pytest.mark.parametrize("value", [0.5, 2.0**30, np.inf])
def test_features_must_be_the_nodes_integers(value):
    with pytest.raises(ValueError, match="whole numbers"):
        Ensemble(features=1, classes=2, score_scale=1, nodes=leaf(0, 1)).scores([[value]])


def test_a_model_too_large_for_a_node_is_refused():
    model = boosting.ExtraTreesClassifier(20, random_state=0).fit(*examples(4, undefined=False))
    with pytest.raises(InputError, match="fewer or shallower"):
        from_scikit_learn(model)
