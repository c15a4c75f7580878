// The patient's details, the conclusion and the report.

import { byId, element, setText } from "./dom.js";
import { download } from "./link.js";

const OF_PERSON = ["name", "birth_date", "record_number"];
const OF_REVIEW = ["reviewer", "conclusion"];
const AFTER_TYPING_MS = 700;

// save(details) resolves to what went wrong, or to nothing.
export function offerDetails(reviewNow, save) {
  const tell = (words) => setText(byId("details-note"), words);
  let timer;
  let isSaved = true;

  async function saveTyped() {
    clearTimeout(timer);
    if (isSaved) return true;
    const read = (ids) => Object.fromEntries(ids.map((id) => [id, byId(id).value]).filter(([, value]) => value));
    isSaved = true;
    const problem = await save({ person: read(OF_PERSON), ...read(OF_REVIEW) });
    if (problem) isSaved = false;
    tell(problem ?? "Saved.");
    return !problem;
  }

  byId("open-details").onclick = () => {
    const { details, facts } = reviewNow();
    if (isSaved) for (const id of [...OF_PERSON, ...OF_REVIEW]) byId(id).value = details.person[id] ?? details[id] ?? "";
    byId("facts").replaceChildren(...Object.entries(facts).flatMap(([name, words]) => [element("dt", "", name), element("dd", "", words)]));
    byId("details").showModal();
  };
  byId("details").oninput = () => {
    isSaved = false;
    tell("");
    clearTimeout(timer);
    timer = setTimeout(saveTyped, AFTER_TYPING_MS);
  };
  byId("details").onclose = saveTyped;
  addEventListener("beforeunload", (event) => isSaved || event.preventDefault());
  byId("report").onclick = async () => {
    if (!(await saveTyped())) return;
    byId("report").disabled = true;
    tell("Analysing the whole recording with the corrections…");
    await download("/api/download/report").then(() => tell("The report is downloaded."), (error) => tell(error.message));
    byId("report").disabled = false;
  };
}
