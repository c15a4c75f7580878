// The groups of beats, overlaid, and the list of events.

import { byId, colour, element, press, setText } from "./dom.js";
import * as paper from "./paper.js";

const MOST_LISTED = 200;
const NAMES = { X: "artefact", "-": "removed", Q: "?" };
export const count = (number) => number.toLocaleString("en");

export function describeLabels(labels, beats) {
  const counts = {};
  for (const beat of beats) counts[labels[beat]] = (counts[labels[beat]] ?? 0) + 1;
  const largestFirst = Object.entries(counts).sort((a, b) => b[1] - a[1]);
  return largestFirst.map(([label, number]) => `${count(number)} ${NAMES[label] ?? label}`).join(", ");
}

export function buildGroups(groups, onChoose) {
  const tiles = groups.map(({ title }, number) => {
    const button = element("button", "", element("canvas"), element("b"), element("small", "", title));
    button.onclick = () => onChoose(number);
    return element("li", "", button);
  });
  byId("groups").replaceChildren(...tiles);
  // One scale for all, so that sizes compare.
  const [low, high] = paper.extent(groups.flatMap(({ overlaid }) => overlaid.flat()));
  groups.forEach(({ overlaid }, number) => {
    const { pen, width, height } = paper.prepare(tiles[number].querySelector("canvas"));
    pen.globalAlpha = Math.max(0.25, 1 / overlaid.length);
    for (const samples of overlaid) {
      const points = (visit) => samples.forEach((mv, n) => visit((n * width) / samples.length, mv));
      paper.drawLine(pen, points, (mv) => (height * (high - mv)) / Math.max(high - low, 0.5), colour("ecg"));
    }
  });
}

export function showGroups(labels, members) {
  byId("groups").querySelectorAll("b").forEach((words, number) => setText(words, describeLabels(labels, members[number])));
}

export function pressGroup(number) {
  const buttons = byId("groups").querySelectorAll("button");
  press(buttons, buttons[number]);
  buttons[number]?.scrollIntoView({ block: "nearest" });
}

// Returns those of the kind that is chosen. The gravest kind comes first.
export function showEvents(events, kinds, chosen, onChoose) {
  const menu = byId("event-kind");
  const byKind = Object.groupBy(events, ({ kind }) => kind);
  const present = [...Object.keys(kinds), "mark"].filter((kind) => byKind[kind]);
  const kind = present.includes(menu.value) ? menu.value : present[0];
  menu.replaceChildren(...present.map((each) => new Option(`${byKind[each][0].title} (${count(byKind[each].length)})`, each, false, each === kind)));
  menu.hidden = !kind;
  const own = byKind[kind] ?? [];
  const first = Math.max(0, own.indexOf(chosen) - MOST_LISTED / 2);
  const items = own.slice(first, first + MOST_LISTED).map((event) => {
    const words = [event.at, event.length, event.text, event.is_accepted && "✓ accepted"];
    const button = element("button", "", words.filter(Boolean).join(" · "));
    button.ariaPressed = String(event === chosen);
    button.onclick = () => onChoose(event);
    return element("li", "", button);
  });
  const later = own.length - first - items.length;
  const note = !kind ? "No events." : later ? `${count(later)} more follow when the last is chosen.` : "";
  byId("events").replaceChildren(...items, element("li", "dim", note));
  byId("events").querySelector("[aria-pressed=true]")?.scrollIntoView({ block: "nearest" });
  return own;
}
