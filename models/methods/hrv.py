"""Negi, Kumar and Kumar's 17 HRV features and three linear SVMs. The verdict is that of the
paper's best, with covariance normalisation."""

from dsp.intervals.hrv import hrv_features
from models.screening.interval_screening import GroupMethod


class Hrv(GroupMethod):
    name = "hrv"
    variants = ("cvn", "plain", "pca")
    describe = staticmethod(hrv_features)


METHOD = Hrv
