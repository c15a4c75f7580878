// One bed on the ward.

import { element, endedWords, marks, moment, setText, whole } from "./dom.js";
import { post } from "./link.js";
import { offerStrip } from "./ward-strip.js";
import { watchTrace } from "./ward-traces.js";

const STATES = { offline: "OFFLINE", silent: "NO DATA", away: "OUT OF RANGE" };
const ECG_WORDS = { good: "ECG good", poor: "ECG poor", absent: "no ECG" };
const SOUND_WORDS = { good: "sound clear", poor: "sound unclear", absent: "no sound" };
const SURE_WITHIN_MS = [500, 5000]; // The second tap that removes a bed: no double tap, and not much later.

export const isHigh = (tile) => tile.alerts[0]?.priority === "high";

// An emergency that goes on, or did when last heard of, leads all that has ended.
// A bed that is missed may hide anything, so it comes before a low alarm.
export function rank(tile) {
  const [worst] = tile.alerts;
  const isLive = tile.state === "live";
  if (isHigh(tile)) return worst.state === "cleared" ? 2 : Number(isLive && worst.state === "acknowledged");
  if (worst?.priority === "medium") return 3 + (!isLive || worst.state === "acknowledged");
  if (!isLive) return tile.state === "away" && !tile.is_missed ? 8 : 5;
  return worst ? 6 : 7;
}

export class Tile {
  #parts;
  #statusKey;
  #askedMs = -Infinity;

  constructor(device) {
    const [rate, quality, status, patient, health] = [element("b"), element("small"), element("p", "status"), element("small"), element("small", "health")];
    const [link, rhythm, trace, off] = [element("a", "", "Open ›"), element("p", "rhythm clipped"), element("canvas"), element("small", "off")];
    const [seen, remove] = [element("button", "seen primary", "Seen"), element("button", "remove", "Remove…")];
    const tools = element("p", "tools", seen, remove);
    Object.assign(link, { target: "_blank", rel: "noopener noreferrer" });
    link.onclick = tools.onclick = tools.onkeyup = (event) => event.stopPropagation();
    const tell = (action) => post(`/api/${action}?${new URLSearchParams({ device })}`).catch((error) => setText(health, error.message));
    seen.onclick = () => tell("seen");
    remove.onclick = () => {
      const passedMs = performance.now() - this.#askedMs;
      if (passedMs < SURE_WITHIN_MS[1]) return passedMs > SURE_WITHIN_MS[0] && tell("remove");
      this.#askedMs = performance.now();
      setText(remove, "Stop watching?");
      setTimeout(() => setText(remove, "Remove…"), SURE_WITHIN_MS[1]);
    };
    const head = element("div", "head", element("h2", "", device), link);
    this.box = element("li", "tile", head, patient, element("p", "reading", rate, quality), trace, rhythm, health, off, status, tools);
    this.box.dataset.device = device;
    watchTrace(trace, device);
    this.#parts = { rate, quality, status, patient, health, link, rhythm, trace, off, seen, tools };
  }

  show(tile) {
    const { box } = this;
    const { rate, quality, patient, health, link, rhythm, trace, off, seen, tools } = this.#parts;
    const { vitals, state, alerts } = tile;
    const isLive = state === "live";
    if (this.tile && rank(this.tile) !== rank(tile)) box.remove(); // So that no other has to move.
    this.tile = tile;
    box.dataset.priority = alerts[0]?.priority ?? "";
    box.classList.toggle("not-live", !isLive);
    box.classList.toggle("emergency", rank(tile) < 2);
    box.classList.toggle("ended", alerts[0]?.state === "cleared");
    box.classList.toggle("flashing", alerts.length > 0 && (isLive ? alerts[0].state !== "acknowledged" : isHigh(tile)));
    setText(patient, [tile.label, tile.patient && `patient ${tile.patient}`].filter(Boolean).join(" · "));
    link.hidden = !tile.page_url;
    if (tile.page_url) link.href = tile.page_url;
    trace.hidden = !isLive || !tile.has_trace;
    tools.hidden = isLive;
    seen.hidden = !tile.is_missed || isHigh(tile);
    const facts = [tile.contact && `last contact ${moment({ time: tile.contact })}`, tile.is_worn && "worn"];
    facts.push(tile.battery_percent != null && `battery ${tile.battery_percent} %`, tile.backlog && `${tile.backlog} unsent`);
    setText(health, facts.filter(Boolean).join(" · "));
    setText(rhythm, vitals?.rhythm_words ? (vitals.rhythm === "unknown" ? "rhythm unknown" : vitals.rhythm_words) : "");
    setText(off, tile.off.length ? `OFF: ${tile.off.join(", ")}` : "");
    rate.dataset.priority = alerts.find((alert) => alert.state !== "cleared" && alert.values.includes("rate"))?.priority ?? "";
    offerStrip(box, tile, alerts[0]);
    rate.dataset.source = vitals?.heart_rate_source ?? "";
    setText(rate, STATES[state] ?? whole(vitals.heart_rate_bpm));
    setText(quality, vitals ? `bpm\n${ECG_WORDS[vitals.ecg_quality]}\n${SOUND_WORDS[vitals.pcg_quality]}` : "");
    this.#showStatus(tile, isLive);
  }

  #showStatus({ alerts, silenced }, isLive) {
    const [worst, ...others] = alerts;
    const notes = [
      worst && !isLive && "last known",
      worst?.state === "acknowledged" && "acknowledged",
      worst?.state === "cleared" && `${endedWords(worst)}, not yet seen`,
      isLive && silenced && "silenced",
      others.length && `+${others.length} more`,
    ].filter(Boolean).join(" · ");
    const title = worst?.title ?? (isLive ? "No alarms" : "Alarms unknown");
    const details = alerts.map((alert) => `${alert.title}: ${alert.banner}`).join("\n");
    const key = [worst?.priority, title, notes, details].join();
    if (key === this.#statusKey) return;
    this.#statusKey = key;
    this.box.title = details;
    this.#parts.status.replaceChildren(worst ? marks(worst.priority) : "", element("span", "", element("b", "", title), element("small", "", notes)));
  }
}
