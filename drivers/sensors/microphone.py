"""A microphone or USB stethoscope, through PyAudio."""

import contextlib
import re
import time
from contextlib import ExitStack

import numpy as np

from drivers.sensors.pace import Pace
from drivers.sensors.sensor import BATCH_S, NO_BATCH, TOO_BUSY, Batch, SensorError
from drivers.sensors.sound_system import SoundSystem
from dsp.signals import Block, FloatArray

I2S_NAME = re.compile("voice ?hat|google|snd_rpi|i2s", re.IGNORECASE)
OTHER_RATES_HZ = (48_000, 44_100, 16_000, 8_000)  # If it refuses the rate that it calls its own.
FULL_SCALE = 2**31  # PortAudio widens 16 and 24 bits to the 32 that we ask for.
OFFSET_SETTLING_S = 1.0  # Far slower than any heart sound.
CHOOSING_S = 0.1  # Of sound, from which the live channel is picked.
WAKING_S = 1.0  # A MEMS microphone sends zeros at first.
LOOK_EARLY_S = 0.0002  # Per batch: the looks creep up on the moment at which a period ends.
LOOK_AGAIN_S = 0.001
TICK_MARGIN_S = 0.02  # The resampler's look-ahead, and a late look at the card.
# An I2S line that nothing drives reads as words of all 0 or all 1, or as loud white noise. A MEMS
# microphone's own noise is hundreds of steps, and sound from a chest is far from white.
INSPECTED_SAMPLES = 256
MOST_BLANK_SHARE, SMALLEST_STEP = 0.25, 2.0**-23
LOUD_STEP = 0.05  # Of full scale, from one sample to the next.
_STALLED = "it delivers no sound; check its cable"
_MUTED = "it delivers only digital silence; check microphone.channel, and unmute it in alsamixer"
_CHECK_I2S = "check its power, its data wire to GPIO 20, and microphone.channel"
_SILENT = f"it delivers only digital silence; {_CHECK_I2S}"
_FLOATING = f"nothing drives its data line; {_CHECK_I2S}, and fit 100 kΩ from that wire to ground"


class Microphone:
    delay_s = 0.0

    def __init__(
        self,
        resources: ExitStack,
        *,
        sound_system: SoundSystem,
        name: str,
        channel: int | None,
    ) -> None:
        """`name` is any part of the device's name. Without a `channel` the live one is taken."""
        self._audio, self._device = sound_system.find_input(name)
        self._is_i2s = bool(I2S_NAME.search(self._device["name"]))
        self._open_streams = resources.enter_context(ExitStack())
        self._channels = min(2, int(self._device["maxInputChannels"]))
        if channel is not None and channel >= self._channels:
            raise SensorError(f"{self._device['name']} has one channel; unset microphone.channel")
        self.rate_hz = self._offered_rate_hz()
        self._trouble = _STALLED
        self._after_gap = True
        self._pace = Pace(TICK_MARGIN_S)
        self._open_stream()
        self._channel, self._offset = self._find_live_channel(channel)
        self._trouble = TOO_BUSY

    def read(self) -> Batch:
        until_s = self._pace.next_s()
        after_gap, self._after_gap = self._after_gap, False
        contents, seen_s = [], 0.0
        while seen_s < until_s and (taken := self._take()):
            contents.append(taken[0])
            seen_s = taken[1]
        if seen_s < until_s:
            self._pace.hurry()
        if not contents:
            self._after_gap |= after_gap
            return NO_BATCH
        samples = self._frames(b"".join(contents))[:, self._channel] / FULL_SCALE
        if trouble := self._why_no_sound(samples):
            self._trouble = trouble
            return Batch(Block.missing(len(samples)), seen_s, after_gap)
        flags = np.zeros(len(samples), dtype=np.uint8)
        return Batch(Block(self._without_offset(samples), flags), seen_s, after_gap)

    def describe(self) -> str:
        side = ("left", "right")[self._channel] if self._channels > 1 else "its only"
        return f"{self._device['name']} at {self.rate_hz} Hz, {side} channel"

    def explain_loss(self) -> str:
        return self._trouble

    def _offered_rate_hz(self) -> int:
        import pyaudio

        for rate_hz in (round(self._device["defaultSampleRate"]), *OTHER_RATES_HZ):
            with contextlib.suppress(ValueError):
                self._audio.is_format_supported(
                    rate_hz, self._device["index"], self._channels, pyaudio.paInt32
                )
                return rate_hz
        raise SensorError(f"{self._device['name']} is in use, or offers no usable sample rate")

    def _open_stream(self) -> None:
        import pyaudio

        self._stream = self._audio.open(
            rate=self.rate_hz,
            channels=self._channels,
            format=pyaudio.paInt32,
            input=True,
            input_device_index=self._device["index"],
            # The card's period. PortAudio gives it a buffer of two.
            frames_per_buffer=round(BATCH_S * self.rate_hz),
        )
        self._open_streams.callback(self._stream.close)
        # A card with a small buffer must be emptied sooner.
        spare_s = self._stream.get_input_latency() or BATCH_S
        self._least_frames = int(0.9 * min(BATCH_S, spare_s) * self.rate_hz)
        self._look_s = time.monotonic()

    def _take(self) -> tuple[bytes, float] | None:
        """Return the frames that have come, and when. A blocking read could hang for a minute."""
        import pyaudio

        time.sleep(min(max(0.0, self._look_s - time.monotonic()), BATCH_S))
        give_up_s = time.monotonic() + BATCH_S
        try:
            while (count := self._stream.get_read_available()) < self._least_frames:
                if count < 0:
                    raise OSError(count, "the sound card has gone")
                if time.monotonic() > give_up_s:
                    self._trouble = _STALLED
                    return None
                time.sleep(LOOK_AGAIN_S)
                self._look_s = time.monotonic()
            seen_s = time.monotonic()
            content = self._stream.read(count)
        except OSError as error:
            if error.errno != pyaudio.paInputOverflowed:
                raise SensorError(f"it stopped ({error.strerror}); check its cable") from None
            self._trouble, self._after_gap = TOO_BUSY, True
            self._open_streams.close()
            self._open_stream()
            return None
        self._look_s = min(self._look_s, seen_s) + count / self.rate_hz - LOOK_EARLY_S
        return content, seen_s

    def _frames(self, content: bytes) -> np.ndarray:
        return np.frombuffer(content, np.int32).reshape(-1, self._channels)

    def _why_no_sound(self, samples: FloatArray) -> str | None:
        if samples[0] == samples[-1] and not np.ptp(samples):
            return _SILENT if self._is_i2s else _MUTED
        return _FLOATING if self._is_i2s and is_floating(samples[-INSPECTED_SAMPLES:]) else None

    def _find_live_channel(self, wished: int | None) -> tuple[int, float]:
        """Return it with its offset. An I2S microphone drives one channel only."""
        choices = range(self._channels) if wished is None else [wished]
        heard = {channel: np.empty(0) for channel in choices}
        give_up_s = time.monotonic() + WAKING_S
        while max(map(len, heard.values())) < CHOOSING_S * self.rate_hz:
            if time.monotonic() > give_up_s:
                raise SensorError(self._trouble)
            if taken := self._take():
                frames = self._frames(taken[0]) / FULL_SCALE
                for channel in choices:
                    if trouble := self._why_no_sound(frames[:, channel]):
                        self._trouble, heard[channel] = trouble, np.empty(0)
                    else:
                        heard[channel] = np.concatenate((heard[channel], frames[:, channel]))
        live = [channel for channel in choices if len(heard[channel]) >= CHOOSING_S * self.rate_hz]
        channel = max(live, key=lambda channel: float(heard[channel].std()))
        return channel, float(np.median(heard[channel]))

    def _without_offset(self, samples: FloatArray) -> FloatArray:
        """The estimate moves along a ramp, since a step at each batch would be heard."""
        slope = (samples.sum() / len(samples) - self._offset) / (OFFSET_SETTLING_S * self.rate_hz)
        samples -= self._offset + slope * np.arange(len(samples))
        self._offset += slope * len(samples)
        return samples


def is_floating(samples: FloatArray) -> bool:
    if np.count_nonzero(np.abs(samples) <= SMALLEST_STEP) > MOST_BLANK_SHARE * len(samples):
        return True
    steps = samples[1:] - samples[:-1]
    power = float(steps @ steps) / len(steps)
    return power > LOUD_STEP**2 and power > float(samples.var())
