"""The four ECG and heart-sound papers and their repairs, as shipped and patient-wise."""

import numpy as np

from dsp.features.zero_phase import zero_phase
from dsp.pcg.cycles import LEAST_CYCLE_QUALITY, cycle_quality, whole_cycles
from dsp.signals import PCG_RATE_HZ
from models.artefacts.cards import load_card
from models.methods.impulse_response import ImpulseResponse
from models.methods.orbits import Orbits
from models.methods.phase_space import PhaseSpace
from models.methods.rqa import BAND_HZ, BAND_ORDER, Rqa
from models.training.datasets import SEED
from models.training.folds import has_folds, held_out
from models.training.metrics import describe
from models.training.papers import rqa_fit
from models.training.papers.cases import FOLDS, folds_of
from models.training.papers.ecg_pcg import ecg_pcg_cases
from models.training.papers.figures import PATIENT_WISE, screening_figures
from models.training.recipes import (
    impulse_response,
    impulse_response_by_state,
    orbits,
    orbits_by_state,
    pcg_segmenter,
    phase_space,
    phase_space_by_state,
    rqa,
    rqa_by_state,
)
from models.training.sounds import by_state, corpus
from models.training.verdicts import share_figure, summary

BURST_DB = 6
REPAIRS = (rqa_by_state, orbits_by_state, impulse_response_by_state, phase_space_by_state)
REPAIRED = [recipe.METHOD for recipe in REPAIRS]


def general_figures(cases, verdicts):
    return screening_figures(PATIENT_WISE, cases, verdicts)


def orbit_figures(cases, verdicts):
    return general_figures(cases, verdicts) + orbits.spot_figures(cases, verdicts)


STUDIES = (
    (ImpulseResponse, impulse_response, ecg_pcg_cases, general_figures),
    (PhaseSpace, phase_space, ecg_pcg_cases, general_figures),
    (Rqa, rqa, rqa_fit.adult_cases, rqa.patient_wise_figures),
    (Orbits, orbits, orbits.child_cases, orbit_figures),
)


def held_out_summaries(method_class, recipe, cases):
    if not has_folds(method_class.name, FOLDS):
        recipe.train_folds()
    methods = []
    for fold in range(FOLDS):
        with held_out(method_class.name, fold):
            methods.append(method_class())
    summaries = []
    for case, fold in zip(cases, folds_of(cases), strict=True):
        verdicts = [methods[fold].judge(window) for window in case.windows()]
        if not verdicts or not all(v and (v.label != "unknown" or v.reason) for v in verdicts):
            raise SystemExit(f"{case.record} lacks a {method_class.name} finding or its reason")
        summaries.append(summary(methods[fold], verdicts))
    return summaries


def print_cycle_quality():
    """How many real cycles are kept, and how many once a burst of noise is laid over them."""
    random = np.random.default_rng(SEED)
    cases, kept, kept_spoilt = [], [], []
    for case in rqa_fit.adult_cases():
        window = case.windows()[0]
        cycles = whole_cycles(window.sounds, window.start_t)
        if window.pcg_problem or len(cycles) < 3:
            continue
        sound = zero_phase(window.pcg, PCG_RATE_HZ, BAND_ORDER, BAND_HZ)
        chosen = random.integers(len(cycles))
        cases.append(case)
        kept.append(cycle_quality(sound, PCG_RATE_HZ, cycles)[chosen] >= LEAST_CYCLE_QUALITY)
        cycle = sound[cycles[chosen].samples(PCG_RATE_HZ)]
        burst = cycle[random.integers(len(cycle) // 2) :][: len(cycle) // 2]
        burst += random.normal(size=len(burst)) * np.nanstd(sound) * 10 ** (BURST_DB / 20)
        kept_spoilt.append(cycle_quality(sound, PCG_RATE_HZ, cycles)[chosen] >= LEAST_CYCLE_QUALITY)
    print("cycle quality, one random cycle of each usable adult recording")
    print(f"  {describe(share_figure('kept as recorded', '', cases, kept))}")
    name = f"kept with noise {BURST_DB} dB above the recording over half of it"
    print(f"  {describe(share_figure(name, '', cases, kept_spoilt))}")


def main():
    for method_class, recipe, read_cases, figures_of in STUDIES:
        cases = read_cases()
        figures = figures_of(cases, held_out_summaries(method_class, recipe, cases))
        on_card = {figure.name: figure for figure in load_card(method_class.name).figures}
        print(method_class.name)
        for figure in figures:
            stated = on_card.pop(figure.name).value
            note = "" if stated == figure.value else f" (the card says {stated:.4g})"
            print(f"  {describe(figure)}{note}")
        for figure in on_card.values():
            print(f"  from the card: {describe(figure)}")
    for recipe in REPAIRS:
        if not has_folds(corpus.FAMILY, corpus.FOLDS, "pcg_segmenter"):
            pcg_segmenter.train()
        if not has_folds(corpus.FAMILY, corpus.FOLDS, recipe.METHOD.name):
            recipe.train()
        print(recipe.METHOD.name)
        for figure in by_state.held_out_figures(recipe.METHOD, recipe.TASK):
            print(f"  {describe(figure)}")
    print_cycle_quality()


if __name__ == "__main__":
    main()
