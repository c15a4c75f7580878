// The ward: a tile for each device, worst alarm first, and a list of recent alarms.

import { PRIORITIES, byId, elapsed, element, endedWords, marks, moment, setText, whole } from "./dom.js";
import { follow } from "./link.js";
import { Mute } from "./mute.js";
import { Tones } from "./tones.js";
import { offerStrip } from "./ward-strip.js";
import { forgetTraces, watchTrace } from "./ward-traces.js";

const MOST_EVENTS = 200;
const BROKER_WAIT_MS = 2000; // The ward's first connection to the broker.
const DROP_OUT_TONE_MS = 25000; // Three bursts.
const STATES = { offline: "OFFLINE", silent: "NO DATA" };
const ECG_WORDS = { good: "ECG good", poor: "ECG poor", absent: "no ECG" };
const SOUND_WORDS = { good: "sound clear", poor: "sound unclear", absent: "no sound" };

const tones = new Tones();
const mute = new Mute();
const byName = new Intl.Collator([], { numeric: true }).compare;
const beds = new Map(); // By device: its tile's data, and its elements.
const events = new Map(); // By device and episode, oldest first.
let trouble;
let summaryKey;

function onFrame(frame, isFirst) {
  if (isFirst) {
    for (const map of [beds, events]) map.clear();
    forgetTraces();
    for (const id of ["tiles", "events"]) byId(id).replaceChildren();
  }
  const isBrokerLost = !frame.broker && (beds.size || performance.now() > BROKER_WAIT_MS);
  trouble = isBrokerLost ? "The broker cannot be reached. Nothing here is live." : undefined;
  setText(byId("trouble"), trouble ?? (frame.full ? "Too many devices: some have no tile." : ""));
  frame.tiles.forEach(showTile);
  frame.events.forEach(showEvent);
  showWard(frame.tiles.length > 0);
}

function onLost() {
  trouble = "Connection lost. Nothing here is live.";
  setText(byId("trouble"), trouble);
  for (const { tile } of beds.values()) showTile({ ...tile, state: "silent", vitals: null });
  showWard(true);
}

function newBed(device) {
  const [rate, quality, status, patient] = [element("b"), element("small"), element("p", "status"), element("small")];
  const [link, rhythm, trace, off] = [element("a", "", "Open ›"), element("p", "rhythm clipped"), element("canvas"), element("small", "off")];
  Object.assign(link, { target: "_blank", rel: "noopener noreferrer", onclick: (event) => event.stopPropagation() });
  const head = element("div", "head", element("h2", "", device), link);
  const box = element("li", "tile", head, patient, element("p", "reading", rate, quality), trace, rhythm, off, status);
  box.dataset.device = device;
  watchTrace(trace, device);
  beds.set(device, { box, rate, quality, status, patient, link, rhythm, trace, off });
  return beds.get(device);
}

function showTile(tile) {
  const bed = beds.get(tile.device) ?? newBed(tile.device);
  const { vitals, state, alerts } = tile;
  const isLive = state === "live";
  if (bed.tile && rank(bed.tile) !== rank(tile)) bed.box.remove(); // So that no other has to move.
  if (bed.tile?.state === "live" && !isLive) bed.droppedMs = performance.now();
  bed.tile = tile;
  bed.box.dataset.priority = alerts[0]?.priority ?? "";
  bed.box.classList.toggle("not-live", !isLive);
  bed.box.classList.toggle("flashing", alerts.length > 0 && (isLive ? alerts[0].state !== "acknowledged" : isHigh(tile)));
  setText(bed.patient, [tile.label, tile.patient && `patient ${tile.patient}`].filter(Boolean).join(" · "));
  bed.link.hidden = !tile.page_url;
  if (tile.page_url) bed.link.href = tile.page_url;
  bed.trace.hidden = !isLive || !tile.has_trace;
  setText(bed.rhythm, vitals?.rhythm_words ? (vitals.rhythm === "unknown" ? "rhythm unknown" : vitals.rhythm_words) : "");
  setText(bed.off, tile.off?.length ? `OFF: ${tile.off.join(", ")}` : "");
  bed.rate.dataset.priority = alerts.find((alert) => alert.state !== "cleared" && alert.values.includes("rate"))?.priority ?? "";
  offerStrip(bed.box, tile.device, alerts[0]);
  bed.rate.dataset.source = vitals?.heart_rate_source ?? "";
  setText(bed.rate, STATES[state] ?? whole(vitals.heart_rate_bpm));
  setText(bed.quality, vitals ? `bpm\n${ECG_WORDS[vitals.ecg_quality]}\n${SOUND_WORDS[vitals.pcg_quality]}` : "");

  const [worst, ...others] = alerts;
  const notes = [
    worst && !isLive && "last known",
    worst?.state === "acknowledged" && "acknowledged",
    worst?.state === "cleared" && `${endedWords(worst)}, not yet seen`,
    isLive && tile.silenced && "silenced",
    others.length && `+${others.length} more`,
  ].filter(Boolean).join(" · ");
  const title = worst?.title ?? (isLive ? "No alarms" : "Alarms unknown");
  const details = alerts.map((alert) => `${alert.title}: ${alert.banner}`).join("\n");
  const statusKey = [worst?.priority, title, notes, details].join();
  if (statusKey === bed.statusKey) return;
  bed.statusKey = statusKey;
  bed.box.title = details;
  bed.status.replaceChildren(worst ? marks(worst.priority) : "", element("span", "", element("b", "", title), element("small", "", notes)));
}

const isHigh = (tile) => tile.alerts[0]?.priority === "high";

// A device that is out of reach may hide anything, so it comes before a low alarm.
function rank({ state, alerts: [worst] }) {
  const level = { high: 0, medium: 1, low: 3 }[worst?.priority] ?? 4;
  if (state !== "live") return 3 * Math.min(level, 2) + 2;
  return 3 * level + (worst?.state === "acknowledged");
}

function showEvent(alert) {
  const key = `${alert.device}/${alert.episode}`;
  if (!events.has(key)) {
    const who = alert.patient ? `${alert.device}, patient ${alert.patient}` : alert.device;
    const what = element("span", "", element("b", "", who), ` ${alert.title}`, element("small"));
    const raised = element("small", "", alert.state === "raised" ? moment(alert) : "");
    events.set(key, element("li", "", marks(alert.priority), what, raised));
    offerStrip(events.get(key), alert.device, alert);
    events.get(key).dataset.episode = alert.episode;
    byId("events").prepend(events.get(key));
  }
  setText(events.get(key).querySelector("span small"), alert.state === "cleared" ? endedWords(alert) : alert.state);
  if (events.size > MOST_EVENTS) {
    const [oldestKey, oldest] = events.entries().next().value;
    oldest.remove();
    events.delete(oldestKey);
  }
}

function showWard(hasChanged) {
  const tiles = [...beds.values()].map((bed) => bed.tile);
  if (hasChanged) {
    tiles.sort((a, b) => rank(a) - rank(b) || byName(a.device, b.device));
    const list = byId("tiles");
    tiles.forEach(({ device }, place) => {
      const { box } = beds.get(device);
      if (list.children[place] !== box) list.insertBefore(box, list.children[place] ?? null);
    });
  }
  showSummary(tiles);
  const calls = mute.unmuted(allCalls());
  tones.sound(PRIORITIES.find((priority) => calls.some((call) => call.priority === priority)));
  const isAudible = !mute.leftS && !tones.isBlocked;
  byId("tones").ariaPressed = String(isAudible);
  setText(byId("tones"), isAudible ? "Mute 2 min" : mute.leftS ? `Muted ${elapsed(mute.leftS)}` : "Turn tones on");
  byId("trouble").hidden = !byId("trouble").textContent;
  byId("empty").hidden = beds.size > 0 || Boolean(trouble);
  byId("no-events").hidden = events.size > 0;
}

// Every reason to sound. Its key changes when there is something new to hear.
function allCalls() {
  const calls = [...beds.values()].flatMap(callsOf);
  return trouble ? [...calls, { key: trouble, priority: "medium" }] : calls;
}

function callsOf({ tile, droppedMs }) {
  const call = (name, priority) => ({ key: `${tile.device}/${name}`, priority });
  if (tile.state === "live") {
    if (!tile.sounding) return [];
    const heard = tile.alerts.filter((alert) => alert.priority === tile.sounding && alert.state !== "acknowledged");
    return (heard.length ? heard : [{}]).map((alert) => call(alert.episode, tile.sounding));
  }
  // A bed out of reach cannot remind anyone, so it stays high even if it was acknowledged.
  if (isHigh(tile)) return [call(`lost/${tile.alerts[0].episode}`, "high")];
  return performance.now() - droppedMs < DROP_OUT_TONE_MS ? [call("lost", "medium")] : [];
}

function showSummary(tiles) {
  const [count, live] = [tiles.length, tiles.filter((tile) => tile.state === "live")];
  const counted = tiles.filter((tile) => tile.state === "live" || isHigh(tile));
  const alarming = PRIORITIES.map((priority) => counted.filter((tile) => tile.alerts[0]?.priority === priority).length);
  const key = [count, live.length, alarming].join();
  if (key === summaryKey) return;
  summaryKey = key;
  byId("summary").replaceChildren(
    ...PRIORITIES.flatMap((priority, k) => (alarming[k] ? [element("span", "", marks(priority), `${alarming[k]} ${priority}`)] : [])),
    count > live.length ? element("span", "", element("b", "", `${count - live.length} out of reach`)) : "",
    count ? element("span", "dim", `${live.length} of ${count} live`) : "",
  );
  document.title = `${alarming[0] ? `!!! ${alarming[0]} high · ` : ""}Ward · cardiopi`;
}

byId("tones").onclick = (event) => {
  if (event.currentTarget.ariaPressed === "true") mute.start(allCalls());
  else mute.end();
  showWard(false);
};

setInterval(() => showWard(false), 500); // The mute runs out also while no frame comes.
follow(onFrame, onLost);
