"""The released name of `models.rhythm.ventricular`."""

from models.rhythm.ventricular import FibrillationTimer, RunFinder

__all__ = ["FibrillationTimer", "RunFinder"]
