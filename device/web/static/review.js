// The review page. Every action goes to what is chosen: a group, a box, one beat, or an event.

import { byId, notify, setText } from "./dom.js";
import { get, post } from "./link.js";
import { offerDetails } from "./review-details.js";
import { buildGroups, count, describeLabels, pressGroup, showEvents, showGroups } from "./review-lists.js";
import { Poincare } from "./review-plot.js";
import { StripView } from "./strip-view.js";

const WAIT_MS = 60000;
const [{ title, groups, kinds }, first] = await Promise.all([get("/api/groups"), get("/api/review")]);
const strip = new StripView((t) => chooseBeat(nearest(1000 * t), false));
const plot = new Poincare(byId("poincare"), (beat) => chooseBeat(beat), (beats) => chooseBeats(beats, "in the box"));

let review; // As the server last gave it. A beat's number is its place in its lists.
let members; // Of each group.
let listed = []; // The events.
let group; // Its number; none for all beats.
let stepped = []; // The beats that the arrows go through.
let chosen = { beats: [] }; // Or { event }.
let queue = Promise.resolve();

const among = () => members[group] ?? [...review.beats_ms.keys()];
const nearest = (ms) => review.beats_ms.reduce((best, at, beat, all) => (Math.abs(at - ms) < Math.abs(all[best] - ms) ? beat : best), 0);

function take(state) {
  // An added beat moves the numbers of those after it.
  if (review && review.beats_ms.length !== state.beats_ms.length) {
    const numbers = new Map(state.beats_ms.map((ms, beat) => [ms, beat]));
    const moved = (beats) => beats.map((beat) => numbers.get(review.beats_ms[beat])).filter((beat) => beat !== undefined);
    [stepped, chosen.beats] = [moved(stepped), chosen.beats && moved(chosen.beats)];
  }
  review = state;
  members = groups.map(() => []);
  state.groups.forEach((number, beat) => members[number]?.push(beat));
  if (chosen.event) {
    const { kind, start_t } = chosen.event;
    const event = state.events.find((each) => each.kind === kind && each.start_t === start_t);
    chosen = event ? { event } : { beats: [] };
  }
  const { beats, ventricular_beats, supraventricular_beats, pauses } = state.tally;
  setText(byId("counts"), `${count(beats)} beats · ${count(ventricular_beats)} V · ${count(supraventricular_beats)} S · ${count(pauses)} pauses`);
  setText(byId("saved"), state.corrections ? `Corrections saved: ${count(state.corrections)}` : "No corrections");
  byId("undo").disabled = !state.corrections;
  showGroups(state.labels, members);
  showChosen();
}

function showChosen() {
  const { beats, event, where } = chosen;
  let words = "Choose a group, a beat or an event";
  if (event) words = `${event.title} at ${event.at}`;
  else if (beats.length) words = `Chosen: ${describeLabels(review.labels, beats)} ${where}`;
  setText(byId("selected"), words);
  byId("beat-tools").hidden = Boolean(event);
  byId("event-tools").hidden = !event || event.kind === "mark";
  for (const button of document.querySelectorAll("[data-label]")) button.disabled = !beats?.length;
  pressGroup(group);
  listed = showEvents(review.events, kinds, event, chooseEvent);
  plot.show(review, among(), beats ?? []);
}

function showBeat(beat, isMoving) {
  const [t, rr_ms] = [review.beats_ms[beat] / 1000, review.rr_ms[beat]];
  const words = `Beat ${count(beat + 1)}${rr_ms ? `, after ${rr_ms} ms` : ""}`;
  if (isMoving) strip.showTime(t, words, { end_t: t, place: 0.5 });
  else strip.point(t, words);
}

function chooseBeats(beats, where) {
  [stepped, chosen] = [beats, { beats, where }];
  showChosen();
  if (beats.length) showBeat(beats[0], true);
}

function chooseGroup(number) {
  group = number;
  if (number === undefined) chooseBeats([]);
  else chooseBeats(members[number], "in the group");
}

function chooseBeat(beat, isMoving = true) {
  if (beat === undefined || !review.beats_ms.length) return;
  chosen = { beats: [beat], where: "alone" };
  showChosen();
  showBeat(beat, isMoving);
}

function step(way) {
  const beats = stepped.length ? stepped : among();
  const now = chosen.where === "alone" ? chosen.beats[0] : -1;
  chooseBeat(way > 0 ? beats.find((beat) => beat > now) : beats.findLast((beat) => beat < now));
}

function chooseEvent(event) {
  if (!event) return;
  chosen = { event };
  showChosen();
  strip.showTime(event.start_t, `${event.title} · ${event.at}`, { note: event.length, end_t: event.end_t });
}

// One at a time, in order. Resolves to what went wrong, or to nothing.
function act(action) {
  queue = queue.then(async () => {
    try {
      take(await post("/api/action", action, WAIT_MS));
      strip.refresh();
    } catch (error) {
      const words = error.message.startsWith("Not saved") ? error.message : "Not saved: `cardiopi review` does not answer.";
      notify(words);
      return words;
    }
  });
  return queue;
}

function relabel(label) {
  if (chosen.beats?.length) act({ action: "relabel", label, beats_ms: chosen.beats.map((beat) => review.beats_ms[beat]) });
}

async function rule(becomes) {
  const { kind, start_t, end_t } = chosen.event;
  if (await act({ action: "rule", kind, start_t, end_t, becomes })) return;
  chooseEvent(listed.find((event) => event.kind === kind && event.start_t > start_t));
}

async function addBeat() {
  const times = strip.caliperTimes;
  if (times.length !== 1) return notify("Tap the signal once where the beat is, and then add it.");
  if (!(await act({ action: "add_beat", t_ms: Math.round(1000 * times[0]) }))) chooseBeat(nearest(1000 * times[0]), false);
}

function addEvent(becomes) {
  const [start_t, end_t] = strip.caliperTimes.map((t) => Number(t.toFixed(3)));
  if (end_t === undefined) notify("Tap the signal at the start of the event and at its end, and then add it.");
  else act({ action: "rule", kind: null, start_t, end_t, becomes });
}

const undo = () => act({ action: "undo" });
const KEYS = {
  ...Object.fromEntries([..."NSVPQX"].map((label) => [label.toLowerCase(), () => relabel(label)])),
  delete: () => (chosen.event ? rule(null) : relabel("-")),
  backspace: () => KEYS.delete(),
  y: () => chosen.event && rule(chosen.event.kind),
  e: () => chooseEvent(listed[listed.indexOf(chosen.event) + 1] ?? listed[0]),
  a: addBeat,
  u: undo,
  escape: () => chooseGroup(undefined),
  arrowleft: () => step(-1),
  arrowright: () => step(1),
  arrowup: () => chooseGroup(group ? group - 1 : undefined),
  arrowdown: () => groups.length && chooseGroup(Math.min((group ?? -1) + 1, groups.length - 1)),
};

addEventListener("keydown", (event) => {
  if (byId("details").open || event.target.matches("select") || event.altKey) return;
  const key = event.key.toLowerCase();
  const action = event.ctrlKey || event.metaKey ? key === "z" && undo : KEYS[key];
  if (!action || (event.repeat && !key.startsWith("arrow"))) return;
  event.preventDefault();
  action();
});
for (const button of document.querySelectorAll("[data-label]")) button.onclick = () => relabel(button.dataset.label);
for (const [id, action] of Object.entries({ undo, accept: KEYS.y, reject: KEYS.delete, previous: KEYS.arrowleft, next: KEYS.arrowright, "add-beat": addBeat, "all-beats": KEYS.escape })) byId(id).onclick = action;
for (const [id, action] of [["rename", rule], ["add-event", addEvent]]) {
  byId(id).append(...Object.entries(kinds).map(([kind, words]) => new Option(words, kind)));
  byId(id).onchange = ({ target }) => {
    action(target.value);
    target.value = "";
    target.blur();
  };
}
byId("event-kind").onchange = ({ target }) => {
  showChosen();
  chooseEvent(listed[0]);
  target.blur();
};

setText(byId("title"), title);
document.title = `${title} · Review · cardiopi`;
buildGroups(groups, chooseGroup);
offerDetails(() => review, (details) => act({ action: "details", details }));
take(first);
strip.showTime(0, "The start");
