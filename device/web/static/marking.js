// Marks a symptom, at the moment when the person reached for the button.
import { byId, notify } from "./dom.js";
import { send } from "./link.js";

const IDLE_S = 30; // A box that was left open and empty for longer is about a new symptom.
const LONGEST_AGO_S = 3600;

export class Marking {
  t = 0; // The monitor's present.
  #beganT = 0;
  #wasEmpty = true;

  constructor() {
    byId("mark").onclick = () => {
      const wasOpen = document.body.classList.contains("marking");
      this.reset();
      document.body.classList.toggle("marking", !wasOpen);
    };
    byId("symptom").oninput = () => {
      this.#resume();
      this.#wasEmpty = false;
      byId("mark-text").disabled = !byId("symptom").value.trim();
    };
    byId("symptoms").onsubmit = (event) => {
      event.preventDefault();
      this.#mark(byId("symptom").value.trim());
    };
    for (const button of document.querySelectorAll("#symptoms [type=button]")) button.onclick = () => this.#mark(button.textContent);
  }

  reset() {
    document.body.classList.remove("marking");
    byId("symptom").value = "";
    byId("mark-text").disabled = this.#wasEmpty = true;
    this.#beganT = this.t;
  }

  #resume() {
    if (this.#wasEmpty && this.t - this.#beganT > IDLE_S) this.#beganT = this.t;
  }

  // What was typed stays until the monitor has it.
  #mark(text) {
    if (!text) return;
    this.#resume();
    document.body.classList.remove("marking");
    send({ action: "mark", text, ago_s: Math.min(Math.max(this.t - this.#beganT, 0), LONGEST_AGO_S) }).then(
      () => (this.reset(), notify(`Marked: ${text}`)),
      (error) => (document.body.classList.add("marking"), notify(`That was not marked. ${error.message}`)),
    );
  }
}
