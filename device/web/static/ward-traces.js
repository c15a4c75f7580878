// The live trace on each tile. Only the tiles in view are fetched and drawn.

import { colour } from "./dom.js";
import { get } from "./link.js";
import { drawLine, extent, prepare, zeroLine } from "./paper.js";

const EVERY_MS = 250;
const MOST_AT_ONCE = 60;
const LEAST_RANGE_MV = 1; // A flat line must look flat.
const inView = new Set();
let turn = 0;

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) inView.add(target);
    else if (inView.delete(target)) prepare(target);
  }
});

export function watchTrace(canvas, device) {
  canvas.dataset.device = device;
  watcher.observe(canvas);
}

export function forgetTraces() {
  watcher.disconnect();
  inView.clear();
}

function draw(canvas, samples) {
  const { pen, width, height } = prepare(canvas);
  if (!samples) return;
  const range = extent(samples);
  const mvPx = (height - 4) / Math.max(range[1] - range[0], LEAST_RANGE_MV);
  const zeroY = zeroLine(range, mvPx, -2, height + 2);
  const points = (visit) => samples.forEach((mv, k) => visit((k / samples.length) * width, mv));
  drawLine(pen, points, (mv) => zeroY - mv * mvPx, colour("ecg"));
}

async function refresh() {
  const pages = Math.ceil(inView.size / MOST_AT_ONCE);
  if (pages && !document.hidden) {
    const canvases = [...inView].slice((turn++ % pages) * MOST_AT_ONCE).slice(0, MOST_AT_ONCE);
    const query = new URLSearchParams(canvases.map((canvas) => ["device", canvas.dataset.device]));
    const traces = await get(`/api/traces?${query}`, 2000).catch(() => []);
    canvases.forEach((canvas, k) => draw(canvas, traces[k]));
  }
  setTimeout(refresh, EVERY_MS);
}

refresh();
