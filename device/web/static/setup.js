// The patient, the limits, the alarms' switches, the volume and the downloads.

import { byId, element, notify, press, setText } from "./dom.js";
import { download, send } from "./link.js";

const tell = (command) => send(command).catch((error) => notify(`That was not done. ${error.message}`));

export class Setup {
  #settings;
  #limits = new Map();
  #switches = new Map();
  #preset;

  constructor(tones) {
    const tabs = document.querySelectorAll("[data-page]");
    for (const tab of tabs) {
      tab.onclick = () => {
        press(tabs, tab);
        byId("setup").dataset.shown = tab.dataset.page;
        this.#dismiss();
      };
    }
    for (const button of document.querySelectorAll("[data-preset]")) button.onclick = () => this.#choose(button.dataset.preset);
    for (const button of document.querySelectorAll("[data-volume]")) {
      button.onclick = () => {
        tell({ action: "set_limits", volume: Number(button.dataset.volume) });
        tones.sample(Number(button.dataset.volume));
      };
    }
    byId("admit").onclick = () =>
      this.#ask(`Admit a new ${this.#preset}? The present patient’s alarms and recording end, and every setting returns to the preset.`, "Admit", {
        action: "new_patient",
        label: byId("label").value,
        preset: this.#preset,
      });
    byId("relearn").onclick = () =>
      this.#ask("Accept the beats on the trace as this patient’s own? Feel for a pulse first: they will raise no VT or Rhythm lost alarm again.", "Relearn", {
        action: "relearn",
      });
    byId("rename").onclick = () => tell({ action: "set_limits", label: byId("label").value });
    byId("reset-limits").onclick = () => tell({ action: "set_limits", preset: this.#settings.preset });
    byId("cancel").onclick = () => this.#dismiss();
    for (const button of document.querySelectorAll("[data-download]")) button.onclick = () => fetchFile(button);
  }

  show(settings) {
    if (settings.label !== this.#settings?.label) byId("label").value = settings.label;
    if (settings.preset !== this.#settings?.preset) this.#choose(settings.preset);
    this.#settings = settings;
    this.#dismiss();
    press(document.querySelectorAll("[data-volume]"), document.querySelector(`[data-volume="${settings.volume}"]`));
    setText(byId("reset-limits"), `Back to the ${settings.preset} preset`);
    settings.limits.forEach((limit) => this.#showLimit(limit));
    settings.switches.forEach((alarm) => this.#showSwitch(alarm));
  }

  #choose(preset) {
    this.#preset = preset;
    press(document.querySelectorAll("[data-preset]"), document.querySelector(`[data-preset="${preset}"]`));
  }

  #showLimit(limit) {
    const { key, title, unit, value, changed } = limit;
    if (!this.#limits.has(key)) {
      const [less, shown, more] = [element("button", "", "−"), element("b"), element("button", "", "+")];
      [less.ariaLabel, more.ariaLabel] = [`Lower: ${title}`, `Raise: ${title}`];
      const box = element("li", "", element("span", "", title), less, shown, more);
      box.dataset.limit = key;
      byId("limit-list").append(box);
      this.#limits.set(key, { box, less, shown, more });
    }
    const { box, less, shown, more } = this.#limits.get(key);
    box.classList.toggle("changed", changed);
    setText(shown, `${value} ${unit}`);
    let wanted = value; // Quick taps add up before the monitor has answered.
    for (const [button, way] of [[less, -1], [more, 1]]) {
      button.disabled = value === (way < 0 ? limit.min : limit.max);
      button.onclick = async () => {
        wanted = Math.min(Math.max(wanted + way * limit.step, limit.min), limit.max);
        if (!(await tell({ action: "set_limits", limits: { [key]: wanted } }))) wanted = value;
      };
    }
  }

  #showSwitch({ kind, title, is_arrest, off }) {
    if (!this.#switches.has(kind)) {
      const button = element("button", "", element("span", "", title), element("b"));
      button.dataset.kind = kind;
      button.role = "switch";
      byId("switch-list").append(element("li", "", button));
      this.#switches.set(kind, button);
    }
    const button = this.#switches.get(kind);
    button.ariaChecked = String(!off);
    setText(button.lastChild, off ? "OFF" : "on");
    button.onclick = () => {
      const others = this.#settings.switches.filter((each) => each.off && each.kind !== kind).map((each) => each.kind);
      const command = { action: "set_limits", off: off ? others : [...others, kind] };
      if (off || !is_arrest) tell(command);
      else this.#ask(`Switch off the ${title.toLowerCase()} alarm? The patient could then die without it sounding.`, "Switch off", { ...command, confirm: true });
    };
  }

  // Within the panel: a dialog would cover the banner and block Acknowledge.
  #ask(question, answer, command) {
    setText(byId("question"), question);
    setText(byId("confirm"), answer);
    byId("setup").classList.add("asking");
    byId("confirm").onclick = () => {
      this.#dismiss();
      tell(command);
    };
  }

  #dismiss() {
    byId("setup").classList.remove("asking");
  }
}

async function fetchFile(button) {
  const words = button.textContent;
  button.disabled = true;
  setText(button, "Preparing…");
  await download(`/api/download/${button.dataset.download}`, button.dataset.file).catch((error) => notify(error.message));
  button.disabled = false;
  setText(button, words);
}
