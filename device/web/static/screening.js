// The screening visit: leads through the spots, and always shows the verdict of the whole.

import { byId, element, notify, press, setText } from "./dom.js";
import { Day } from "./day.js";
import { Earpiece } from "./earpiece.js";
import { printFrom, send } from "./link.js";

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
  #isListening = false;
  #frame;
  #listed;
  #day;
  #isAdmitting = false;

  constructor(warnings) {
    const playButtons = ({ spots }, patient) =>
      Object.entries(spots).flatMap(([spot, { listens }]) => listens.map((listen) => this.#playButton(listen, SPOTS[spot]?.[0] ?? spot, patient)));
    this.#day = new Day({ warnings, playButtons, onAdmitted: () => (this.#isAdmitting = true) });
    for (const button of all("[data-back], #next-person, #show-day")) button.addEventListener("click", () => this.#earpiece.stop());
    byId("stop-listening").onclick = () => send({ action: "screen" }).catch((error) => notify(error.message));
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
      this.#slipOf = this.#visit;
      printFrom(`/api/print/slip${this.#frame?.patient ? `?patient=${this.#frame.patient}` : ""}`);
    };
  }

  reset() {
    this.#spot = this.#isAdmitting ? NOT_BEGUN.redo[0] : undefined;
    this.#isAdmitting = false;
    this.#day.close();
    this.hush();
  }

  // Nothing plays where there is no button to stop it.
  hush() {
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
    this.#isListening = Boolean(asked?.spot) && !asked.outcome;
    if (this.#isListening) this.#spot = asked.spot;
    this.#day.update();
    // No heartbeat may be heard from the page while an alarm says that there is none.
    if (!frame || frame.alerts.some((alert) => alert.priority === "high")) this.#earpiece.stop();
    this.#show();
  }

  get #nextSpot() {
    const left = this.#visit.redo.filter((spot) => spot !== this.#spot);
    return left.find((spot) => !this.#visit.spots[spot]) ?? left[0];
  }

  #choose(spot) {
    if (this.#earpiece.playing !== "live") this.hush();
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
    const isListening = this.#isListening;
    const answer = isListening ? undefined : (visit.spots[this.#spot] ?? (isAsked && asked.outcome === "again" ? asked : undefined));
    const [name, place] = SPOTS[this.#spot] ?? [];
    const hasBegun = visit !== NOT_BEGUN;

    press(this.#buttons, this.#buttons.find((button) => button.dataset.spot === this.#spot));
    for (const button of this.#buttons) {
      const outcome = visit.spots[button.dataset.spot]?.outcome;
      button.dataset.outcome = outcome ?? "";
      button.disabled = isListening && button.dataset.spot !== this.#spot;
      setText(button, outcome ? OUTCOMES[outcome][0] : SPOTS[button.dataset.spot][0][0]);
    }
    byId("show-visit").dataset.verdict = byId("step-title").dataset.verdict = hasBegun ? visit.verdict : "";
    setText(byId("show-visit"), `Visit: ${visit.title}${visit.verdict === "incomplete" && hasBegun ? `, ${visit.redo.length} to do` : ""}`);

    const latest = answer?.listens?.at(-1);
    const hasFailed = latest?.outcome === "again" && answer.outcome !== "again";
    let step = ["", "Choose a spot", "Check the age, then tap the chest."];
    if (hasFailed) step = [name, "? This listen failed", `${sentence(latest.reason)} An earlier one stands: ${answer.reason}`];
    else if (answer) step = [name, OUTCOMES[answer.outcome].join(" "), sentence(answer.reason)];
    else if (isListening) step = [name, "Listening…", "Hold still and keep quiet, for up to half a minute."];
    else if (name) step = [name, "Place the stethoscope", `${place} Use bare skin.`];
    else if (hasBegun) step = ["", visit.title, visit.reason];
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
    progress.hidden = byId("stop-listening").hidden = !isListening;
    byId("show-visit").disabled = byId("show-day").disabled = isListening;
    if (isListening && t - asked.asked_t < asked.listen_s) progress.value = (t - asked.asked_t) / asked.listen_s;
    else progress.removeAttribute("value");

    const listen = byId("listen");
    const next = byId("next-spot");
    listen.hidden = !name || isListening;
    listen.disabled = byId("hear").disabled = !vitals;
    setText(listen, answer ? "Again" : "Start listening");
    next.hidden = !answer;
    setText(next, this.#nextSpot ? "Next spot" : "The verdict");
    listen.classList.toggle("primary", !answer || answer.outcome === "again");
    next.classList.toggle("primary", answer?.outcome !== "again");
    byId("ages").hidden = Boolean(name);
    byId("slip").hidden = Boolean(name) || !hasBegun;
    byId("next-person").hidden = Boolean(name);
    byId("next-person").classList.toggle("primary", hasBegun && visit.verdict !== "incomplete");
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
      const buttons = listens.map((listen, k) => this.#playButton(listen, listens.length > 1 ? k + 1 : "Play", this.#frame?.patient));
      byId("listens").replaceChildren(...buttons.reverse());
    }
    for (const button of all("[data-sound]")) button.ariaPressed = String(this.#earpiece.playing === button.dataset.sound);
  }

  #playButton({ number, outcome, has_sound: hasSound }, words, patient) {
    const button = element("button", "", `▶ ${words} ${OUTCOMES[outcome][0]}`);
    button.dataset.sound = `/api/visit/sound/${number}${patient ? `?patient=${patient}` : ""}`;
    button.disabled = !hasSound;
    button.onclick = () => this.#toggle(button.dataset.sound);
    return button;
  }
}
