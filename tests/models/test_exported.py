import numpy as np
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer, StandardScaler
from sklearn.svm import SVC

from models.artefacts.cards import ModelError
from models.artefacts.exported import MAGIC, ExportedModel
from models.training.export import export_estimator

SVM = SVC(kernel="linear", break_ties=True)
TAKE_NAN = {
    "boosting": HistGradientBoostingClassifier(max_iter=8, random_state=0),
    "imputer": make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression()),
}
ESTIMATORS = TAKE_NAN | {"svm": make_pipeline(StandardScaler(), PCA(4, whiten=True), SVM)}


def samples(count, classes, seed):
    rng = np.random.default_rng(seed)
    group = rng.integers(classes, size=count)
    rows = (rng.normal(size=(count, 6)) + np.eye(6)[group]) * [1, 2, 5, 1, 0.5, 3] + 2
    return rows, np.array(["a", "b", "c", "d"])[group]


def assert_same_answers(fitted, rows):
    model = ExportedModel(export_estimator(fitted))
    np.testing.assert_array_equal(model.predict(rows), fitted.predict(rows))
    for name in ("predict_proba", "decision_function"):
        if hasattr(fitted, name):
            expected = getattr(fitted, name)(rows)
            np.testing.assert_allclose(getattr(model, name)(rows), expected, atol=1e-9)
            np.testing.assert_allclose(getattr(model, name)(rows[7]), expected[7:8], atol=1e-9)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_exported_model_predicts_as_sklearn_does(name, classes):
    fitted = clone(ESTIMATORS[name]).fit(*samples(200, classes, seed=0))
    assert_same_answers(fitted, samples(1100, classes, seed=1)[0])


@pytest.mark.parametrize("name", TAKE_NAN)
def test_missing_features_go_where_sklearn_sends_them(name):
    rows, labels = samples(400, 3, seed=0)
    rows[np.random.default_rng(2).random(rows.shape) < 0.2] = np.nan
    assert_same_answers(clone(TAKE_NAN[name]).fit(rows[:200], labels[:200]), rows[200:])


def test_the_same_fit_gives_the_same_bytes():
    first, second = (clone(TAKE_NAN["boosting"]).fit(*samples(100, 2, seed=0)) for _ in range(2))
    assert export_estimator(first) == export_estimator(second)


@pytest.mark.parametrize(
    ("estimator", "named"),
    [
        (KNeighborsClassifier(), "KNeighbors"),
        (make_pipeline(Normalizer(), clone(SVM)), "Normalizer"),
        (SVC(kernel="rbf"), "only if it is linear"),
    ],
)
def test_an_unsupported_estimator_is_refused_by_name(estimator, named):
    with pytest.raises(TypeError, match=named):
        export_estimator(estimator.fit(*samples(50, 2, seed=0)))


def test_damaged_foreign_and_newer_files_are_refused():
    content = export_estimator(LogisticRegression().fit(*samples(50, 2, seed=0)))
    with pytest.raises(ModelError, match="damaged"):
        ExportedModel(content[:-9])
    with pytest.raises(ModelError, match="not an exported model"):
        ExportedModel(b"")
    with pytest.raises(ModelError, match="format 2"):
        ExportedModel(MAGIC + b"\x02" + content[len(MAGIC) + 1 :])


def test_misuse_is_named():
    model = ExportedModel(export_estimator(clone(SVM).fit(*samples(50, 2, seed=0))))
    with pytest.raises(ValueError, match="6 features"):
        model.predict(np.zeros(5))
    with pytest.raises(ModelError, match="no probabilities"):
        model.predict_proba(np.zeros(6))
