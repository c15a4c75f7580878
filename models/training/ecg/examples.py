"""Turns one fold's strips into training windows: stretched, scaled, spoiled and then cleaned."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from dsp.ecg.cleaning import Cleaner
from dsp.ecg.window import FRAME_SAMPLES, FRAMES, WINDOW_SAMPLES, Output, network_input
from dsp.signals import ECG_RATE_HZ, ECG_TICK_SAMPLES, Block, FloatArray
from models.training.datasets import SEED
from models.training.ecg import arrests, composed, mishaps
from models.training.ecg.artefacts import Artefacts
from models.training.ecg.plain_beats import FILTER_DELAY_SAMPLES, levelled
from models.training.ecg.sources import real_strips
from models.training.ecg.strips import ALIVE, CLASSES, UNKNOWN, YES, Strip
from models.training.ecg.waves import collect_waves, log_uniform

# Each group's weight among the windows, and the share of those that get artefact.
MIX = {
    "annotated": (0.16, 0.85),
    "ectopic": (0.14, 0.35),
    "run": (0.02, 0.3),
    "plain": (0.07, 0.4),
    "resting": (0.015, 0.3),
    "handheld": (0.08, 0.5),
    "swollen": (0.045, 0.0),
    "unclear": (0.07, 0.1),
    "delineated": (0.06, 0.2),
    "false_alarm": (0.035, 0.05),
    "malignant": (0.055, 0.25),
    "icu_run": (0.025, 0.25),
    "rhythm": (0.13, 0.35),
    "escape": (0.015, 0.25),
    "meter_test": (0.065, 0.0),
    "flutter": (0.012, 0.2),
    "standstill": (0.085, 0.6),
    "stopped": (0.06, 0.45),
    "paced": (0.05, 0.2),
    "idle_pacing": (0.01, 0.1),
}
KNOCKED_SHARE, LATE_SHARE = 0.035, 0.05
WINDOWS_PER_MADE_STRIP = 3
SAMPLES = 27 * ECG_TICK_SAMPLES
SETTLING_SAMPLES = SAMPLES - WINDOW_SAMPLES  # A tick of gap, then time for the filters to settle.
BATCH = 250
# Slope of the noise over that of the beats: readable below the first, hopeless above the second.
NOISY_RATIO = (0.2, 0.42)
NOISY_MV = (0.045, 0.095)  # The same for noise with no beats in it.
SMALL_BEAT_MV = 0.4
FLAT_MV = 0.15  # From peak to peak. Less is an arrest, whatever the heart does.
VENTRICLES = [*CLASSES, Output.RUN, Output.FIBRILLATION]
FINE_WAVES = [Output.P_WAVE, Output.QRS, Output.T_WAVE, Output.SPIKE, Output.ATRIAL_FIBRILLATION]

Targets = NDArray[np.int8]
Examples = tuple[NDArray[np.float16], Targets]


def make_examples(fold: int, count: int) -> Examples:
    """Return network inputs and targets in which only the patients of `fold` take part."""
    rng = np.random.default_rng([SEED, fold])
    groups = _groups(fold, count, rng)
    calm = [
        strip
        for strip in groups["plain"] + groups["handheld"]
        if strip.duration_s >= 30 and (strip.targets[:, Output.RUN] == 0).all()
    ]
    artefacts = Artefacts(calm, rng)
    batches = [_batch(groups, artefacts, rng) for _ in range(count // BATCH)]
    inputs, targets = zip(*batches, strict=True)
    return np.concatenate(inputs), np.concatenate(targets)


def _groups(fold: int, count: int, rng: Generator) -> dict[str, list[Strip]]:
    groups: dict[str, list[Strip]] = defaultdict(list)
    for group, strip in real_strips(fold):
        if len(strip.samples_mv) > 1.02 * SAMPLES:
            groups[group].append(strip)
    patients = groups["annotated"] + groups["plain"] + groups["resting"] + groups["handheld"]
    library = collect_waves(patients, rng)

    def piece_of(*names: str) -> Strip:
        strips = groups[names[rng.integers(len(names))]]
        strip = strips[rng.integers(len(strips))]
        start_s = rng.uniform(0, max(0, strip.duration_s - composed.STRIP_S))
        return strip.cut(start_s, start_s + composed.STRIP_S)

    makers: dict[str, Callable[[], Strip | None]] = {
        "rhythm": lambda: composed.rhythm(library, rng),
        "escape": lambda: composed.escape_rhythm(library, rng),
        "meter_test": lambda: composed.meter_test(library, rng),
        "flutter": lambda: composed.flutter(library, rng),
        "standstill": lambda: arrests.standstill(library, rng),
        "stopped": lambda: arrests.stopped(piece_of("annotated", "handheld"), rng),
        "paced": lambda: arrests.paced(library, rng),
        "idle_pacing": lambda: arrests.with_idle_pacing(piece_of("malignant", "escape"), rng),
    }
    for name, make in makers.items():
        while len(groups[name]) < MIX[name][0] * count / WINDOWS_PER_MADE_STRIP:
            if made := make():
                groups[name].append(made)
    return groups


def _batch(groups: dict[str, list[Strip]], artefacts: Artefacts, rng: Generator) -> Examples:
    shares, noisy_shares = np.array(list(MIX.values())).T
    chosen = rng.choice(len(MIX), BATCH, p=shares / shares.sum())
    names = np.array(list(MIX))[chosen]
    strips = [groups[name][rng.integers(len(groups[name]))] for name in names]
    drawn = [_draw(strip, rng) for strip in strips]
    samples_mv = np.array([samples for samples, _ in drawn])
    targets = _framed(np.array([target for _, target in drawn]))
    clean_mv = levelled(samples_mv)[:, SETTLING_SAMPLES:]
    is_active = (targets[:, :, [Output.BEAT, Output.FIBRILLATION]] != 0).any(axis=(1, 2))

    heights_mv = np.maximum(np.ptp(clean_mv, axis=1), 0.05)
    gains = np.exp(rng.normal(0.1, 0.85, BATCH)).clip(0.12, 7) / heights_mv
    for row, strip in enumerate(strips):
        if strip.gains or not is_active[row]:
            gains[row] = log_uniform(rng, *(strip.gains or (0.5, 1.5)))
    samples_mv *= gains[:, None]
    clean_mv *= gains[:, None]

    # Artefact is sized against the beats, or is absolute where there is none.
    slopes_mv = _slope_mv(clean_mv, 3).max(axis=1)
    ratios = 10 ** rng.triangular(-1.6, -0.5, -0.05, BATCH)
    ratios[np.isin(names, ("malignant", "icu_run", "flutter", "delineated"))] *= 0.4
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
    _mark_noise(targets, level_mv, slopes_mv, is_active)

    samples_mv += noise_mv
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
    return network_input(windows_mv, missing).astype(np.float16), targets


def _draw(strip: Strip, rng: Generator) -> tuple[FloatArray, Targets]:
    length = len(strip.samples_mv)
    step = min(float(np.exp(rng.normal(0, 0.1))), (length - 2) / SAMPLES)
    start = rng.uniform(0, length - 1 - step * SAMPLES)
    span = slice(int(start), int(start + step * SAMPLES) + 2)
    source_mv = strip.samples_mv[span]
    if strip.other_lead_mv is not None and rng.random() < 0.55:  # As from another electrode site.
        angle = rng.uniform(-np.pi / 2, np.pi / 2)
        mixed_mv = np.cos(angle) * source_mv + np.sin(angle) * strip.other_lead_mv[span]
        if np.abs(np.diff(mixed_mv)).max() > 0.3 * np.abs(np.diff(source_mv)).max():
            source_mv = mixed_mv
    places = start + step * np.arange(SAMPLES)
    samples_mv = np.interp(places - span.start, np.arange(len(source_mv)), source_mv)
    if rng.random() < 0.1 and not strip.gains:  # A narrower front end.
        samples_mv = gaussian_filter1d(samples_mv, rng.uniform(0.5, 1.2))
    seen = places[SETTLING_SAMPLES - FILTER_DELAY_SAMPLES :][1:WINDOW_SAMPLES:2]
    return samples_mv - samples_mv[0], strip.targets.take(seen.astype(int), axis=0)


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
    targets: Targets, level_mv: FloatArray, slopes_mv: FloatArray, is_active: NDArray[np.bool_]
) -> None:
    ratio = level_mv / (slopes_mv[:, None] + 1e-6)
    hidden = np.where(
        is_active[:, None],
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
