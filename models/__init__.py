"""Features in, findings out."""

from models.moved import keep_importable

MOVED = {
    "models.arrays": "models.artefacts.arrays",
    "models.cards": "models.artefacts.cards",
    "models.exported": "models.artefacts.exported",
    "models.tflite": "models.artefacts.tflite",
    "models.whitening": "models.artefacts.whitening",
    "models.auscultation": "models.screening.auscultation",
    "models.interval_screening": "models.screening.interval_screening",
    "models.window_cycles": "models.screening.window_cycles",
}
keep_importable(MOVED)
