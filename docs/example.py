"""From arrays, to a table of features, to a classifier of your own that the monitor runs.

python example.py FOLDER, and then: CARDIOPI_MODELS=FOLDER cardiopi replay RECORD --research
"""

import sys

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cardiopi
from drivers.simulator import Scene, SimulatedPatient


def sound_of(person: int, has_murmur: bool) -> np.ndarray:
    """A simulated heart at 2 kHz. Put your own recordings here."""
    scene = Scene("", 12, rate_bpm=60 + 2 * person, murmur=has_murmur)
    return np.concatenate([c.pcg.samples for c in SimulatedPatient([scene], seed=person).chunks()])


classes = ["healthy", "murmur"] * 6
sounds = [sound_of(person, label == "murmur") for person, label in enumerate(classes)]
table = pd.DataFrame(
    cardiopi.analyze(pcg=s, rate_hz=2000, methods=["rqa"]).features for s in sounds
)

classifier = make_pipeline(StandardScaler(), LogisticRegression())
print("accuracy:", cross_val_score(classifier, table, classes, cv=3).mean())  # A row per person.
classifier.fit(table, classes)
cardiopi.export_method(classifier, "my_murmur", table.columns, "healthy", sys.argv[1])
