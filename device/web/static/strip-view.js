// A minute of recorded signal under the live trace, with calipers.

import { bandWords, byId, colour, elapsed, moment, momentAt, setText } from "./dom.js";
import { get } from "./link.js";
import * as paper from "./paper.js";

const MM_PX = 4;
const SECOND_PX = paper.MM_PER_S * MM_PX;
const AXIS_PX = 18;
const SIDE_S = 30;
const GROW_EVERY_MS = 2000;

export class StripView {
  #subject; // { title, note, t, path, and for a bar: onset_t, ink, flag }
  #strip;
  #calipers = [];
  #mvAt;
  #scroller = byId("strip-scroller");

  // onPick(t) is told of a tap on the row of labels.
  constructor(onPick) {
    byId("strip-back").onclick = () => this.close();
    byId("strip-earlier").onclick = () => this.#move(-1);
    byId("strip-later").onclick = () => this.#move(1);
    byId("strip").onclick = ({ offsetX, offsetY }) => {
      if (!this.#strip) return;
      if (onPick && offsetY < 1.5 * paper.LABEL_PX) return onPick(this.#strip.start_t + offsetX / SECOND_PX);
      this.#calipers = [...(this.#calipers.length === 1 ? this.#calipers : []), [offsetX, offsetY]];
      this.#draw();
    };
    new ResizeObserver(() => this.#draw()).observe(this.#scroller);
  }

  showAlarm(episode) {
    const path = `/api/strip?episode=${encodeURIComponent(episode.episode)}`;
    const { t, onset_t, message, priority } = episode;
    this.#open({ title: `${episode.title} · ${moment(episode)}`, note: message, t, onset_t, ink: priority, flag: "alarm", path, place: 0.8, grows: true });
  }

  showEvent(event, note) {
    this.showTime(event.t, `${event.title} · ${moment(event)}`, { note: note ?? "", end_t: event.end_t });
  }

  // `place` is where across the view `t` comes to lie.
  showTime(t, title, { note = "", end_t, place = 0.25 } = {}) {
    const bar = end_t === undefined ? {} : { onset_t: t, end_t, ink: "text" };
    this.#open({ title, note, t, path: `/api/signal?t=${t.toFixed(3)}`, place, ...bar });
  }

  get caliperTimes() {
    return this.#calipers.map(([x]) => this.#strip.start_t + x / SECOND_PX).sort((a, b) => a - b);
  }

  // Marks another moment of what is shown, which does not move.
  point(t, title) {
    Object.assign(this.#subject, { t, onset_t: t, end_t: t, ink: "text" });
    setText(byId("strip-title"), title);
    this.#draw();
  }

  // For labels that have changed.
  refresh() {
    if (this.#subject) this.#load(this.#subject);
  }

  close() {
    this.#subject = this.#strip = undefined;
    document.body.classList.remove("with-strip");
  }

  #open(subject, strip) {
    this.#subject = subject;
    this.#strip = undefined;
    this.#calipers = [];
    document.body.classList.add("with-strip");
    setText(byId("strip-title"), subject.title);
    setText(byId("strip-note"), subject.note);
    this.#draw();
    this.#load(subject, strip);
  }

  // Past either end of what is loaded comes the nearest signal, in whichever run.
  async #move(way) {
    const { scrollLeft, clientWidth, scrollWidth } = this.#scroller;
    const isAtEnd = way < 0 ? scrollLeft < 1 : scrollLeft + clientWidth > scrollWidth - 1;
    if (!isAtEnd) return this.#scroller.scrollBy({ left: way * 0.7 * clientWidth, behavior: "smooth" });
    const subject = this.#subject;
    const edgeT = (way < 0 ? this.#strip?.start_t : this.#strip?.end_t) ?? subject.t;
    const strip = await get(`/api/signal?t=${edgeT.toFixed(3)}&way=${way < 0 ? "earlier" : "later"}`).catch((error) => error);
    if (subject !== this.#subject) return;
    if (strip instanceof Error) return setText(byId("strip-note"), strip.message);
    const note = Math.abs(strip.t - edgeT) > 0.5 ? `${way < 0 ? "Before" : "After"} a time with no signal` : "";
    const title = `Recording · ${moment(momentAt(strip.start, strip.t))}`;
    this.#open({ title, note, t: strip.t, path: `/api/signal?t=${strip.t.toFixed(3)}`, place: 0.5 - 0.3 * way }, strip);
  }

  async #load(subject, loaded) {
    if (subject !== this.#subject) return;
    const strip = loaded ?? (await get(subject.path).catch((error) => error));
    if (subject !== this.#subject) return;
    if (strip instanceof Error) return setText(byId("strip-note"), strip.message);
    const before = this.#strip;
    this.#strip = strip;
    this.#draw();
    if (!before) this.#scroller.scrollLeft = (subject.t - strip.start_t) * SECOND_PX - subject.place * this.#scroller.clientWidth;
    const isGrowing = subject.grows && strip.end_t < subject.t + SIDE_S && strip.end_t !== before?.end_t;
    if (isGrowing) setTimeout(() => this.#load(subject), GROW_EVERY_MS);
  }

  #draw() {
    const [canvas, strip, subject] = [byId("strip"), this.#strip, this.#subject];
    const xOf = (t) => (t - strip.start_t) * SECOND_PX;
    canvas.style.width = strip ? `${xOf(Math.max(strip.end_t, subject.flag ? subject.t + 1 : strip.end_t))}px` : "100%";
    const sheet = paper.prepare(canvas);
    for (const id of ["strip-scale", "measured"]) setText(byId(id), "");
    if (!strip || !sheet.height) return;
    const { pen } = sheet;
    const bottom = sheet.height - AXIS_PX;
    const split = !strip.ecg ? 0 : strip.pcg ? Math.round(0.75 * bottom) : bottom;
    const pointsOf = (samples) => (visit) => samples.forEach((value, n) => visit((n / strip.rate_hz) * SECOND_PX, value));

    const range = paper.extent(strip.ecg ?? []);
    const gain = paper.fittingGain(range, (split - paper.LABEL_PX) / MM_PX);
    const zeroY = paper.zeroLine(range, gain * MM_PX, paper.LABEL_PX, split);
    this.#mvAt = strip.ecg && ((y) => (zeroY - y) / (gain * MM_PX));
    paper.drawGrid({ ...sheet, height: bottom }, MM_PX, zeroY);
    setText(byId("strip-scale"), strip.ecg ? `25 mm/s · ${gain} mm/mV · ${bandWords(strip.band_hz)}` : "25 mm/s");
    if (strip.ecg) {
      paper.drawLine(pen, pointsOf(strip.ecg), (mv) => zeroY - mv * gain * MM_PX, colour("ecg"));
      for (const beat of strip.beats) paper.drawLabel(pen, beat.label, xOf(beat.t), 13, colour("ecg"));
    }
    if (strip.pcg) {
      const [half, loudest] = [(bottom - split) / 2, paper.loudness(strip.pcg)];
      const heightOf = (peak) => Math.min((0.85 * peak) / loudest, 1) * half;
      paper.drawSound(pen, pointsOf(strip.pcg), split + half, heightOf, colour("pcg"));
    }
    if (subject.ink) {
      pen.fillStyle = colour(subject.ink);
      pen.fillRect(xOf(subject.t) - 1, 0, 2, bottom);
      pen.fillRect(xOf(subject.onset_t), bottom - 3, xOf(subject.end_t ?? subject.t) - xOf(subject.onset_t), 3);
    }
    for (const { t, title, text } of strip.marks) {
      const words = `★ ${text || title}`;
      pen.fillStyle = colour("back");
      pen.fillRect(xOf(t), bottom - 20, pen.measureText(words).width + 8, 16);
      pen.fillStyle = colour("text");
      pen.fillRect(xOf(t) - 1, 0, 2, bottom);
      pen.fillText(words, xOf(t) + pen.measureText(words).width / 2 + 4, bottom - 8);
    }
    this.#drawAxis(sheet, xOf);
    this.#drawCalipers(pen, bottom);
  }

  #drawAxis({ pen, height }, xOf) {
    const [{ start_t, end_t, start, start_time }, { t, flag }] = [this.#strip, this.#subject];
    const startMs = Date.parse(start_time);
    const first = flag ? t - SIDE_S : start_time ? start_t + (1 - (startMs % 1000) / 1000) : start_t + Math.ceil(start.run_t) - start.run_t;
    for (let at = first; at <= end_t + 1; at++) {
      const seconds = Math.round(at - t);
      let label = elapsed(start.run_t + at - start_t + 0.001);
      if (flag) label = seconds ? `${seconds < 0 ? "−" : "+"}${Math.abs(seconds)} s` : flag;
      else if (start_time) label = new Date(startMs + 1000 * (at - start_t) + 1).toLocaleTimeString([], { hourCycle: "h23" });
      pen.fillStyle = colour(label === flag ? "text" : "dim");
      pen.fillText(label, xOf(at), height - 4);
    }
  }

  #drawCalipers(pen, bottom) {
    pen.fillStyle = "#7db4ff";
    for (const [x, y] of this.#calipers) {
      pen.fillRect(x, 0, 1, bottom);
      pen.fillRect(x - 8, y, 17, 1);
    }
    const [first, second] = this.#calipers;
    if (!second) return setText(byId("measured"), first ? "Tap the second point" : "Tap two points to measure");
    const ms = Math.round((1000 * Math.abs(second[0] - first[0])) / SECOND_PX);
    const mv = this.#mvAt && `${Math.abs(this.#mvAt(second[1]) - this.#mvAt(first[1])).toFixed(2)} mV`;
    setText(byId("measured"), [`${ms} ms`, ms >= 150 && `${Math.round(60000 / ms)} bpm`, mv].filter(Boolean).join(" · "));
  }
}
