"""Sets up the ALSA card of sound_card.c, and works its switches."""

from dataclasses import dataclass, replace

import numpy as np

SOUND_HZ = 16_000  # Fine enough for the card to interpolate linearly.
FIELDS = (
    "epoch_s", "sound_hz", "rate_hz", "clock_error", "channels", "live_channel", "bits",
    "gain", "offset", "plugged", "stalled", "undriven", "wire_pulled", "longest_period",
)  # fmt: skip
# What an I2S data line reads while nothing drives it.
PULLED_DOWN, KEEPS_ITS_CHARGE, PICKS_UP_NOISE = range(3)


@dataclass(frozen=True)
class CardModel:
    name: str
    rate_hz: int
    channels: int
    bits: int
    live_channel: int = 0
    offset: float = 0.0
    clock_error: float = 100e-6
    undriven: int = PULLED_DOWN
    longest_period: int = 8192  # In frames.


INMP441 = CardModel("snd_rpi_googlevoicehat_soundcar", 48_000, 2, 32, undriven=PICKS_UP_NOISE)
SPH0645 = replace(INMP441, live_channel=1, offset=-0.06, undriven=KEEPS_ITS_CHARGE)
USB_STETHOSCOPE = CardModel("USB_Stethoscope", 44_100, 1, 16)


class SoundCard:
    def __init__(self, home, plugin, model, sound, sound_hz):
        from scipy.signal import resample_poly  # Kept out of the board's own process.

        path = home / "sound"
        samples = resample_poly(sound, SOUND_HZ, sound_hz).astype(np.float32)
        path.write_bytes(bytes(8 * len(FIELDS)) + samples.tobytes())
        self._fields = np.memmap(path, np.float64, "r+", shape=len(FIELDS))
        self.set(**{key: value for key, value in vars(model).items() if key in FIELDS})
        self.set(sound_hz=SOUND_HZ, gain=1, plugged=True)
        (home / ".asoundrc").write_text(
            f'pcm_type.emulated_card {{ lib "{plugin}" }}\n'
            f'pcm.{model.name} {{ type emulated_card file "{path}" clock "{home}/clock"\n'
            'hint.description "Card" }\n'
        )

    def set(self, **fields):
        for name, value in fields.items():
            self._fields[FIELDS.index(name)] = value
