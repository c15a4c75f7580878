// The live traces: a pen that crosses the paper and overwrites its last pass.

import { bandWords, byId, colour, setText } from "./dom.js";
import * as paper from "./paper.js";

const KEPT_S = 20;
const RATE_HZ = 250;
const GAP_S = 0.25; // Erased ahead of the pen.
const TRAIL_S = 0.35; // Signal comes five times a second; the pen trails it to move evenly.
const EASING_S = 0.25;
const RESCALE_EVERY_MS = 1000;
const FRAME_MS = 30;

// Larger screens are read from further away.
const millimetrePx = () => (innerWidth < 600 ? 3 : Math.max(4, Math.floor(Math.min(innerWidth / 200, innerHeight / 120))));

class Lane {
  samples = [];
  marks = [];
  end = 0; // The number of the sample after the last.
  isPresent = false;

  constructor(name) {
    this.box = byId(name);
    [this.grid, this.canvas] = this.box.querySelectorAll("canvas");
    this.ink = colour(name);
  }

  add(startT, samples, marks) {
    this.isPresent = samples !== null;
    if (!samples) return;
    const start = Math.round(startT * RATE_HZ);
    if (start !== this.end) this.samples = [];
    this.samples = this.samples.concat(samples).slice(-KEPT_S * RATE_HZ);
    this.marks = this.marks.concat(marks).filter((mark) => mark.t > startT - KEPT_S);
    this.end = start + samples.length;
  }

  // The last seconds, which decide the scale.
  get recent() {
    return this.samples.slice(-5 * RATE_HZ);
  }

  draw(penT) {
    if (!this.canvas.clientWidth) return;
    const { pen, width, height } = paper.prepare(this.canvas);
    const secondPx = paper.MM_PER_S * millimetrePx();
    const spanS = width / secondPx;
    const oldestT = penT - spanS + GAP_S;
    const first = this.end - this.samples.length;
    const stop = Math.min(this.end, penT * RATE_HZ);
    const xOf = (t) => (t % spanS) * secondPx;
    const points = (visit) => {
      for (let n = Math.max(first, Math.ceil(oldestT * RATE_HZ)); n < stop; n++) {
        visit(xOf(n / RATE_HZ), this.samples[n - first]);
      }
    };
    this.trace(pen, points, height);
    for (const { t, label } of this.marks) {
      if (t > oldestT && t < penT) paper.drawLabel(pen, label, xOf(t), 13, this.ink);
    }
  }
}

class EcgLane extends Lane {
  chosenGain; // Automatic while undefined.
  #range = [-0.3, 1];
  #mvPx = 0;
  #zeroY = 0;

  // The scale holds until the signal leaves it or shrinks well inside it.
  rescale() {
    const [low, high] = paper.extent(this.recent);
    const [heldLow, heldHigh] = this.#range;
    const held = heldHigh - heldLow;
    const hasLeft = low < heldLow - 0.15 * held || high > heldHigh + 0.15 * held;
    if (hasLeft || (high - low < 0.55 * held && high - low > 0.15)) this.#range = [low, high];

    const sheet = paper.prepare(this.grid);
    const mmPx = millimetrePx();
    const gain = this.chosenGain ?? paper.fittingGain(this.#range, (sheet.height - paper.LABEL_PX) / mmPx);
    this.#mvPx = gain * mmPx;
    this.#zeroY = paper.zeroLine(this.#range, this.#mvPx, paper.LABEL_PX, sheet.height);
    paper.drawGrid(sheet, mmPx, this.#zeroY);
    if (this.isPresent) paper.drawCalibration(sheet, this.#mvPx, this.#zeroY);
    setText(byId("gain"), `${gain} mm/mV${this.chosenGain ? "" : " auto"}`);
  }

  trace(pen, points, height) {
    const yOf = (mv) => Math.min(Math.max(this.#zeroY - mv * this.#mvPx, 1), height - 1);
    paper.drawLine(pen, points, yOf, this.ink);
  }
}

class SoundLane extends Lane {
  #peak = 0;

  // The gain falls at once and rises slowly, so that a heart that stops looks quiet.
  rescale() {
    const peak = paper.loudness(this.recent);
    if (peak > 1.2 * this.#peak) this.#peak = peak;
    else if (peak < 0.6 * this.#peak) this.#peak *= 0.92;
    const sheet = paper.prepare(this.grid);
    paper.drawGrid(sheet, millimetrePx(), (sheet.height + paper.LABEL_PX) / 2);
  }

  trace(pen, points, height) {
    const half = (height - paper.LABEL_PX) / 2;
    const heightOf = (peak) => Math.min((0.85 * peak) / this.#peak, 1) * half;
    paper.drawSound(pen, points, height - half, heightOf, this.ink);
  }
}

export class Sweep {
  #ecg = new EcgLane("ecg");
  #pcg = new SoundLane("pcg");
  #lanes = [this.#ecg, this.#pcg];
  #latestT = 0;
  #penT = 0;
  #speed = 1;
  #drawnMs = 0;

  constructor() {
    const resizes = new ResizeObserver(() => this.#rescale());
    for (const lane of this.#lanes) resizes.observe(lane.box);
    setInterval(() => this.#rescale(), RESCALE_EVERY_MS);
    byId("gain").onclick = () => {
      this.#ecg.chosenGain = paper.GAINS[paper.GAINS.indexOf(this.#ecg.chosenGain) + 1];
      this.#rescale();
    };
    requestAnimationFrame((nowMs) => this.#animate(nowMs));
  }

  add(signal) {
    const wasEmpty = this.#lanes.every((lane) => !lane.samples.length);
    this.#ecg.add(signal.start_t, signal.ecg, signal.beats);
    this.#pcg.add(signal.start_t, signal.pcg, signal.sounds);
    this.#latestT = signal.end_t;
    setText(byId("band"), bandWords(signal.band_hz));
    for (const lane of this.#lanes) lane.box.classList.toggle("unused", !lane.isPresent);
    if (wasEmpty) {
      this.#penT = signal.end_t - TRAIL_S;
      this.#rescale();
    }
  }

  clear() {
    for (const lane of this.#lanes) Object.assign(lane, { samples: [], marks: [] });
  }

  #rescale() {
    for (const lane of this.#lanes) if (lane.grid.clientWidth) lane.rescale();
  }

  // The pen takes its speed from how far it is behind, so it follows a replay at any speed.
  #animate(nowMs) {
    requestAnimationFrame((nextMs) => this.#animate(nextMs));
    if (nowMs - this.#drawnMs < FRAME_MS) return;
    const stepS = (nowMs - this.#drawnMs) / 1000;
    this.#drawnMs = nowMs;
    if (stepS > EASING_S) {
      this.#penT = Math.max(this.#penT, this.#latestT - TRAIL_S);
    } else {
      this.#speed += (((this.#latestT - this.#penT) / TRAIL_S - this.#speed) * stepS) / EASING_S;
      this.#penT = Math.min(this.#penT + this.#speed * stepS, this.#latestT);
    }
    for (const lane of this.#lanes) lane.draw(this.#penT);
  }
}
