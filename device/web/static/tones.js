// The customary alarm bursts: ten pulses for high priority, three for medium, two for low.

const FIVE = [0, 0.2, 0.4, 0.8, 1.0];
const BURSTS = {
  high: { startsS: [...FIVE, ...FIVE.map((s) => s + 1.8)], pulseS: 0.13, hz: 880, level: 0.5, everyS: 6 },
  medium: { startsS: [0, 0.36, 0.72], pulseS: 0.2, hz: 660, level: 0.35, everyS: 10 },
  low: { startsS: [0, 0.4], pulseS: 0.22, hz: 440, level: 0.22, everyS: 30 },
};
const HARMONICS = [0, 1, 0.6, 0.45, 0.3, 0.2]; // They carry on small speakers, and show the direction.
const EDGE_S = 0.02;

export class Tones {
  volume = 100;
  #audio = new AudioContext();
  #priority;
  #oscillator;
  #dueS = 0;

  constructor() {
    for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => this.#audio.resume());
    setInterval(() => this.sound(this.#priority), 500);
  }

  // A browser keeps a page quiet until it has been touched.
  get isBlocked() {
    return this.#audio.state !== "running";
  }

  // Repeat this priority's burst from now on; undefined for quiet.
  sound(priority) {
    if (priority !== this.#priority) {
      this.#oscillator?.stop();
      this.#priority = priority;
      this.#dueS = 0;
    }
    if (priority && !this.isBlocked && this.#audio.currentTime >= this.#dueS) this.#play(BURSTS[priority]);
  }

  // Lets a person hear a volume, unless an alarm is doing that.
  sample(volume) {
    this.volume = volume;
    if (!this.#priority) this.#play({ ...BURSTS.medium, startsS: [0] });
  }

  #play({ startsS, pulseS, hz, level: fullLevel, everyS }) {
    const level = (fullLevel * this.volume) / 100;
    const audio = this.#audio;
    const nowS = audio.currentTime;
    const volume = new GainNode(audio, { gain: 0 });
    for (const startS of startsS.map((s) => nowS + s)) {
      volume.gain.setValueAtTime(0, startS).linearRampToValueAtTime(level, startS + EDGE_S);
      volume.gain.setValueAtTime(level, startS + pulseS).linearRampToValueAtTime(0, startS + pulseS + EDGE_S);
    }
    const periodicWave = new PeriodicWave(audio, { imag: HARMONICS });
    this.#oscillator = new OscillatorNode(audio, { frequency: hz, periodicWave });
    this.#oscillator.connect(volume).connect(audio.destination);
    this.#oscillator.start();
    this.#oscillator.stop(nowS + startsS.at(-1) + pulseS + 2 * EDGE_S);
    this.#dueS = nowS + everyS;
  }
}
