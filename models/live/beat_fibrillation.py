"""The released name of `models.rhythm.atrial_fibrillation`."""

from models.rhythm.atrial_fibrillation import Episode, FibrillationDetector

__all__ = ["Episode", "FibrillationDetector"]
