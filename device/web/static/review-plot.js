// The Poincaré plot: the interval before each beat against the one after it.

import { colour } from "./dom.js";
import { prepare } from "./paper.js";

export const INKS = { N: "#3ee58a", S: "#7db4ff", V: "#ff8de1", P: "#c3a6ff", Q: "#eef3f8" };
const AXIS_PX = 28;
const TAP_PX = 4;
const RANGE_MS = [200, 4000];
const TICKS_MS = [300, 500, 1000, 2000];

export class Poincare {
  #canvas;
  #review;
  #among = [];
  #chosen = [];
  #size = { width: 0, height: 0 };
  #drag;
  #picture;

  // onTap(beat) and onBox(beats) get the numbers of beats.
  constructor(canvas, onTap, onBox) {
    this.#canvas = canvas;
    canvas.onpointerdown = ({ offsetX, offsetY, pointerId }) => {
      canvas.setPointerCapture(pointerId);
      this.#drag = [offsetX, offsetY];
      this.#picture = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    };
    canvas.onpointermove = ({ offsetX, offsetY }) => {
      if (!this.#drag) return;
      const [pen, [x, y]] = [canvas.getContext("2d"), this.#drag];
      pen.putImageData(this.#picture, 0, 0);
      pen.strokeStyle = colour("text");
      pen.strokeRect(x, y, offsetX - x, offsetY - y);
    };
    canvas.onpointerup = ({ offsetX, offsetY }) => {
      if (!this.#drag) return;
      const [[x, y], points] = [this.#drag, this.#points(this.#among)];
      this.#drag = undefined;
      this.#draw();
      if (Math.hypot(offsetX - x, offsetY - y) > TAP_PX) {
        const isInside = (point) => (point.x - x) * (point.x - offsetX) <= 0 && (point.y - y) * (point.y - offsetY) <= 0;
        return onBox(points.filter(isInside).map((point) => point.beat));
      }
      const distance = (point) => Math.hypot(point.x - x, point.y - y);
      if (points.length) onTap(points.reduce((best, point) => (distance(point) < distance(best) ? point : best)).beat);
    };
    new ResizeObserver(() => this.#draw()).observe(canvas);
  }

  // Only the beats `among` are in colour, and can be chosen.
  show(review, among, chosen) {
    [this.#review, this.#among, this.#chosen] = [review, among, chosen];
    this.#draw();
  }

  // In ratios, so that a fast rhythm has as much room as a slow one.
  #share(ms) {
    const [low, high] = RANGE_MS;
    return Math.log(Math.min(Math.max(ms, low), high) / low) / Math.log(high / low);
  }

  #x(ms) {
    return AXIS_PX + this.#share(ms) * (this.#size.width - AXIS_PX - 4);
  }

  #y(ms) {
    return 4 + (1 - this.#share(ms)) * (this.#size.height - AXIS_PX - 4);
  }

  #points(beats) {
    const { rr_ms, labels } = this.#review;
    const points = [];
    for (const beat of beats) {
      if (!rr_ms[beat]) continue;
      let next = beat + 1;
      while (next < labels.length && !(labels[next] in INKS)) next++;
      if (rr_ms[next]) points.push({ beat, x: this.#x(rr_ms[beat]), y: this.#y(rr_ms[next]) });
    }
    return points;
  }

  #draw() {
    const { pen, ...size } = prepare(this.#canvas);
    this.#size = size;
    if (!this.#review) return;
    for (const ms of TICKS_MS) {
      pen.fillStyle = colour("line");
      pen.fillRect(this.#x(ms), 0, 1, size.height - AXIS_PX);
      pen.fillRect(AXIS_PX, this.#y(ms), size.width, 1);
      pen.fillStyle = colour("dim");
      pen.fillText(ms / 1000, this.#x(ms), size.height - 16);
      pen.fillText(ms / 1000, 14, this.#y(ms) + 4);
    }
    pen.fillText("seconds before the beat →   after it ↑", size.width / 2, size.height - 3);
    const { labels } = this.#review;
    const dots = (points, ink, px) => {
      const drawn = new Set();
      pen.fillStyle = ink;
      for (const { x, y } of points) {
        const spot = 4096 * Math.round(x) + Math.round(y);
        if (!drawn.has(spot)) pen.fillRect(x - px / 2, y - px / 2, px, px);
        drawn.add(spot);
      }
    };
    if (this.#among.length < labels.length) dots(this.#points(this.#review.beats_ms.keys()), "#34465a", 2);
    if (this.#chosen.length < this.#among.length) dots(this.#points(this.#chosen), "#fff", this.#chosen.length > 1 ? 4 : 9);
    const points = this.#points(this.#among);
    for (const [label, ink] of Object.entries(INKS)) dots(points.filter(({ beat }) => labels[beat] === label), ink, 2);
  }
}
