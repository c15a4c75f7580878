"""Trains the network that finds S1 and S2, and tells a heart from other sound."""

from functools import cache

import numpy as np

from models.artefacts.cards import Card, Figure, save_model
from models.live.pcg_segmenter import ARTEFACT, NAME
from models.training.datasets import SEED
from models.training.folds import fold_folder, held_out
from models.training.parallel import in_parallel
from models.training.quantise import to_int8
from models.training.sounds import corpus, recorded_interference
from models.training.sounds.crops import Clip, made_up_clips
from models.training.sounds.scoring import count_matches, f1_figures
from models.training.windows import ticks_of_sound

STEPS = 5000
MADE_UP_CLIPS_PER_KIND = 240
CALIBRATION_BATCHES = 10
LEAST_ANNOTATED_STATES = 4
REPEATS = {"a": 2, "c": 3, "d": 2, "f": 4}  # Site a's recordings are long; the others are few.


def train() -> None:
    *of_thirds, shipped = in_parallel(_network, range(corpus.SEGMENTER_FOLDS + 1))
    for fold in range(corpus.FOLDS):
        content = of_thirds[fold % corpus.SEGMENTER_FOLDS]
        save_model(_card([]), {ARTEFACT: content}, fold_folder(corpus.FAMILY, fold))
    save_model(_card(_held_out_figures()), {ARTEFACT: shipped})


def _network(unheard: int) -> bytes:
    """Without one third of the patients. The last number holds out no one."""
    from models.training.sounds import segmenter_network  # Loads TensorFlow.

    clips, made_up = _clips()
    recorded = [
        clip
        for record, clip in clips
        for _ in range(REPEATS.get(record.site, 1))
        if record.fold % corpus.SEGMENTER_FOLDS != unheard
    ]
    rng, pools = np.random.default_rng([SEED, unheard]), (recorded, *made_up)
    network = segmenter_network.fit(rng, pools, STEPS)
    stream = segmenter_network.batches(rng, pools)
    return to_int8(network, np.concatenate([next(stream)[0] for _ in range(CALIBRATION_BATCHES)]))


@cache
def _clips() -> tuple[list[tuple[corpus.Record, Clip]], tuple[list[Clip], list[Clip]]]:
    recorded = [
        (record, Clip.of(record.sound(), rows))
        for record in corpus.records(*corpus.DATASETS)
        if len(rows := record.annotations()) >= LEAST_ANNOTATED_STATES
    ]
    return recorded, made_up_clips(np.random.default_rng(SEED), MADE_UP_CLIPS_PER_KIND)


def _held_out_figures() -> list[Figure]:
    records = [record for record in corpus.records(*corpus.DATASETS) if len(record.annotations())]
    counts = []
    for record in records:
        with held_out(corpus.FAMILY, record.fold):
            ticks = ticks_of_sound(record.sound())
        sounds = [sound for tick in ticks if tick.pcg for sound in tick.pcg.sounds]
        counts.append(count_matches(sounds, record.annotations()))
    return f1_figures("S1 and S2 from sound alone", records, np.array(counts))


def _card(figures: list[Figure]) -> Card:
    return Card(
        name=NAME,
        purpose="Gives each 20 ms of sound its state: S1, systole, S2, diastole or no heart.",
        inputs="The last 6.4 s of sound as twelve band envelopes, each against its own mean.",
        training_data=(
            f"{corpus.CHALLENGE_CREDIT} and {corpus.CIRCOR_CREDIT}, with their annotations; "
            "synthetic heartbeats, murmurs, speech, music, rubbing, ticking, hum and noise; "
            f"{recorded_interference.CREDIT}."
        ),
        patient_wise_auc=None,
        figures=figures,
        limits=[
            "Above about 140 bpm systole and diastole are equally long; S1 and S2 may be swapped.",
            "The recordings hold few arrhythmias, and few rates below 50 or above 170 bpm.",
            "None of the sounds that it learned to reject was recorded through a stethoscope.",
            "Its edges follow the annotations, in which an adult's S1 starts at the R wave.",
        ],
    )
