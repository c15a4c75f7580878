// The alarm banner, its two buttons and its tones.

import { MARKS, PRIORITIES, QUIET_MS, byId, elapsed, element, endedWords, marks, notify, setText } from "./dom.js";
import { send } from "./link.js";

const SILENCE_S = 120;
const MOST_OTHERS = 2; // Kinds. The list of alarms has them all.
const STATES = ["raised", "acknowledged", "cleared"];

export class Banner {
  #tones;
  #frame;
  #trouble;
  #quietUntilMs = 0; // Of the trouble, once it is acknowledged.
  #others;

  constructor(tones) {
    this.#tones = tones;
    byId("acknowledge").onclick = () => {
      if (this.#trouble) this.#quietUntilMs = Date.now() + QUIET_MS;
      // By name, so that an alarm which this screen has not yet shown keeps sounding.
      else for (const { episode } of alarmsOf(this.#frame)) this.#send({ action: "acknowledge", episode });
    };
    byId("silence").onclick = () =>
      this.#send({ action: "silence", duration_s: this.#frame.silenced_until_t ? 0 : SILENCE_S });
  }

  // `trouble` says why `frame`, the last that came, is not live. If that `isExpected`, it is quiet.
  update(frame, trouble, isExpected) {
    this.#frame = frame;
    this.#trouble = trouble;
    if (!trouble) this.#quietUntilMs = 0;
    const known = alarmsOf(frame);
    const alerts = trouble ? [] : known;
    const silencedS = !trouble && frame?.silenced_until_t ? frame.silenced_until_t - frame.t : 0;
    // A monitor that is out of reach decides nothing, and losing it cures nobody.
    const ownTone = !isExpected && Date.now() >= this.#quietUntilMs && (known[0]?.priority === "high" ? "high" : "medium");
    this.#tones.sound((trouble ? ownTone : frame?.sounding) || undefined);

    const [worst, ...others] = alerts;
    const banner = byId("banner");
    banner.dataset.priority = worst?.priority ?? "";
    banner.classList.toggle("not-live", Boolean(trouble));
    banner.classList.toggle("flashing", Boolean(worst) && worst.state !== "acknowledged");
    banner.classList.toggle("ended", worst?.state === "cleared");
    banner.classList.toggle("acknowledged", worst?.state === "acknowledged");
    byId("banner-marks").hidden = !worst;
    setText(byId("banner-marks"), MARKS[worst?.priority] ?? "");
    const [title, detail] = isExpected ? [trouble, "Monitoring starts in a few seconds."] : words(frame, trouble, worst);
    setText(byId("banner-title"), title);
    setText(byId("banner-detail"), detail);
    document.title = [worst && MARKS[worst.priority], title, "·", frame?.device ?? "cardiopi"].filter(Boolean).join(" ");
    this.#showOthers(others);

    byId("acknowledge").disabled = trouble ? !ownTone : alerts.every((alert) => alert.state === "acknowledged");
    byId("silence").disabled = !frame || Boolean(trouble);
    byId("silence").ariaPressed = String(silencedS > 0);
    setText(byId("silence"), silencedS ? `Silenced ${elapsed(Math.ceil(silencedS))}` : "Silence 2 min");
    byId("unblock").hidden = !this.#tones.isBlocked;
  }

  #showOthers(others) {
    const key = others.map((alert) => alert.episode + alert.state).join();
    if (key === this.#others) return;
    this.#others = key;
    const goingOnFirst = others.toSorted((a, b) => (a.state === "cleared") - (b.state === "cleared"));
    const kinds = [...new Set(goingOnFirst.map(titleOf))].map((title) => others.filter((alert) => titleOf(alert) === title));
    const items = kinds.slice(0, MOST_OTHERS).map(([first, ...alike]) =>
      element("li", "", marks(first.priority), element("span", "clipped", titleOf(first)), alike.length ? `×${1 + alike.length}` : ""),
    );
    const more = kinds.slice(MOST_OTHERS).flat().length;
    if (more) items.push(element("li", "more", `and ${more} more`));
    byId("other-alarms").replaceChildren(...items);
  }

  #send(command) {
    send(command).catch((error) => notify(`That was not done. ${error.message}`));
  }
}

// Most urgent first. What goes on now leads what has ended, and of those the latest leads.
function alarmsOf(frame) {
  const rank = (alert) => STATES.length * PRIORITIES.indexOf(alert.priority) + STATES.indexOf(alert.state);
  return frame ? [...frame.alerts, ...frame.latched.toReversed()].sort((a, b) => rank(a) - rank(b)) : [];
}

const titleOf = (alert) => (alert.state === "cleared" ? `${alert.is_cut_short || alert.is_superseded ? "Unseen" : "Ended"}: ${alert.title}` : alert.title);

function words(frame, trouble, worst) {
  if (trouble) {
    const [last] = alarmsOf(frame);
    return [trouble, `Nothing here is live. Check the patient.${last ? ` Last alarm: ${last.title}.` : ""}`];
  }
  if (!frame?.vitals && !worst) return ["Starting…", ""];
  if (!worst) return ["No alarms", ""];
  if (worst.state === "cleared") return [titleOf(worst), `Not yet seen · ${endedWords(worst)}${worst.ending ? "" : ` · ${worst.message}`}`];
  const state = worst.state === "acknowledged" ? "Acknowledged" : `${worst.priority} priority`;
  return [worst.title, `${state[0].toUpperCase()}${state.slice(1)} · ${worst.banner}`];
}
