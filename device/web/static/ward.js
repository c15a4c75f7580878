// The ward: a tile for each device, worst alarm first, and a list of recent alarms.

import { PRIORITIES, byId, elapsed, element, endedWords, marks, moment, setText } from "./dom.js";
import { follow, post } from "./link.js";
import { Mute } from "./mute.js";
import { Tones } from "./tones.js";
import { bedWords, offerStrip } from "./ward-strip.js";
import { Tile, isHigh, rank } from "./ward-tile.js";
import { forgetTraces } from "./ward-traces.js";

const DOUBLE_TAP_MS = 1000;

const tones = new Tones();
const mute = new Mute();
const byName = new Intl.Collator([], { numeric: true }).compare;
const beds = new Map(); // By device.
const events = new Map(); // By key.
let troubles = [];
let damage;
let summaryKey;
let lastTap = { ms: -Infinity };

function onFrame(frame, isFirst) {
  if (isFirst) {
    for (const map of [beds, events]) map.clear();
    forgetTraces();
    for (const id of ["tiles", "events"]) byId(id).replaceChildren();
  }
  ({ troubles, damage } = frame);
  for (const device of frame.removed) beds.get(device).box.remove(), beds.delete(device);
  for (const key of frame.dropped) events.get(key).remove(), events.delete(key);
  for (const tile of frame.tiles) {
    if (!beds.has(tile.device)) beds.set(tile.device, new Tile(tile.device));
    beds.get(tile.device).show(tile);
  }
  frame.events.forEach(showEvent);
  showWard(frame.tiles.length > 0);
}

function onLost(why) {
  troubles = [`${why === "signed out" ? "Signed out: the token has changed" : "Connection lost"}. Nothing here is live.`];
  for (const bed of beds.values()) bed.show({ ...bed.tile, state: "silent", vitals: null });
  showWard(true);
}

function showEvent(alert) {
  if (!events.has(alert.key)) {
    const what = element("span", "", element("b", "", bedWords(alert.device, alert.label, alert.patient)), ` ${alert.title}`, element("small"));
    const line = element("li", "", marks(alert.priority), what, element("small", "", alert.raised ? moment(alert.raised) : ""));
    offerStrip(line, alert, alert);
    line.dataset.episode = alert.episode;
    byId("events").prepend(line);
    events.set(alert.key, line);
  }
  setText(events.get(alert.key).querySelector("span small"), alert.state === "cleared" ? endedWords(alert) : alert.state);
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
  const offer = tones.isBlocked ? "unblock" : mute.leftS && !calls.length ? "unmute" : "mute";
  byId("tones").dataset.offer = offer;
  byId("tones").ariaPressed = String(offer === "mute");
  setText(byId("tones"), { unblock: "Turn tones on", unmute: `Muted ${elapsed(mute.leftS)}`, mute: "Mute 2 min" }[offer]);
  setText(byId("trouble"), troubles.join("\n"));
  setText(byId("damage").firstChild, damage ? `${damage}.` : "");
  [byId("trouble").hidden, byId("damage").hidden] = [!troubles.length, !damage];
  byId("no-events").hidden = events.size > 0;
}

// Every reason to sound. Its key changes when there is something new to hear.
function allCalls() {
  const calls = [...beds.values()].flatMap(callsOf);
  return [...calls, ...[...troubles, damage].filter(Boolean).map((key) => ({ key, priority: "medium" }))];
}

function callsOf({ tile }) {
  const call = (name, priority) => ({ key: `${tile.device}/${name}`, priority });
  if (tile.state === "live") {
    if (!tile.sounding) return [];
    const heard = tile.alerts.filter((alert) => alert.priority === tile.sounding && alert.state !== "acknowledged");
    return (heard.length ? heard : [{}]).map((alert) => call(alert.episode, tile.sounding));
  }
  // A bed out of reach cannot remind anyone, so it stays high even if it was acknowledged.
  if (isHigh(tile)) return [call(`lost/${tile.alerts[0].episode}`, "high")];
  return tile.is_missed ? [call("lost", "medium")] : [];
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

byId("tones").onclick = ({ currentTarget: { dataset: { offer } } }) => {
  const isSecond = performance.now() - lastTap.ms < DOUBLE_TAP_MS;
  if (isSecond && (lastTap.offer === "unblock" || offer === "unmute")) return;
  lastTap = { ms: performance.now(), offer };
  if (offer === "mute") mute.start(allCalls());
  else mute.end();
  showWard(false);
};
byId("damage").lastChild.onclick = () => post("/api/seen").catch(() => {});

setInterval(() => showWard(false), 500); // The mute runs out also while no frame comes.
follow(onFrame, onLost);
