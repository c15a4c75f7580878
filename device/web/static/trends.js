// The trend chart: the mean as a line and the range as a band, among the alarms and marks.
import { byId, colour, moment, momentAt, press, setText } from "./dom.js";
import { get } from "./link.js";
import { drawLine, prepare } from "./paper.js";

const REFRESH_MS = 2000;
const MARGIN = { left: 36, right: 8, top: 20, bottom: 20 };
const CHARTS = {
  rate: { lines: { heart_rate_bpm: "ecg" }, least: [40, 140], step: 20 },
  timing: { lines: { systole_ms: "pcg", r_to_s1_ms: "text" }, least: [0, 400], step: 100 },
};
const TICK_STEPS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const TICK_PX = 70;
const FINGER_PX = 14;
const PAGE_SHARE = 0.8;

export class Trends {
  limits;
  #canvas = byId("trend");
  #chosen = { chart: "rate", span: "600" };
  #endT; // Undefined while it follows the present.
  #data;
  #loading;

  constructor(viewer) {
    this.#canvas.onclick = ({ offsetX }) => this.#data && this.#pick(viewer, offsetX);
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
    byId("trend-earlier").onclick = () => this.#page(-1);
    byId("trend-later").onclick = () => this.#page(1);
    new ResizeObserver(() => this.refresh()).observe(this.#canvas);
    setInterval(() => this.#endT === undefined && this.refresh(), REFRESH_MS);
  }

  // Back to the present.
  rewind() {
    this.#endT = undefined;
  }

  clear() {
    this.#data = this.#endT = this.#loading = undefined;
    this.#draw();
  }

  async refresh() {
    const path = `/api/trends/${this.#chosen.span}${this.#endT === undefined ? "" : `?end_t=${this.#endT}`}`;
    if (!this.#canvas.clientWidth || document.hidden || this.#loading === path) return;
    this.#loading = path;
    const data = await get(path).catch(() => undefined);
    if (this.#loading !== path) return;
    [this.#data, this.#loading] = [data, undefined];
    if (data?.is_latest) this.rewind();
    this.#draw();
  }

  // A page on which nothing was monitored is passed over.
  #page(way) {
    if (!this.#data) return;
    const { start_t, end_t, runs } = this.#data;
    const spanS = end_t - start_t;
    let endT = end_t + way * PAGE_SHARE * spanS;
    if (!runs.some((run) => run.t < endT && run.end_t > endT - spanS)) {
      const run = way < 0 ? runs.findLast((each) => each.t < endT) : runs.find((each) => each.t >= endT);
      if (run) endT = way < 0 ? run.end_t + (1 - PAGE_SHARE) * spanS : run.t + PAGE_SHARE * spanS;
    }
    this.#endT = Math.round(endT);
    this.refresh();
  }

  #xOf(t) {
    const { start_t, end_t } = this.#data;
    const share = Math.min(Math.max((t - start_t) / (end_t - start_t), 0), 1);
    return MARGIN.left + share * (this.#canvas.clientWidth - MARGIN.left - MARGIN.right);
  }

  #pick(viewer, x) {
    const { start_t, end_t, alarms, marks, runs } = this.#data;
    const offset = (item) => Math.abs(this.#xOf(item.t) - x);
    const shown = [...marks, ...alarms.filter((alarm) => alarm.priority === "high")].filter((item) => item.t >= start_t);
    const [near] = shown.filter((item) => offset(item) < FINGER_PX).sort((a, b) => offset(a) - offset(b));
    if (near) return near.episode ? viewer.showAlarm(near) : viewer.showEvent(near, near.text);
    const share = Math.min(Math.max((x - MARGIN.left) / (this.#xOf(end_t) - MARGIN.left), 0), 1);
    const t = start_t + share * (end_t - start_t);
    viewer.showTime(t, `Recording · ${moment(this.#momentAt(t, runs))}`, { place: 0.5 });
  }

  #momentAt(t, runs) {
    return momentAt(runs.findLast((run) => run.t <= t) ?? runs[0], t);
  }

  #draw() {
    const sheet = prepare(this.#canvas);
    const { pen, width, height } = sheet;
    const data = this.#data;
    const isRate = this.#chosen.chart === "rate";
    byId("timing-key").hidden = isRate;
    byId("rate-key").hidden = !isRate;
    byId("trend-earlier").disabled = !data || data.start_t <= data.runs[0].t;
    byId("trend-later").disabled = !data || data.is_latest;
    const { lines, least, step } = CHARTS[this.#chosen.chart];
    const values = data ? Object.keys(lines).flatMap((name) => data[name].flat()) : [];
    const known = values.filter((value) => value !== null);
    setText(byId("trend-note"), known.length || data?.alarms.length ? "" : data ? "Nothing measured in this time" : "No connection");
    if (!data) return;
    const limits = isRate && this.limits && data.is_latest ? [this.limits.bradycardia_bpm, this.limits.tachycardia_bpm] : [];
    const low = Math.floor(Math.min(least[0], ...known, ...limits.map((bpm) => bpm - 5)) / step) * step;
    const high = Math.ceil(Math.max(least[1], ...known, ...limits.map((bpm) => bpm + 5)) / step) * step;
    const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
    const yOf = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);

    this.#drawStops(pen, bottom);
    const labelStep = step * Math.ceil(18 / (yOf(low) - yOf(low + step)));
    for (let value = low; value <= high && labelStep > 0; value += labelStep) {
      pen.fillStyle = colour("line");
      pen.fillRect(left, Math.round(yOf(value)), right - left, 1);
      pen.fillStyle = colour("dim");
      pen.fillText(value, left / 2, yOf(value) + 4);
    }
    for (const limit of limits) {
      for (let x = left; x < right; x += 10) pen.fillRect(x, Math.round(yOf(limit)), 5, 1);
    }
    this.#drawTimes(sheet, bottom);
    this.#drawAlarms(pen, bottom);
    const stepPx = (right - left) / data.heart_rate_bpm.length;
    for (const [name, ink] of Object.entries(lines)) {
      const rows = data[name];
      pen.fillStyle = colour(ink);
      pen.globalAlpha = 0.4;
      rows.forEach(([lowest, , highest], k) => {
        if (lowest !== null) pen.fillRect(left + k * stepPx, yOf(highest) - 1, stepPx, yOf(lowest) - yOf(highest) + 2);
      });
      pen.globalAlpha = 1;
      drawLine(pen, (visit) => rows.forEach((row, k) => visit(left + (k + 0.5) * stepPx, row[1])), yOf, colour(ink));
    }
    pen.fillStyle = colour("text");
    for (const { t } of data.marks) {
      pen.fillRect(Math.round(this.#xOf(t)), MARGIN.top, 1, bottom - MARGIN.top);
      pen.fillText("★", this.#xOf(t), bottom - 3);
    }
  }

  #drawStops(pen, bottom) {
    const { start_t, runs } = this.#data;
    runs.forEach((run, k) => {
      const [from, to] = [this.#xOf(k ? runs[k - 1].end_t : start_t), this.#xOf(run.t)];
      pen.fillStyle = "#252c35";
      if (to > from) pen.fillRect(from, MARGIN.top, to - from, bottom - MARGIN.top);
      pen.fillStyle = colour("dim");
      if (to - from > 90) pen.fillText("not monitored", (from + to) / 2, MARGIN.top + 14);
    });
  }

  #drawTimes({ pen, width, height }, bottom) {
    const { start_t, end_t, runs } = this.#data;
    const roomPx = Math.max(TICK_PX, pen.measureText(moment(this.#momentAt(start_t, runs))).width + 5);
    const stepS = TICK_STEPS_S.find((s) => (s / (end_t - start_t)) * width >= roomPx) ?? TICK_STEPS_S.at(-1);
    const { time, run_t } = this.#momentAt(end_t, runs);
    const shownS = time ? Date.parse(time) / 1000 - 60 * new Date(time).getTimezoneOffset() : run_t;
    for (let t = end_t - (shownS % stepS); t > start_t; t -= stepS) {
      const then = this.#momentAt(t + 0.01, runs);
      const words = moment(then).replace(/(\d\d:\d\d):\d\d$/, "$1").replace(" from start", "");
      const half = pen.measureText(words).width / 2;
      pen.fillStyle = colour("dim");
      pen.fillRect(Math.round(this.#xOf(t)), bottom, 1, 4);
      if ((then.time || then.run_t >= 0) && this.#xOf(t) + half < width) pen.fillText(words, this.#xOf(t), height - 4);
    }
  }

  // A high alarm colours the whole height: with no rate to draw, an arrest must not look like a stop.
  #drawAlarms(pen, bottom) {
    const named = [];
    const longestFirst = this.#data.alarms.toSorted((a, b) => b.until_t - b.t - (a.until_t - a.t));
    for (const priority of ["low", "medium", "high"]) {
      for (const { t, until_t, title } of longestFirst.filter((alarm) => alarm.priority === priority)) {
        const [x, length] = [this.#xOf(t), Math.max(3, this.#xOf(until_t) - this.#xOf(t))];
        pen.fillStyle = colour(priority);
        pen.fillRect(x, MARGIN.top - 3, length, 4);
        if (priority !== "high") continue;
        pen.globalAlpha = 0.45;
        pen.fillRect(x, MARGIN.top, length, bottom - MARGIN.top);
        pen.globalAlpha = 1;
        const half = pen.measureText(title).width / 2;
        const middle = Math.min(Math.max(x + length / 2, half), this.#canvas.clientWidth - half);
        if (named.some((other) => Math.abs(other.middle - middle) < other.half + half + 8)) continue;
        pen.fillStyle = colour("card");
        pen.fillRect(middle - half - 3, 0, 2 * half + 6, MARGIN.top - 3);
        pen.fillStyle = "#ff5a66";
        pen.fillText(title, middle, MARGIN.top - 7);
        named.push({ middle, half });
      }
    }
  }
}
