// Who the patient is: the line that always says so, and the form that corrects or admits.
import { byId, notify, press, setText } from "./dom.js";
import { send } from "./link.js";

const FIELDS = { name: "person-name", birth_date: "birth-date", record_number: "record-number", label: "label" };
const CHILD_UNTIL_YEARS = 13;

const ageWords = ({ preset, age_given }) => `${preset === "child" ? "Child" : "Adult"}${age_given ? "" : " (assumed)"}`;

export class PatientForm {
  #settings;
  #isAdmitting = false;
  #age;
  #ask;

  // ask(question, answer, onConfirm); warnings() says what an admission would cut short.
  constructor(ask, warnings) {
    this.#ask = ask;
    for (const button of document.querySelectorAll("[data-preset]")) button.onclick = () => this.#choose(button.dataset.preset);
    byId("birth-date").onchange = ({ target: { valueAsDate: born } }) => {
      if (born) this.#choose(born.setFullYear(born.getFullYear() + CHILD_UNTIL_YEARS) > Date.now() ? "child" : "adult");
    };
    byId("correct").onclick = () => this.open(false);
    byId("next-patient").onclick = () => this.open(true);
    byId("leave-details").onclick = () => this.close();
    byId("details").onsubmit = (event) => {
      event.preventDefault();
      const typed = Object.fromEntries(Object.entries(FIELDS).map(([key, id]) => [key, byId(id).value]));
      typed.birth_date ||= null;
      if (this.#isAdmitting) this.#admit(typed, warnings());
      else this.#send({ action: "set_patient", ...typed, age: this.#age });
    };
  }

  show(settings, device) {
    if (settings.patient !== this.#settings?.patient) this.close();
    this.#settings = settings;
    const { name, birth_date, record_number, label, patient, is_simulated } = settings;
    setText(byId("name"), [is_simulated && "SIMULATED", name].filter(Boolean).join(" "));
    setText(byId("device"), [label || device, patient && `#${patient}`].filter(Boolean).join(" "));
    setText(byId("age"), ageWords(settings));
    const facts = [name || "No name", birth_date && `born ${birth_date}`, record_number && `record ${record_number}`, ageWords(settings)];
    setText(byId("patient-summary"), facts.filter(Boolean).join(" · "));
  }

  blank() {
    for (const id of ["name", "device", "age", "patient-summary"]) setText(byId(id), "");
    this.close();
  }

  // Nothing of one patient is ever offered for the next.
  open(isAdmitting) {
    if (!this.#settings) return;
    const known = isAdmitting ? {} : this.#settings;
    this.#isAdmitting = isAdmitting;
    for (const [key, id] of Object.entries(FIELDS)) byId(id).value = known[key] ?? "";
    this.#choose(known.age_given ? known.preset : undefined);
    setText(byId("details-title"), isAdmitting ? "The new patient. Every field is optional." : "This patient. Another age resets the limits.");
    setText(byId("save"), isAdmitting ? "Admit…" : "Save");
    byId("setup").classList.add("editing");
  }

  close() {
    byId("setup").classList.remove("editing");
    byId("details").reset();
  }

  #choose(age) {
    this.#age = age;
    press(document.querySelectorAll("[data-preset]"), document.querySelector(`[data-preset="${age}"]`));
  }

  #admit(typed, warnings) {
    const who = this.#age ? `a new ${this.#age}` : "a new patient, with no age given";
    const question = [...warnings, `Admit ${who}? The present patient’s alarms and recording end, and every setting is reset.`];
    this.#ask(question.join(" "), "Admit", () => this.#send({ action: "new_patient", ...typed, preset: this.#age }));
  }

  #send(command) {
    send(command).then(
      () => this.close(),
      (error) => notify(`That was not done. ${error.message}`),
    );
  }
}
