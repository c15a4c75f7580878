import pytest

from dsp.errors import InputError
from models.artefacts.cards import load_card, read_artefact, save_model
from models.training.folds import fold_folder, has_folds, held_out


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CARDIOPI_CACHE", str(tmp_path))


def test_a_missing_fold_is_refused_rather_than_scored_by_the_shipped_model():
    assert not has_folds("murmur", 1)
    with pytest.raises(InputError, match="make train"), held_out("murmur", 0):
        pass


def test_a_folds_model_stands_in_only_while_it_is_held_out():
    shipped = load_card("murmur")
    artefacts = {name: read_artefact("murmur", name) for name in shipped.sha256}
    save_model(shipped.model_copy(update={"purpose": "fold"}), artefacts, fold_folder("murmur", 0))
    assert (has_folds("murmur", 1), has_folds("murmur", 2)) == (True, False)
    with held_out("murmur", 0):
        assert load_card("murmur").purpose == "fold"
    assert load_card("murmur") == shipped
