from statistics import NormalDist

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier

from models.artefacts.cards import ModelError
from models.methods.orbits import Orbits, abnormal_vote
from models.methods.rqa import memberships
from models.training.papers.cases import Case, built, held_out_verdicts
from models.training.papers.fuzzy_clusters import fuzzy_c_means
from models.training.papers.rqa_fit import CLASSES, fit_screen
from models.training.recipes import orbits
from models.training.recipes.phase_space import likelihood_threshold


def test_the_papers_gaussians_give_the_papers_threshold():
    threshold = likelihood_threshold(NormalDist(-77.5, 24.58), NormalDist(-40, 17.36))
    assert threshold == pytest.approx(-59.34, abs=0.1)


def test_gaussians_that_do_not_cross_between_their_means_are_cut_halfway():
    assert likelihood_threshold(NormalDist(0, 1), NormalDist(0.2, 3)) == pytest.approx(0.1)


def test_without_ties_the_vote_is_scikit_learns():
    random = np.random.default_rng(0)
    abnormal = np.arange(60) % 2
    counts, queries = random.normal(size=60) + abnormal, random.normal(size=50)
    theirs = KNeighborsClassifier(3).fit(counts[:, None], abnormal).predict_proba(queries[:, None])
    ours = [abnormal_vote(np.column_stack((counts, abnormal)), query) for query in queries]
    assert ours == pytest.approx(theirs[:, 1])


def test_all_tied_neighbours_vote_and_the_classes_weigh_the_same():
    neighbours = np.array([(2, 0)] * 6 + [(9, 0)] * 2 + [(2, 1), (9, 1)], dtype=float)
    assert abnormal_vote(neighbours, 2) == abnormal_vote(neighbours[::-1], 2) == 0.5 / (0.5 + 0.75)


def test_fuzzy_c_means_finds_two_clouds_from_a_poor_start():
    points = np.random.default_rng(0).normal(size=(400, 2)) + np.repeat([[0, 0], [9, 3]], 200, 0)
    centres = fuzzy_c_means(points, np.ones(400), np.array([[4.0, 1.0], [5.0, 1.0]]))
    assert centres == pytest.approx(np.array([[0, 0], [9, 3]]), abs=0.2)
    assert memberships(centres, centres) == pytest.approx(np.eye(2))


def test_the_exported_discriminant_is_scikit_learns():
    labels = np.array(CLASSES * 40)
    rows = np.random.default_rng(0).normal(size=(120, 10)) + 5 * np.tile(np.eye(3, 10), (40, 1))
    cases = [
        Case("", "", "", label, "", measurements=(row,))
        for label, row in zip(labels, rows, strict=True)
    ]
    screen = fit_screen(cases)
    points = (rows - screen.whitening.centre) @ screen.fisher
    theirs = LinearDiscriminantAnalysis().fit_transform(rows, labels)
    assert pdist(points) == pytest.approx(pdist(theirs))


def test_no_patient_is_judged_by_a_model_that_saw_them(tmp_path, monkeypatch):
    monkeypatch.setenv("CARDIOPI_CACHE", str(tmp_path))
    # Each patient has a count of their own and the opposite label to those next to them.
    cases = [
        Case("", "", str(n), ("normal", "murmur")[n % 2], "AV", "AV", ((float(n), "AV"),))
        for n in range(40)
        for _ in range(3)
    ]
    remembering = built(Orbits, orbits.fit(cases))
    assert all(remembering.decide(c.measurements[0]).score == c.abnormal for c in cases)
    verdicts = held_out_verdicts(Orbits, orbits.fit, cases)
    right = [(v.label == "abnormal") == c.abnormal for c, v in zip(cases, verdicts, strict=True)]
    assert np.mean(right) < 0.2


def test_arrays_of_another_format_are_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("models.artefacts.arrays.FORMAT", 2)
        artefacts = orbits.fit([])
    with pytest.raises(ModelError, match="format 2"):
        built(Orbits, artefacts)
