// The screening visit: leads through the spots, and always shows the verdict of the whole.

import { byId, element, notify, press, setText } from "./dom.js";
import { Earpiece } from "./earpiece.js";
import { download, send } from "./link.js";

const SPOTS = {
  AV: ["Aortic", "On the patient’s right, beside the breastbone, below the second rib."],
  PV: ["Pulmonary", "On the patient’s left, beside the breastbone, below the second rib."],
  TV: ["Tricuspid", "On the patient’s left, at the lower end of the breastbone."],
  MV: ["Mitral", "On the patient’s left, just below the nipple."],
};
const OUTCOMES = {
  clear: ["✓", "This spot is clear"],
  refer: ["!", "Refer"],
  again: ["?", "Listen again"],
};
const NOT_BEGUN = { verdict: "incomplete", title: "Not begun", reason: "", redo: Object.keys(SPOTS), spots: {} };

const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");
const all = (selector) => [...document.querySelectorAll(selector)];

export class Screening {
  #buttons = all("[data-spot]");
  #earpiece = new Earpiece();
  #visit = NOT_BEGUN;
  #spot;
  #slipOf; // The visit as it was when its slip was taken.
  #askedT;
  #frame;
  #listed;

  constructor() {
    for (const button of this.#buttons) button.onclick = () => this.#choose(button.dataset.spot);
    for (const button of all("[data-age]")) {
      button.onclick = () => send({ action: "set_patient", age: button.dataset.age }).catch((error) => notify(`That was not done. ${error.message}`));
    }
    for (const button of all("[data-mode]")) {
      button.onclick = () => {
        press(all("[data-mode]"), button);
        this.#earpiece.mode = button.dataset.mode;
      };
    }
    byId("listen").onclick = () => {
      // From a loudspeaker, a stored heart would be judged as this one.
      if (this.#earpiece.playing !== "live") this.#earpiece.stop();
      send({ action: "screen", spot: this.#spot }).catch((error) => notify(`Screening did not start. ${error.message}`));
    };
    byId("next-spot").onclick = () => this.#choose(this.#nextSpot);
    byId("show-visit").onclick = () => this.#choose(undefined);
    byId("hear").onclick = () => this.#toggle("live");
    byId("slip").onclick = () => {
      const visit = this.#visit;
      download("/api/visit/slip").then(() => (this.#slipOf = visit), (error) => notify(error.message));
    };
  }

  reset() {
    this.#spot = this.#askedT = undefined;
    this.#earpiece.stop();
  }

  set visit(visit) {
    this.#visit = visit ?? NOT_BEGUN;
  }

  set age(age) {
    press(all("[data-age]"), all("[data-age]").find((button) => button.dataset.age === age));
  }

  get hasUnprintedReferral() {
    return this.#visit.verdict === "refer" && this.#slipOf !== this.#visit;
  }

  // Without a frame, nothing is live.
  update(frame) {
    this.#frame = frame;
    const asked = frame?.screening;
    if (asked && asked.asked_t !== this.#askedT) {
      this.#askedT = asked.asked_t;
      if (!asked.outcome) this.#spot = asked.spot ?? this.#spot;
    }
    // No heartbeat may be heard from the page while an alarm says that there is none.
    if (!frame || frame.alerts.some((alert) => alert.priority === "high")) this.#earpiece.stop();
    this.#show();
  }

  get #nextSpot() {
    const left = this.#visit.redo.filter((spot) => spot !== this.#spot);
    return left.find((spot) => !this.#visit.spots[spot]) ?? left[0];
  }

  #choose(spot) {
    this.#spot = spot;
    this.#show();
  }

  #toggle(what) {
    if (this.#earpiece.playing === what) return this.#earpiece.stop();
    if (what === "live") notify("Use headphones: a loudspeaker is heard by the stethoscope.");
    const playing = what === "live" ? this.#earpiece.playLive() : this.#earpiece.playStored(what);
    playing.catch((error) => notify(`The sound stopped. ${error.message}`));
  }

  #show() {
    const { screening: asked, vitals, t } = this.#frame ?? {};
    const visit = this.#visit;
    const isAsked = Boolean(asked?.spot) && asked.spot === this.#spot;
    const isListening = isAsked && !asked.outcome;
    const answer = isListening ? undefined : (visit.spots[this.#spot] ?? (isAsked && asked.outcome === "again" ? asked : undefined));
    const [name, place] = SPOTS[this.#spot] ?? [];
    const hasBegun = visit !== NOT_BEGUN;

    press(this.#buttons, this.#buttons.find((button) => button.dataset.spot === this.#spot));
    for (const button of this.#buttons) {
      const outcome = visit.spots[button.dataset.spot]?.outcome;
      button.dataset.outcome = outcome ?? "";
      setText(button, outcome ? OUTCOMES[outcome][0] : SPOTS[button.dataset.spot][0][0]);
    }
    byId("show-visit").dataset.verdict = byId("step-title").dataset.verdict = hasBegun ? visit.verdict : "";
    setText(byId("show-visit"), `Visit: ${visit.title}${visit.verdict === "incomplete" && hasBegun ? `, ${visit.redo.length} to do` : ""}`);

    let step = ["Who is it? Then listen at four spots.", "Choose a spot", "Tap the chest, or Next spot."];
    if (answer) step = [name, OUTCOMES[answer.outcome].join(" "), sentence(answer.reason)];
    else if (isListening) step = [name, "Listening…", "Hold still and keep quiet, for up to half a minute."];
    else if (name) step = [name, "Place the stethoscope", `${place} Use bare skin.`];
    else if (hasBegun) step = ["The whole visit", visit.title, visit.reason];
    if (name) byId("step-title").dataset.verdict = answer?.outcome === "refer" ? "refer" : "";
    const isNewStep = byId("step-title").textContent !== step[1];
    ["step", "step-title", "step-text"].forEach((id, k) => setText(byId(id), step[k]));

    const quality = byId("sound-advice");
    quality.hidden = !name || Boolean(answer && answer.outcome !== "again");
    quality.dataset.quality = vitals?.pcg_quality ?? "";
    if (!vitals) setText(quality, "No live sound.");
    else if (vitals.pcg_quality === "good") setText(quality, "✓ Good contact: the heart sounds are clear.");
    else setText(quality, `✕ ${sentence(vitals.pcg_reason ?? "there is no sound from a microphone")}`);

    const progress = byId("listening");
    progress.hidden = !isListening;
    if (isListening && t - asked.asked_t < asked.listen_s) progress.value = (t - asked.asked_t) / asked.listen_s;
    else progress.removeAttribute("value");

    const listen = byId("listen");
    const next = byId("next-spot");
    listen.hidden = !name || isListening;
    listen.disabled = byId("hear").disabled = !vitals;
    setText(listen, answer ? "Listen again" : "Start listening");
    next.hidden = name ? !answer : !this.#nextSpot;
    setText(next, this.#nextSpot ? "Next spot" : "Show the verdict");
    listen.classList.toggle("primary", !answer || answer.outcome === "again");
    next.classList.toggle("primary", answer?.outcome !== "again");
    byId("ages").hidden = Boolean(name);
    byId("slip").hidden = byId("next-person").hidden = Boolean(name) || !hasBegun;
    byId("hearing").hidden = !name;
    byId("hear").ariaPressed = String(this.#earpiece.playing === "live");
    this.#showListens(answer);
    if (isNewStep) byId("guide").scrollTop = 0;
  }

  #showListens(answer) {
    const { listens = [], methods = [] } = answer ?? {};
    byId("methods").hidden = !methods.length;
    if (answer !== this.#listed) {
      this.#listed = answer;
      const rows = methods.map(({ title, label, validated }) =>
        element("li", "", `${title}: ${label}`, validated ? "" : element("small", "", " (not validated)")),
      );
      byId("methods").querySelector("ul").replaceChildren(...rows);
      byId("listens").replaceChildren(...listens.map((listen, k) => this.#playButton(listen, k)));
    }
    for (const button of byId("listens").children) button.ariaPressed = String(this.#earpiece.playing === Number(button.dataset.number));
  }

  #playButton({ number, outcome, has_sound: hasSound }, index) {
    const button = element("button", "", `Play ${index + 1} ${OUTCOMES[outcome][0]}`);
    button.dataset.number = number;
    button.disabled = !hasSound;
    button.onclick = () => this.#toggle(number);
    return button;
  }
}
