"""Negi, Kumar and Kumar's 17 HRV features and three linear SVMs. The verdict is that of the
paper's best, with covariance normalisation.

Where the paper is silent: every interval is rounded to 1/128 s, so that no database shows by its
clock; the classes weigh the same; and SCD records are cut at the onset of fibrillation. Windows of
under about 37 minutes go to models that were trained on 15 minutes.
"""

from dsp.intervals.hrv import hrv_features
from models.screening.interval_screening import GroupMethod


class Hrv(GroupMethod):
    name = "hrv"
    variants = ("cvn", "plain", "pca")
    describe = staticmethod(hrv_features)


METHOD = Hrv
