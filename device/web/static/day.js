// The clinic's day: the next person in one step, and the list of all who were seen.
import { byId, element, notify, setText } from "./dom.js";
import { download, get, post, printFrom, send } from "./link.js";

const LARGEST_BYTES = 1 << 20;
const ANSWER_WAIT_MS = 30000;
const tell = (error) => notify(error.message);

function button(words, onclick, className = "") {
  return Object.assign(element("button", className, words), { type: "button", onclick });
}

export class Day {
  #day; // The one that is listed; undefined for today.
  #chosen; // From the waiting list, with no age.
  #isBusy = false;
  #warnings;
  #onAdmitted;
  #playButtons;

  // warnings() says what an admission would cut short. playButtons(visit, patient) plays its sounds.
  constructor({ warnings, onAdmitted, playButtons }) {
    this.#warnings = warnings;
    this.#onAdmitted = onAdmitted;
    this.#playButtons = playButtons;
    byId("next-person").onclick = () => this.#askWho();
    byId("show-day").onclick = () => this.#list(undefined);
    for (const back of document.querySelectorAll("[data-back]")) back.onclick = () => this.close();
    byId("who").onsubmit = (event) => event.preventDefault();
    for (const start of document.querySelectorAll("[data-start]")) {
      start.onclick = () => {
        const name = byId("next-name").value;
        this.#admit(name === this.#chosen?.name ? this.#chosen : { name }, start.dataset.start);
      };
    }
    byId("print-day").onclick = () => printFrom(`/api/print/list${this.#query}`);
    byId("export-day").onclick = () => download(`/api/download/list${this.#query}`).catch(tell);
    byId("load-people").onclick = () => byId("people-file").click();
    byId("people-file").onchange = ({ target }) => this.#load(target.files[0]).catch(tell).finally(() => (target.value = ""));
  }

  close() {
    byId("screening").dataset.shown = "visit";
    byId("who").reset();
    this.#chosen = undefined;
  }

  update() {
    setText(byId("who-warning"), this.#warnings().join(" "));
  }

  get #query() {
    return this.#day ? `?day=${this.#day}` : "";
  }

  async #askWho() {
    byId("screening").dataset.shown = "who";
    byId("waiting").replaceChildren();
    const { waiting = [] } = await get("/api/day", ANSWER_WAIT_MS).catch(() => ({}));
    const offer = ({ person, age }) => {
      const words = [person.name, age, person.birth_date, person.record_number].filter(Boolean).join(" · ");
      return button(words, () => {
        if (age) return this.#admit(person, age);
        this.#chosen = person;
        byId("next-name").value = person.name;
      });
    };
    byId("waiting").replaceChildren(...waiting.map(offer));
  }

  async #admit(person, age) {
    if (this.#isBusy) return;
    this.#isBusy = true;
    try {
      await send({ action: "new_patient", ...person, preset: age });
      this.close();
      this.#onAdmitted();
    } catch (error) {
      notify(`That was not done. ${error.message}`);
    }
    this.#isBusy = false;
  }

  async #load(file) {
    if (!file) return;
    if (file.size > LARGEST_BYTES) throw new Error("That file is over 1 MB, so it is no list of people.");
    const bytes = Array.from(new Uint8Array(await file.arrayBuffer()), (byte) => String.fromCharCode(byte));
    const { people } = await post("/api/people", { file: btoa(bytes.join("")) });
    notify(`People to see: ${people}.`);
    await this.#list(undefined);
  }

  async #list(day) {
    this.#day = day;
    byId("screening").dataset.shown = "day";
    byId("day-rows").replaceChildren(element("p", "dim", "Reading…"));
    const found = await get(`/api/day${this.#query}`, ANSWER_WAIT_MS).catch((error) => ({ problem: error.message }));
    if (day !== this.#day) return;
    if (found.problem) return byId("day-rows").replaceChildren(element("p", "", found.problem));
    const { seen, waiting, earlier, summary } = found;
    const empty = () => post("/api/people", { file: null }).then(() => this.#list(undefined), tell);
    const more = [earlier && button(`◀ ${earlier}`, () => this.#list(earlier)), waiting.length > 0 && button("Forget those not seen", empty)];
    byId("day-rows").replaceChildren(
      element("p", "", element("b", "", found.day), ` ${summary}`),
      ...seen.toReversed().map((each) => this.#row(each)),
      ...waiting.map(({ person }) => element("p", "person", element("span", "", person.name), element("small", "", "Not yet seen"))),
      element("p", "tools", ...more.filter(Boolean)),
    );
  }

  #row({ patient, name, age, time, title, visit }) {
    const who = element("span", "", name || "No name", element("small", "", ` #${patient} ${age ?? "adult, assumed"} ${time ?? ""}`));
    const verdict = element("b", "", title);
    verdict.dataset.verdict = visit?.verdict ?? "";
    const row = element("details", "", element("summary", "person", who, verdict));
    row.dataset.patient = patient;
    if (visit) {
      const slip = button("Slip", () => printFrom(`/api/print/slip?patient=${patient}`), "slip");
      row.append(element("p", "", visit.reason), element("p", "tools", slip, ...this.#playButtons(visit, patient)));
    }
    return row;
  }
}
