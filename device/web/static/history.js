// The lists of past alarms and of events. Each line leads to its signal.

import { byId, elapsed, element, marks, moment, press, setText } from "./dom.js";
import { get } from "./link.js";

const lasting = (seconds) => (seconds < 10 ? `${seconds.toFixed(1)} s` : seconds < 60 ? `${Math.round(seconds)} s` : elapsed(seconds));

export class History {
  #viewer;
  #changes = {};

  constructor(viewer) {
    this.#viewer = viewer;
    const buttons = document.querySelectorAll("[data-list]");
    for (const button of buttons) {
      button.onclick = () => {
        press(buttons, button);
        byId("alarms").dataset.shown = button.dataset.list;
      };
    }
  }

  reset() {
    this.#changes = {};
    for (const id of ["episodes", "events"]) byId(id).replaceChildren();
  }

  update(frame) {
    this.#refresh("episodes", "/api/alarms", frame.history_changes, (episode) => this.#alarmRow(episode));
    // A long list is not worth rebuilding while nobody looks.
    if (byId("event-list").clientWidth) this.#refresh("events", "/api/events", frame.event_changes, (event) => this.#eventRow(event));
  }

  async #refresh(id, path, changes, rowOf) {
    if (changes === this.#changes[id]) return;
    this.#changes[id] = changes;
    const items = await get(path).catch(() => null);
    if (changes !== this.#changes[id] || !items) return;
    byId(id).replaceChildren(...items.map(rowOf));
    byId(`no-${id}`).hidden = items.length > 0;
    if (id === "episodes") setText(byId("episode-count"), items.length ? ` (${items.length})` : "");
  }

  #alarmRow(episode) {
    const facts = [episode.unseen && "NOT YET SEEN", episode.duration_s !== null && `in force for ${lasting(episode.duration_s)}`, episode.ending, episode.acknowledged && "acknowledged"];
    return row(episode.unseen ? "episode unseen" : "episode", marks(episode.priority), episode, facts, () => this.#viewer.showAlarm(episode));
  }

  #eventRow(event) {
    const isByAPerson = ["mark", "relearn"].includes(event.kind);
    const fact = isByAPerson ? event.text : event.goes_on ? "goes on" : lasting(event.end_t - event.t);
    return row("event", element("span", "dim", isByAPerson ? "★" : "•"), event, [fact], () => this.#viewer.showEvent(event, fact));
  }
}

function row(className, sign, item, facts, onclick) {
  const what = element("span", "", element("b", "", item.title), element("small", "", facts.filter(Boolean).join(" · ")));
  const button = element("button", className, sign, what, element("span", "dim", moment(item)), element("span", "dim", "›"));
  button.onclick = onclick;
  return element("li", "", button);
}
