// Shows the ECG behind a high alarm, when its tile or its line in the list is chosen.

import { bandWords, byId, colour, setText } from "./dom.js";
import { get } from "./link.js";
import * as paper from "./paper.js";

const MM_PX = 4;
const SHOWN_MS = 60000; // A strip that is left open must not hide the beds.
let wanted, timer;

export const bedWords = (device, label, patient) => [device, label, patient && `patient ${patient}`].filter(Boolean).join(", ");

export function offerStrip(box, bed, alert) {
  const hasStrip = alert?.priority === "high";
  box.classList.toggle("has-strip", hasStrip);
  box.tabIndex = hasStrip ? 0 : -1;
  box.onclick = hasStrip ? () => show(bed, alert) : null;
  box.onkeyup = (event) => event.key === " " && box.click();
}

async function show({ device, label }, alert) {
  const request = (wanted = `/api/strip?${new URLSearchParams({ device, episode: alert.episode })}`);
  setText(byId("strip-title"), `${bedWords(device, label, alert.patient)} · ${alert.title}`);
  setText(byId("strip-note"), "");
  byId("strip-view").showModal();
  clearTimeout(timer);
  timer = setTimeout(() => byId("strip-view").close(), SHOWN_MS);
  const sheet = paper.prepare(byId("strip"));
  const strip = await get(request).catch((error) => error);
  if (request !== wanted) return;
  if (strip instanceof Error) return setText(byId("strip-note"), strip.message);

  const range = paper.extent(strip.ecg);
  const gain = paper.fittingGain(range, sheet.height / MM_PX);
  const zeroY = paper.zeroLine(range, gain * MM_PX, 0, sheet.height);
  const samplePx = (paper.MM_PER_S * MM_PX) / strip.rate_hz;
  const points = (visit) => strip.ecg.forEach((mv, n) => visit(sheet.width - (strip.ecg.length - n) * samplePx, mv));
  paper.drawGrid(sheet, MM_PX, zeroY);
  paper.drawLine(sheet.pen, points, (mv) => zeroY - mv * gain * MM_PX, colour("ecg"));
  setText(byId("strip-note"), `${alert.message}. The strip ends at the alarm: 25 mm/s, ${gain} mm/mV, ${bandWords(strip.band_hz)}.`);
  byId("strip").parentNode.scrollLeft = sheet.width;
}
