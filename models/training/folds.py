"""The models that each leave out one fold of patients, kept so that evaluation can use them."""

from contextlib import AbstractContextManager
from pathlib import Path

from models.training.datasets import cache_folder, models_from


def fold_folder(family: str, fold: int) -> Path:
    """A family is one model, or several that share their folds."""
    return cache_folder() / "folds" / family / str(fold)


def held_out(family: str, fold: int) -> AbstractContextManager[None]:
    """Whatever is built inside uses the family's models that never saw the patients of `fold`."""
    return models_from(fold_folder(family, fold))


def has_folds(family: str, count: int, model: str | None = None) -> bool:
    cards = (fold_folder(family, fold) / f"{model or family}.json" for fold in range(count))
    return all(card.exists() for card in cards)
