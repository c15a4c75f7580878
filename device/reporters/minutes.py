"""Sums up each minute of vitals, and says what the heart was doing at a mark."""

from collections import Counter, deque
from statistics import fmean
from typing import NamedTuple

from device.messages import MarkMade, MinuteTrend, Vitals
from device.origin import Origin
from dsp.ecg.rhythm import NOT_YET, RhythmLabel

MINUTE_S = 60
REMEMBERED_S = 3600  # As long ago as a mark may be.
ABNORMAL_S = 10  # So much of another rhythm keeps a minute from being called sinus.


class _Second(NamedTuple):
    t: float
    rhythm: tuple[RhythmLabel, str | None]
    rate_bpm: float | None
    is_readable: bool
    is_grave: bool


class Minutes:
    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._seconds: deque[_Second] = deque(maxlen=REMEMBERED_S)
        self._start_t = 0.0
        self._labels = Counter[str]()

    def push(self, vitals: Vitals, is_emergency: bool) -> MinuteTrend | None:
        rhythm, is_readable = (vitals.rhythm, vitals.rhythm_words), vitals.ecg_quality == "good"
        is_grave = is_emergency and vitals.rhythm != "sinus"
        self._seconds.append(
            _Second(vitals.t, rhythm, vitals.heart_rate_bpm, is_readable, is_grave)
        )
        self._labels.update(beat.label for beat in vitals.beats)
        return self.finish() if vitals.t // MINUTE_S > self._start_t // MINUTE_S else None

    def finish(self) -> MinuteTrend | None:
        seconds = [second for second in self._seconds if second.t > self._start_t]
        if not seconds:
            return None
        start_t, self._start_t = self._start_t, seconds[-1].t
        labels, self._labels = self._labels, Counter()
        rates_bpm = [second.rate_bpm for second in seconds if second.rate_bpm is not None]
        rhythm, words = _rhythm_of(seconds)
        readable_share = round(fmean(second.is_readable for second in seconds), 2)
        return MinuteTrend(
            **self._origin.header(self._start_t),
            id=self._origin.next_id("trend"),
            start_t=start_t,
            min_bpm=min(rates_bpm, default=None),
            mean_bpm=round(fmean(rates_bpm), 1) if rates_bpm else None,
            max_bpm=max(rates_bpm, default=None),
            rhythm=rhythm,
            rhythm_words=words,
            ventricular_beats=labels["V"] if readable_share else None,
            supraventricular_beats=labels["S"] if readable_share else None,
            readable_share=readable_share,
        )

    def mark(self, t: float, text: str) -> MarkMade:
        then = next((second for second in reversed(self._seconds) if second.t <= t + 0.5), None)
        rhythm, words = then.rhythm if then else (NOT_YET.label, NOT_YET.words)
        return MarkMade(
            **self._origin.header(t),
            id=self._origin.next_id("mark"),
            text=text,
            rhythm=rhythm,
            rhythm_words=words,
            heart_rate_bpm=then.rate_bpm if then else None,
        )


def _rhythm_of(seconds: list[_Second]) -> tuple[RhythmLabel, str | None]:
    unknown = [second for second in seconds if second.rhythm[0] == "unknown"]
    abnormal = [second for second in seconds if second.rhythm[0] in ("af", "other")]
    telling = (
        [second for second in abnormal if second.is_grave]
        or [second for second in unknown if second.is_grave]
        or abnormal * (len(abnormal) >= ABNORMAL_S)
        or unknown * (2 * len(unknown) > len(seconds))
        or [second for second in seconds if second.rhythm[0] != "unknown"]
    )
    return Counter(second.rhythm for second in telling).most_common(1)[0][0]
