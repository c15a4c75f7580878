// The limits, the alarms' switches, the volume and the downloads.
import { byId, element, notify, press, setText } from "./dom.js";
import { download, send } from "./link.js";

const tell = (command) => send(command).catch((error) => notify(`That was not done. ${error.message}`));

export class Setup {
  #settings;
  #limits = new Map();
  #switches = new Map();
  #waiting = Promise.resolve();
  #wantedOff = new Map(); // By kind, for the taps that are on their way.

  constructor(tones) {
    const tabs = document.querySelectorAll("[data-page]");
    for (const tab of tabs) {
      tab.onclick = () => {
        press(tabs, tab);
        byId("setup").dataset.shown = tab.dataset.page;
        this.dismiss();
      };
    }
    for (const button of document.querySelectorAll("[data-volume]")) {
      button.onclick = () => {
        this.#change(() => ({ volume: Number(button.dataset.volume) }));
        tones.sample(Number(button.dataset.volume));
      };
    }
    byId("relearn").onclick = () =>
      this.ask("Accept the beats on the trace as this patient’s own? Feel for a pulse first: they will raise no VT or Rhythm lost alarm again.", "Relearn", () =>
        tell({ action: "relearn" }),
      );
    byId("reset-limits").onclick = () => this.#change(({ preset }) => ({ preset }));
    byId("cancel").onclick = () => this.dismiss();
    for (const button of document.querySelectorAll("[data-download]")) button.onclick = () => fetchFile(button);
  }

  show(settings) {
    if (settings.run !== this.#settings?.run) this.dismiss();
    else if (settings.revision < this.#settings.revision) return; // An answer may overtake a frame.
    this.#settings = settings;
    press(document.querySelectorAll("[data-volume]"), document.querySelector(`[data-volume="${settings.volume}"]`));
    setText(byId("reset-limits"), `Back to the ${settings.preset} preset`);
    settings.limits.forEach((limit) => this.#showLimit(limit));
    settings.switches.forEach((alarm) => this.#showSwitch(alarm));
  }

  // Within the panel: a dialog would cover the banner and block Acknowledge.
  ask(question, answer, onConfirm) {
    setText(byId("question"), question);
    setText(byId("confirm"), answer);
    byId("setup").classList.add("asking");
    byId("confirm").onclick = () => {
      this.dismiss();
      onConfirm();
    };
  }

  dismiss() {
    byId("setup").classList.remove("asking");
  }

  // Each tap waits its turn, and is worked out from the settings that the one before it left.
  #change(fieldsOf, onDone = () => {}) {
    const { run } = this.#settings;
    this.#waiting = this.#waiting.then(async () => {
      const answer = run === this.#settings.run && (await tell({ action: "set_limits", ...fieldsOf(this.#settings) }));
      onDone();
      this.show(answer?.settings?.run === this.#settings.run && answer.settings.revision > this.#settings.revision ? answer.settings : this.#settings);
    });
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
    for (const [button, way] of [[less, -1], [more, 1]]) {
      button.disabled = value === (way < 0 ? limit.min : limit.max);
      button.onclick = () =>
        this.#change(({ limits }) => {
          const wanted = limits.find((each) => each.key === key).value + way * limit.step;
          return { limits: { [key]: Math.min(Math.max(wanted, limit.min), limit.max) } };
        });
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
    const isOff = this.#wantedOff.get(kind)?.isOff ?? off;
    button.ariaChecked = String(!isOff);
    setText(button.lastChild, `${isOff ? "OFF" : "on"}${isOff === off ? "" : "…"}`);
    button.onclick = () => {
      if (isOff || !is_arrest) this.#switch(kind, !isOff, false);
      else this.ask(`Switch off the ${title.toLowerCase()} alarm? The patient could then die without it sounding.`, "Switch off", () => this.#switch(kind, true, true));
    };
  }

  #switch(kind, isOff, confirm) {
    const tap = { isOff };
    this.#wantedOff.set(kind, tap);
    this.show(this.#settings);
    this.#change(
      ({ switches }) => ({ off: switches.filter((each) => (each.kind === kind ? isOff : each.off)).map((each) => each.kind), confirm }),
      () => this.#wantedOff.get(kind) === tap && this.#wantedOff.delete(kind),
    );
  }
}

async function fetchFile(button) {
  const words = button.textContent;
  button.disabled = true;
  setText(button, "Preparing…");
  await download(`/api/download/${button.dataset.download}`).catch((error) => notify(error.message));
  button.disabled = false;
  setText(button, words);
}
