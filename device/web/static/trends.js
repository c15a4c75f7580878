// The trend chart: the mean as a line, and the lowest to the highest as a band.

import { byId, colour, press, setText } from "./dom.js";
import { get } from "./link.js";
import { drawLine, prepare } from "./paper.js";

const REFRESH_MS = 2000;
const MARGIN = { left: 36, right: 14, top: 10, bottom: 22 };
const CHARTS = {
  rate: { lines: { heart_rate_bpm: "ecg" }, least: [40, 140], step: 20 },
  timing: { lines: { systole_ms: "pcg", r_to_s1_ms: "text" }, least: [0, 400], step: 100 },
};

export class Trends {
  limits;
  #canvas = byId("trend");
  #chosen = { chart: "rate", span: "600" };
  #data;
  #isLoading = false;

  // onPick(t) is told the time under a tap.
  constructor(onPick) {
    this.#canvas.onclick = ({ offsetX }) => {
      if (!this.#data) return;
      const { end_t, step_s, heart_rate_bpm } = this.#data;
      const share = (offsetX - MARGIN.left) / (this.#canvas.clientWidth - MARGIN.left - MARGIN.right);
      onPick(end_t - (1 - Math.min(Math.max(share, 0), 1)) * step_s * heart_rate_bpm.length);
    };
    for (const key of Object.keys(this.#chosen)) {
      const buttons = document.querySelectorAll(`[data-${key}]`);
      for (const button of buttons) {
        button.onclick = () => {
          press(buttons, button);
          this.#chosen[key] = button.dataset[key];
          this.refresh();
        };
      }
    }
    new ResizeObserver(() => this.refresh()).observe(this.#canvas);
    setInterval(() => this.refresh(), REFRESH_MS);
  }

  clear() {
    this.#data = undefined;
    this.#draw();
  }

  async refresh() {
    if (!this.#canvas.clientWidth || document.hidden || this.#isLoading) return;
    this.#isLoading = true;
    this.#data = await get(`/api/trends/${this.#chosen.span}`).catch(() => undefined);
    this.#isLoading = false;
    this.#draw();
  }

  #draw() {
    const { pen, width, height } = prepare(this.#canvas);
    const isRate = this.#chosen.chart === "rate";
    byId("timing-key").hidden = isRate;
    byId("rate-key").hidden = !isRate;
    const { lines, least, step } = CHARTS[this.#chosen.chart];
    const values = this.#data ? Object.keys(lines).flatMap((name) => this.#data[name].flat()) : [];
    const known = values.filter((value) => value !== null);
    setText(byId("trend-note"), known.length ? "" : this.#data ? "Nothing measured in this time" : "No connection");
    if (!this.#data) return;

    const low = Math.floor(Math.min(least[0], ...known) / step) * step;
    const high = Math.ceil(Math.max(least[1], ...known) / step) * step;
    const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
    const yOf = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);
    const labelStep = step * Math.ceil(18 / (yOf(low) - yOf(low + step)));
    for (let value = low; value <= high && labelStep > 0; value += labelStep) {
      pen.fillStyle = colour("line");
      pen.fillRect(left, Math.round(yOf(value)), right - left, 1);
      pen.fillStyle = colour("dim");
      pen.fillText(value, left / 2, yOf(value) + 4);
    }
    const count = this.#data.heart_rate_bpm.length;
    const spanS = count * this.#data.step_s;
    for (const [share, align] of [[1, "left"], [0.5, "center"], [0, "right"]]) {
      pen.textAlign = align;
      pen.fillText(ago(share * spanS), right - share * (right - left), height - 5);
    }
    for (const limit of isRate && this.limits ? [this.limits.bradycardia_bpm, this.limits.tachycardia_bpm] : []) {
      if (limit < low || limit > high) continue;
      for (let x = left; x < right; x += 10) pen.fillRect(x, Math.round(yOf(limit)), 5, 1);
    }

    const stepPx = (right - left) / count;
    for (const [name, ink] of Object.entries(lines)) {
      const rows = this.#data[name];
      pen.fillStyle = colour(ink);
      pen.globalAlpha = 0.4;
      rows.forEach(([lowest, , highest], k) => {
        if (lowest !== null) pen.fillRect(left + k * stepPx, yOf(highest) - 1, stepPx, yOf(lowest) - yOf(highest) + 2);
      });
      pen.globalAlpha = 1;
      drawLine(pen, (visit) => rows.forEach((row, k) => visit(left + (k + 0.5) * stepPx, row[1])), yOf, colour(ink));
    }
  }
}

function ago(seconds) {
  if (!seconds) return "now";
  return seconds < 3600 ? `${seconds / 60} min ago` : `${seconds / 3600} h ago`;
}
