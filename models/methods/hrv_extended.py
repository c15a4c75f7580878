"""The groups of `hrv` from richer features, by logistic regression."""

from dsp.intervals.dynamics import dynamics_features
from models.screening.interval_screening import GroupMethod


class HrvExtended(GroupMethod):
    name = "hrv_extended"
    variants = ("logistic",)
    describe = staticmethod(dynamics_features)


METHOD = HrvExtended
