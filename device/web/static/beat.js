// The median beat on ECG paper, with the marks that its intervals were measured between.

import { NO_VALUE, byId, colour, setText } from "./dom.js";
import { drawCalibration, drawGrid, drawLine, extent, prepare, zeroLine } from "./paper.js";

const MS_PER_MM = 40;
const SHOWN_MS = [-440, 680];
const MM_PER_MV = [20, 10, 5, 2.5, 1];
const RULERS_PX = 36;

export class MedianBeat {
  #beat;

  constructor() {
    new ResizeObserver(() => this.#draw()).observe(byId("median"));
  }

  show(beat) {
    if (beat === this.#beat) return;
    this.#beat = beat;
    for (const name of ["pr_ms", "qrs_ms", "qt_ms", "qtc_ms"]) {
      setText(byId(name), beat?.[name] == null ? NO_VALUE : `${beat[name]} ms`);
    }
    setText(byId("st_mv"), beat?.st_mv == null ? NO_VALUE : `${beat.st_mv > 0 ? "+" : ""}${beat.st_mv.toFixed(2)} mV`);
    setText(byId("median-note"), beat ? "" : "No normal beats to measure");
    setText(byId("st-note"), beat ? `The median of ${beat.beats} beats; a small square is 40 ms. ${beat.st_note}` : "");
    this.#draw();
  }

  #draw() {
    const sheet = prepare(byId("median"));
    const { pen, width, height } = sheet;
    const beat = this.#beat;
    if (!beat || !width) return;
    const mmPx = (width * MS_PER_MM) / (SHOWN_MS[1] - SHOWN_MS[0]);
    const range = extent(beat.samples_mv);
    const bottom = height - RULERS_PX;
    const mvPx = mmPx * (MM_PER_MV.find((gain) => (range[1] - range[0]) * gain * mmPx <= bottom) ?? 1);
    const zeroY = zeroLine(range, mvPx, 0, bottom);
    const xOf = (ms) => ((ms - SHOWN_MS[0]) / MS_PER_MM) * mmPx;
    const yOf = (mv) => zeroY - mv * mvPx;
    drawGrid(sheet, mmPx, zeroY);
    drawCalibration(sheet, mvPx, zeroY);
    const points = (visit) => beat.samples_mv.forEach((mv, k) => visit(xOf(beat.start_ms + k * beat.step_ms), mv));
    drawLine(pen, points, yOf, colour("ecg"));
    pen.fillStyle = colour("text");
    for (const { name, from_ms, to_ms } of beat.spans) {
      const [left, right, y] = [xOf(from_ms), xOf(to_ms), height - (name === "QT" ? 3 : 20)];
      for (const x of [left, right]) pen.fillRect(Math.round(x), zeroY - 14, 1, y - zeroY + 14);
      pen.fillRect(left, y, right - left, 1);
      pen.fillText(name, (left + right) / 2, y - 3);
    }
    if (beat.st_at_ms == null) return;
    pen.fillRect(xOf(beat.st_at_ms) - 2, yOf(beat.st_mv) - 2, 5, 5);
    pen.fillText("ST", xOf(beat.st_at_ms), yOf(beat.st_mv) - 7);
  }
}
