// Plays the stethoscope, live or stored, as its bell or its diaphragm would sound.

import { get, getBytes } from "./link.js";

const SOURCE_HZ = 2000;
const PLAYED_HZ = 8000; // The lowest rate that every browser plays.
const BANDS_HZ = { bell: [20, 200], diaphragm: [100, 800] };
const WAV_HEADER_BYTES = 44;
const POLL_MS = 200;
const DELAY_S = 0.5; // Rides out a late answer.
const LONGEST_DELAY_S = 2;
const LEVEL = 0.6;
const QUIETEST_PEAK = 0.001; // Of full scale: hiss is not turned up to the loudness of a heart.
const PEAK_HALF_LIFE_S = 3;

export class Earpiece {
  playing; // "live", the path of a listen, or undefined.
  #audio;
  #filters;
  #mode = "diaphragm";
  #sources = new Set();
  #turn = 0; // A stop ends whatever was started before it.

  set mode(mode) {
    this.#mode = mode;
    const [lowHz, highHz] = BANDS_HZ[mode];
    for (const filter of this.#filters ?? []) filter.frequency.value = filter.type === "highpass" ? lowHz : highHz;
  }

  // Both reject with a message for the user.
  async playStored(path) {
    await this.#during(path, async (isCurrent) => {
      const whole = new Int16Array(await getBytes(path), WAV_HEADER_BYTES);
      if (!isCurrent()) return;
      const source = this.#start(Float32Array.from(whole, (value) => value / 32768), 1, 0, 0);
      await new Promise((resolve) => source.addEventListener("ended", resolve));
    });
  }

  async playLive() {
    await this.#during("live", async (isCurrent) => {
      let afterT, dueS = 0, last = 0, peak = QUIETEST_PEAK;
      while (isCurrent()) {
        const { end_t: endT, samples } = await get(`/api/sound${afterT === undefined ? "" : `?after_t=${afterT}`}`, 2000);
        afterT = endT;
        const nowS = this.#audio.currentTime;
        if (samples.length && isCurrent() && dueS < nowS + LONGEST_DELAY_S) {
          const lengthS = samples.length / SOURCE_HZ;
          if (dueS < nowS) dueS = Math.round((nowS + DELAY_S) * PLAYED_HZ) / PLAYED_HZ;
          peak = Math.max(QUIETEST_PEAK, peak * 0.5 ** (lengthS / PEAK_HALF_LIFE_S), ...samples.map(Math.abs));
          this.#start(samples, 1 / peak, last, dueS);
          last = samples.at(-1);
          dueS += lengthS;
        }
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      }
    });
  }

  stop() {
    this.#turn++;
    this.playing = undefined;
    for (const source of this.#sources) source.stop();
  }

  async #during(what, play) {
    this.stop();
    this.#open();
    const turn = this.#turn;
    this.playing = what;
    try {
      await play(() => turn === this.#turn);
    } finally {
      if (turn === this.#turn) this.stop();
    }
  }

  #open() {
    if (this.#audio) return;
    const audio = (this.#audio = new AudioContext({ sampleRate: PLAYED_HZ }));
    this.#filters = ["highpass", "lowpass", "lowpass"].map((type) => new BiquadFilterNode(audio, { type, Q: -3 }));
    this.mode = this.#mode;
    // The compressor brings up a murmur beside S1, and spares the ears a knock.
    [...this.#filters, new DynamicsCompressorNode(audio), new GainNode(audio, { gain: LEVEL }), audio.destination].reduce((from, to) => from.connect(to));
  }

  // `before` is the sample ahead of the first, so that pieces join without a click.
  #start(samples, gain, before, atS) {
    const factor = PLAYED_HZ / SOURCE_HZ;
    const buffer = new AudioBuffer({ length: factor * samples.length, sampleRate: PLAYED_HZ });
    const played = buffer.getChannelData(0);
    for (let k = 0; k < played.length; k++) {
      const index = Math.floor(k / factor), from = samples[index - 1] ?? before;
      played[k] = gain * (from + ((samples[index] - from) * ((k % factor) + 1)) / factor);
    }
    const source = new AudioBufferSourceNode(this.#audio, { buffer });
    source.connect(this.#filters[0]);
    source.addEventListener("ended", () => this.#sources.delete(source));
    this.#sources.add(source);
    source.start(atS);
    return source;
  }
}
