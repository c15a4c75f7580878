"""What the name of a signal or a column says that it is, in the common languages."""

import re

LONGEST_NAME = 200

_ECG = re.compile(r"ecg|ekg|экг|心电|心電|심전도|[eé]l+e[ckt]+ro[ck]ardio|electrography")
_LEAD = re.compile(
    r"\blead|ableitung|d[eé]riva[tczç]|afleiding|avledning|отведение|导联|導程|誘導"
    r"|^(ml ?|d ?)?i{1,3}$|^av[rlf]$|^(m?v|mcl)\dr?$"
)
_MAYBE_LEAD = re.compile(r"^(m?v|mcl|cm|cc|cs|d)\d?r?$")  # D1 is also an EEG electrode, or a pin.
_SOUND = re.compile(r"pcg|[pf]h?ono|sound|steth|audio|herzt[oö]n|心音|\bmi[ck](ro\w*)?\b")
# These say what a column is even beside "ECG", as in ECG_Rate.
_DERIVED = re.compile(
    r"resp|imped|marker|event|status|flag|annot|label|bpm|quality|trigger|batter|peak"
    r"|\b(hr|hrv|rate|rsp|off|valid|contact|n ?seq|seq\w*)\b"
)
_OTHER = re.compile(
    r"emg|eog|pleth|ppg|sp ?o2|sa ?o2|abp|cvp|gyro|pulse|pressure|\b(acc|temp(?![so]\b)|magn)"
    r"|\b(art|bp|pap|eda|gsr|bvp|ir|red|co2|lux|airflow|digital|lo)(bit)?\b"
)
_SCALP = re.compile(
    r"eeg|^(fp[12z]|[fcpo]z|f[3478]|t[3-8]|o[12]|p[3478]|(af|fc|cp|po|ft|tp)(\d+|z)|c[34](?= ))\b"
)
# A belt or an airflow sensor comes loose in other ways, and a rate is no waveform.
_IMPEDANCE = re.compile(
    r"(rsp|resp(iration|iratory)? ?(signal|wave(form)?)?"
    r"|((chest|thoracic|resp\w*) ?)?imp(edance)?( ?(resp|pneumo)\w*)?)"
)
_AXIS = re.compile(r"(^[agm]?|\b)[xyz]( axis)?$")
_TIME = re.compile(
    r"time(?!.*interval)|elapsed|zeit|время|时间|時間|시간|\b(temps|tempo|tiempo|tijd|tid|czas"
    r"|zaman|aika|waktu|heure|hora|millis|micros|epoch|clock)\b|^(t|ts|date)$"
)
_COUNTER = re.compile(r"((sample|index|idx|row|beat|n|no|nr) ?(no|number|index)?)")
_INTERVAL = re.compile(
    r"(?<![a-z])(r ?ri?s?|nni?|ibi|ppi)(?![a-z])|^(rr|nn|pp|(inter ?)?beat)? ?interval"
)
_BEAT_MARK = re.compile(r"peak|\bqrs\b|\bbeats?\b|\br ?(locs?|waves?|times?)\b")
_IN_SAMPLES = re.compile(r"\b(samples?|index|indices|idx)\b")
_RATE = re.compile(r"sampl\w* ?(rate|freq\w*)( hz)?|frequency|fs|s ?rate|s ?freq|sr|hz|rate hz")

_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])")
_BRACKETED_UNIT = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]].*")
_TRAILING_UNIT = re.compile(
    r"(?:(.*?)(?:[ _/-]+|\s+in\s+))??((?:[munµμ]|milli|micro)?(?:v|volts?|s|secs?|seconds?))",
    re.IGNORECASE,
)


def words_of(name: str) -> str:
    """`ecgRaw`, `ECG_raw` and `ECG raw` are all "ecg raw"."""
    return _WORD_BREAK.sub(" ", name[:LONGEST_NAME]).casefold().strip()


def name_and_unit(label: str) -> tuple[str, str]:
    label = label[:LONGEST_NAME]
    found = _BRACKETED_UNIT.fullmatch(label) or _TRAILING_UNIT.fullmatch(label)
    if not found or label.casefold() in ("v", "lead v", "ecg v"):  # Also the name of a lead.
        return label, ""
    return (found[1] or "").strip(), found[2].strip()


def mentions_ecg(text: str) -> bool:
    return bool(_ECG.search(text.casefold()))


def is_ecg(name: str) -> bool:
    """Sleep laboratories label it "EEG EKG", so no other signal's name counts against "ECG"."""
    words = words_of(name)
    if _DERIVED.search(words) or _SOUND.search(words):
        return False
    return bool(
        _ECG.search(words)
        or (_LEAD.search(words) and not _OTHER.search(words) and not is_scalp(name))
    )


def may_be_lead(name: str) -> bool:
    return bool(_MAYBE_LEAD.match(words_of(name)))


def is_sound(name: str) -> bool:
    return bool(_SOUND.search(words_of(name))) and not is_other(name)


def is_other(name: str) -> bool:
    """Named as something that is neither an ECG nor a heart sound."""
    words = words_of(name)
    is_named = _DERIVED.search(words) or _OTHER.search(words) or is_scalp(name)
    return bool(is_named) and not is_ecg(name)


def is_scalp(name: str) -> bool:
    return bool(_SCALP.search(words_of(name)))


def is_lead_two(name: str) -> bool:
    return bool(re.search(r"\b(ml|d)?ii\b", words_of(name)))


def is_signal(name: str) -> bool:
    """One that can be analysed."""
    return is_ecg(name) or is_sound(name) or is_interval(name)


def is_axis(name: str) -> bool:
    """Of a motion sensor, or one of Frank's leads."""
    return bool(_AXIS.search(words_of(name)))


def is_impedance(name: str) -> bool:
    return bool(_IMPEDANCE.fullmatch(words_of(name)))


def is_time(name: str) -> bool:
    return bool(_TIME.search(words_of(name)))


def is_counter(name: str) -> bool:
    return name.strip() == "#" or bool(_COUNTER.fullmatch(words_of(name)))


def is_interval(name: str) -> bool:
    return bool(_INTERVAL.search(words_of(name)))


def is_beat_mark(name: str) -> bool:
    return bool(_BEAT_MARK.search(words_of(name)))


def is_in_samples(name: str) -> bool:
    return bool(_IN_SAMPLES.search(words_of(name)))


def is_rate(name: str) -> bool:
    return bool(_RATE.fullmatch(words_of(name)))


def is_known(name: str) -> bool:
    kinds = (is_ecg, is_sound, is_other, is_time, is_interval, is_counter, is_beat_mark, is_rate)
    return any(is_kind(name) for is_kind in kinds)
