"""Turns one fold's strips into training windows: stretched, scaled, spoiled and then cleaned."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from dsp.ecg.cleaning import Cleaner
from dsp.ecg.likeness import told_frames
from dsp.ecg.reference import AFTER_SAMPLES, BEFORE_SAMPLES
from dsp.ecg.window import FRAME_SAMPLES, FRAMES, WINDOW_SAMPLES, Output, network_input
from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, Block, FloatArray
from models.training.datasets import SEED
from models.training.ecg import mishaps
from models.training.ecg.artefacts import Artefacts
from models.training.ecg.compressions import compressions
from models.training.ecg.memory import OFFSETS
from models.training.ecg.mix import MIX, groups_of
from models.training.ecg.plain_beats import FILTER_DELAY_SAMPLES, levelled
from models.training.ecg.strips import ALIVE, ATRIAL_RHYTHMS, CLASSES, UNKNOWN, YES, Strip
from models.training.ecg.waves import log_uniform

KNOCKED_SHARE, LATE_SHARE, BLIPS_SHARE, SPIKES_SHARE = 0.035, 0.05, 0.025, 0.04
# The reference may be unknown, of another size, or of another shape, as after a turn in bed.
UNTOLD_SHARE, RESIZED_SHARE, RESHAPED_SHARE = 0.25, 0.12, 0.12
MISTAKEN_SHARE = 0.15  # Of arrests: the reference has been learnt from their own waves.
SAMPLES = 27 * ECG_TICK_SAMPLES
SETTLING_SAMPLES = SAMPLES - WINDOW_SAMPLES  # A tick of gap, then time for the filters to settle.
BATCH = 250
# Slope of the noise over that of the beats: readable below the first, hopeless above the second.
NOISY_RATIO = (0.2, 0.42)
NOISY_MV = (0.045, 0.095)  # The same where no beats are seen or remembered.
SMALL_BEAT_MV = 0.4
FLAT_MV = 0.15  # From peak to peak. Less is an arrest, whatever the heart does.
VENTRICLES = [*CLASSES, Output.RUN, Output.FIBRILLATION]
FINE_WAVES = [Output.P_WAVE, Output.QRS, Output.T_WAVE, Output.SPIKE, *ATRIAL_RHYTHMS]
# Waves at the pace of compressions count as such from this size on, beside the beats or alone.
COMPRESSED_RATIO, COMPRESSED_MV = (0.55, 1.0), (0.15, 0.35)
FRAGILE = ("malignant", "icu_run", "flutter", "failing_fibrillation", "delineated")  # Less noise.
FAST_BEATS = 7  # In a window: over 100 bpm.

Targets = NDArray[np.int8]
Examples = tuple[NDArray[np.float16], Targets]


def make_examples(fold: int, count: int) -> Examples:
    """Return network inputs and targets in which only the patients of `fold` take part."""
    rng = np.random.default_rng([SEED, fold])
    groups = groups_of(fold, count, 1.02 * SAMPLES, rng)
    calm = [
        strip
        for strip in groups["plain"] + groups["handheld"]
        if strip.duration_s >= 30 and (strip.targets[:, Output.RUN] == 0).all()
    ]
    artefacts = Artefacts(calm, rng)
    batches = [_batch(groups, artefacts, rng) for _ in range(count // BATCH)]
    inputs, targets = zip(*batches, strict=True)
    return np.concatenate(inputs), np.concatenate(targets)


def _batch(groups: dict[str, list[Strip]], artefacts: Artefacts, rng: Generator) -> Examples:
    shares, noisy_shares, compressed_shares = np.array(list(MIX.values())).T
    chosen = rng.choice(len(MIX), BATCH, p=shares / shares.sum())
    names = np.array(list(MIX))[chosen]
    strips = [groups[name][rng.integers(len(groups[name]))] for name in names]
    drawn = [_draw(strip, rng) for strip in strips]
    samples_mv, fine_targets, own_mv = map(np.array, zip(*drawn, strict=True))
    targets = _framed(fine_targets)
    clean_mv = levelled(samples_mv)[:, SETTLING_SAMPLES:]
    is_active = (targets[:, :, [Output.BEAT, Output.FIBRILLATION]] != 0).any(axis=(1, 2))

    heights_mv = np.maximum(np.ptp(clean_mv, axis=1), 0.05)
    gains = np.exp(rng.normal(0.1, 0.85, BATCH)).clip(0.12, 7) / heights_mv
    for row, strip in enumerate(strips):
        if strip.gains or not is_active[row]:
            gains[row] = log_uniform(rng, *(strip.gains or (0.5, 1.5)))
    samples_mv *= gains[:, None]
    clean_mv *= gains[:, None]
    told_mv = _as_told(own_mv * gains[:, None], heights_mv * gains, strips, targets, rng)
    _mistake(told_mv, clean_mv, strips, targets, rng)
    is_told = told_mv.any(axis=1)

    # Artefact is sized against the beats, or is absolute where there is none.
    slopes_mv = _slope_mv(clean_mv, 3).max(axis=1)
    remembered_mv = np.pad(told_mv, ((0, 0), (16, WINDOW_SAMPLES - 16 - told_mv.shape[1])), "edge")
    slopes_mv[~is_active] = _slope_mv(remembered_mv, 3).max(axis=1)[~is_active]
    ratios = 10 ** rng.triangular(-1.6, -0.5, -0.05, BATCH)
    ratios[np.isin(names, FRAGILE)] *= 0.4
    # Tiny beats in heavy noise look like P waves in light noise, and there the arrest must win.
    ratios *= np.minimum(1, heights_mv * gains / SMALL_BEAT_MV)
    alone_mv = 10 ** np.minimum(rng.uniform(-2.2, -0.2, BATCH), rng.uniform(-2.2, 2, BATCH))
    alone_mv *= np.where(rng.random(BATCH) < 0.12, 30, 1)  # An open or overloaded input.
    wanted_mv = np.where(is_active, ratios * slopes_mv, alone_mv)
    noise_mv = np.zeros((BATCH, SAMPLES))
    for row in np.flatnonzero(rng.random(BATCH) < noisy_shares[chosen]).tolist():
        noise_mv[row] = _artefact(artefacts, wanted_mv[row], rng)
    hiss_mv = 10 ** rng.uniform(-3.1, -1.55, BATCH) * (rng.random(BATCH) < 0.93)
    hiss_mv *= np.where(is_active, np.minimum(1, 1.6 * heights_mv * gains), 1)
    hiss_mv[names == "meter_test"] /= 2  # A simulator has no muscles.
    noise_mv += np.array([artefacts.steady(SAMPLES) for _ in names]) * hiss_mv[:, None]
    for row in np.flatnonzero(rng.random(BATCH) < KNOCKED_SHARE).tolist():
        mishaps.knock(noise_mv[row], rng)
    level_mv = _slope_mv(levelled(noise_mv)[:, SETTLING_SAMPLES:], 17)
    _mark_noise(targets, level_mv, slopes_mv, is_active | is_told)

    samples_mv += noise_mv
    for row, chance in enumerate(rng.random(BATCH) + (names == "meter_test")):
        beat_mv = heights_mv[row] * gains[row] if is_active[row] else None
        if chance < compressed_shares[chosen[row]]:
            _compress(samples_mv[row], targets[row], beat_mv, rng)
        elif 1 - SPIKES_SHARE < chance < 1:
            mishaps.add_stray_spikes(samples_mv[row], beat_mv or 1.0, rng)
            targets[row, :, Output.SPIKE] = UNKNOWN
        elif 0.5 < chance < 0.5 + BLIPS_SHARE and beat_mv:
            mishaps.add_blips(samples_mv[row], 0.7 * beat_mv, rng)
    for row in np.flatnonzero(rng.random(BATCH) < LATE_SHARE).tolist():
        _begin_late(samples_mv[row], targets[row], rng)
    windows_mv, missing = _as_the_stage_sees_it(samples_mv, rng)
    unseen = missing.reshape(BATCH, FRAMES, -1).all(axis=2)
    long_unseen = unseen & np.roll(unseen, 1, axis=1) & np.roll(unseen, -1, axis=1)
    targets[unseen] = UNKNOWN
    targets[long_unseen, Output.BEAT] = 0
    halves_mv = np.ptp(windows_mv.reshape(BATCH, 2, -1), axis=2)
    is_alive = (names == "unclear") & (targets[:, :, Output.BEAT] < 0).all(axis=1)
    targets[is_alive & (halves_mv.min(axis=1) > FLAT_MV), :, Output.BEAT] = ALIVE
    told = [
        told_frames(window_mv, np.zeros(1, np.intp), beat_mv if beat_mv.any() else None)
        for window_mv, beat_mv in zip(windows_mv, told_mv, strict=True)
    ]
    return network_input(windows_mv, missing, np.concatenate(told)).astype(np.float16), targets


def _as_told(
    own_mv: FloatArray,
    heights_mv: FloatArray,
    strips: list[Strip],
    targets: Targets,
    rng: Generator,
) -> FloatArray:
    """Each row's reference as the stage would hold it; zeros for none."""
    peak = FILTER_DELAY_SAMPLES - OFFSETS[0]
    true_mv = levelled(own_mv)[:, peak - BEFORE_SAMPLES : peak + AFTER_SAMPLES]
    true_mv -= true_mv.mean(axis=1, keepdims=True)
    told_mv, own_heights_mv = true_mv.copy(), np.ptp(true_mv, axis=1)
    for row, chance in enumerate(rng.random(BATCH)):
        if strips[row].needs_reference:
            continue
        if chance < UNTOLD_SHARE + UNTOLD_SHARE * (not own_heights_mv[row]):
            told_mv[row] = 0
        elif chance > 1 - RESHAPED_SHARE or not own_heights_mv[row]:
            other = rng.choice(np.flatnonzero(own_heights_mv))
            height_mv = (own_heights_mv[row] or heights_mv[row] / 2) * log_uniform(rng, 0.4, 4)
            told_mv[row] = true_mv[other] * height_mv / own_heights_mv[other] * rng.choice([-1, 1])
            beats = np.sum(np.diff((targets[row, :, Output.BEAT] > YES // 2).astype(int)) > 0)
            if beats >= FAST_BEATS and (targets[row, :, Output.RUN] <= 0).all():
                targets[row, :, [Output.RUN, Output.VENTRICULAR]] = UNKNOWN  # It may be a VT.
        elif chance < UNTOLD_SHARE + RESIZED_SHARE:
            told_mv[row] *= log_uniform(rng, 0.25, 7)
    return told_mv


def _mistake(
    told_mv: FloatArray, clean_mv: FloatArray, strips: list[Strip], targets: Targets, rng: Generator
) -> None:
    """So that a wrong reference cannot make a heartbeat of flutter, P waves or idle pacing."""
    is_fibrillation = (targets[:, :, Output.FIBRILLATION] == YES).mean(axis=1) > 0.8
    is_arrest = is_fibrillation | (targets[:, :, Output.BEAT] == 0).all(axis=1)
    for row in np.flatnonzero(is_arrest & (rng.random(BATCH) < MISTAKEN_SHARE)).tolist():
        if not strips[row].needs_reference and np.ptp(clean_mv[row]) > FLAT_MV:
            peak = BEFORE_SAMPLES + np.abs(clean_mv[row, BEFORE_SAMPLES:-AFTER_SAMPLES]).argmax()
            wave_mv = clean_mv[row, peak - BEFORE_SAMPLES : peak + AFTER_SAMPLES]
            told_mv[row] = wave_mv - wave_mv.mean()


def _compress(
    samples_mv: FloatArray, targets: Targets, beat_mv: float | None, rng: Generator
) -> None:
    """Add waves that go on throughout, begin or end."""
    height_mv = beat_mv * log_uniform(rng, 0.2, 6) if beat_mv else log_uniform(rng, 0.2, 7)
    edge, side = rng.uniform(0.3, 1) * SAMPLES, rng.choice([0, 1, -1], p=[0.7, 0.18, 0.12])
    extent = (side * (np.arange(SAMPLES) - edge) / 40 + (not side)).clip(0, 1)
    is_running = beat_mv and (targets[:, Output.RUN] == 0).all() and rng.random() < 0.35
    per_min = rng.uniform(135, 195) if is_running else np.clip(rng.normal(110, 13), 78, 136)
    samples_mv += height_mv * compressions(SAMPLES, per_min, rng) * extent
    size, counted = (
        (height_mv / beat_mv, COMPRESSED_RATIO) if beat_mv else (height_mv, COMPRESSED_MV)
    )
    during = extent[SETTLING_SAMPLES::FRAME_SAMPLES] > 0.5
    targets[during, Output.COMPRESSIONS] = np.interp(size, counted, (0, YES))
    if size > counted[0]:
        targets[np.ix_(during, [Output.NOISE, *FINE_WAVES])] = UNKNOWN
        for output in (Output.RUN, Output.FIBRILLATION):
            targets[during & (targets[:, output] > 0), output] = UNKNOWN


def _draw(strip: Strip, rng: Generator) -> tuple[FloatArray, Targets, FloatArray]:
    """A stretch of the strip, its targets, and the patient's own beat as it was before."""
    length = len(strip.samples_mv)
    step = min(float(np.exp(rng.normal(0, 0.1))), (length - 2) / SAMPLES)
    start = rng.uniform(0, length - 1 - step * SAMPLES)
    span = slice(int(start), int(start + step * SAMPLES) + 2)
    source_mv = strip.samples_mv[span]
    beats_mv = strip.memory.beats_mv(start) if strip.memory else [np.zeros(len(OFFSETS))]
    own_mv = beats_mv[0]
    if strip.other_lead_mv is not None and rng.random() < 0.55:  # As from another electrode site.
        angle = rng.uniform(-np.pi / 2, np.pi / 2)
        mixed_mv = np.cos(angle) * source_mv + np.sin(angle) * strip.other_lead_mv[span]
        if np.abs(np.diff(mixed_mv)).max() > 0.3 * np.abs(np.diff(source_mv)).max():
            source_mv, own_mv = mixed_mv, np.cos(angle) * own_mv + np.sin(angle) * beats_mv[-1]
    places = start + step * np.arange(SAMPLES)
    samples_mv = np.interp(places - span.start, np.arange(len(source_mv)), source_mv)
    own_mv = np.interp(step * OFFSETS, OFFSETS, own_mv)
    if rng.random() < 0.1 and not strip.gains:  # A narrower front end.
        spread = rng.uniform(0.5, 1.2)
        samples_mv, own_mv = (gaussian_filter1d(each, spread) for each in (samples_mv, own_mv))
    seen = places[SETTLING_SAMPLES - FILTER_DELAY_SAMPLES :][1:WINDOW_SAMPLES:2]
    return samples_mv - samples_mv[0], strip.targets.take(seen.astype(int), axis=0), own_mv


def _framed(targets: Targets) -> Targets:
    """The mean over each frame of what is known in at least half of it."""
    parts = targets.reshape(len(targets), FRAMES, FRAME_SAMPLES // 2, -1).astype(np.int16)
    known, total = (parts >= 0).sum(axis=2, dtype=np.int16), parts.clip(0).sum(2, dtype=np.int16)
    return np.where(known >= 2, total // np.maximum(known, 1), UNKNOWN).astype(np.int8)


def _begin_late(samples_mv: FloatArray, targets: Targets, rng: Generator) -> None:
    """Every signal starts once, out of a gap or a dead line, with nothing before it to go by."""
    frame = int(rng.integers(8, FRAMES - 16))
    first = SETTLING_SAMPLES + frame * FRAME_SAMPLES
    samples_mv[:first] = rng.choice([np.nan, samples_mv[first]], p=[0.7, 0.3])
    targets[: frame + 2] = UNKNOWN
    targets[: frame - 1, Output.BEAT] = 0


def _artefact(artefacts: Artefacts, slope_mv: float, rng: Generator) -> FloatArray:
    noise = artefacts.draw(SAMPLES)
    noise = (noise - noise.mean()) * slope_mv / ((noise[6:] - noise[:-6]).std() + 1e-9)
    if rng.random() < 0.35:  # A burst.
        middle, half = rng.uniform(0.3, 1) * SAMPLES, rng.uniform(0.2, 2) * ECG_RATE_HZ
        noise = noise * ((half - np.abs(np.arange(SAMPLES) - middle)) / 25).clip(0, 1)
    return noise


def _slope_mv(samples_mv: FloatArray, frames: int) -> FloatArray:
    """Per frame, the size of the change over 24 ms, which is where complexes stand out."""
    change_mv = np.zeros(samples_mv.shape)
    change_mv[:, 6:] = samples_mv[:, 6:] - samples_mv[:, :-6]
    per_frame = (change_mv**2).reshape(len(change_mv), FRAMES, -1).mean(axis=2)
    return np.sqrt(uniform_filter1d(per_frame, frames, axis=1).clip(0))


def _mark_noise(
    targets: Targets, level_mv: FloatArray, slopes_mv: FloatArray, has_beats: NDArray[np.bool_]
) -> None:
    ratio = level_mv / (slopes_mv[:, None] + 1e-6)
    hidden = np.where(
        has_beats[:, None],
        np.interp(ratio, NOISY_RATIO, (0, YES)),
        np.interp(level_mv, NOISY_MV, (0, YES)),
    ).astype(np.int8)
    noise = targets[:, :, Output.NOISE]
    noise[:] = np.where((noise < 0) & (hidden < YES // 2), UNKNOWN, np.maximum(noise, hidden))
    for output in VENTRICLES:  # Where nothing can be seen, nothing may be claimed.
        targets[(hidden == YES) & (targets[:, :, output] > 0), output] = UNKNOWN
    for output in FINE_WAVES:
        targets[hidden > YES // 4, output] = UNKNOWN


def _as_the_stage_sees_it(
    samples_mv: FloatArray, rng: Generator
) -> tuple[FloatArray, NDArray[np.bool_]]:
    for row_mv in samples_mv:
        mishaps.add_wander_and_hum(row_mv, rng)
        chance = rng.random()
        if chance < 0.11:
            mishaps.lose_samples(row_mv, rng)
        elif chance < 0.15:
            mishaps.break_contact(row_mv, rng)
        elif chance < 0.25:  # A coarse converter.
            step_mv = log_uniform(rng, 0.002, 0.02)
            row_mv[:] = np.rint(row_mv / step_mv) * step_mv
    samples_mv[:, :ECG_TICK_SAMPLES] = np.nan  # Starts the filters afresh for each row.
    cleaned = Cleaner().push(Block.of(samples_mv.ravel()))
    window = np.s_[:, SETTLING_SAMPLES:]
    return (
        cleaned.levelled_mv.reshape(samples_mv.shape)[window],
        cleaned.missing.reshape(samples_mv.shape)[window],
    )
