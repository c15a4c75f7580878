// Hands each frame to the parts of the bedside page, and blanks them when it is not live.

import { Banner } from "./banner.js";
import { MedianBeat } from "./beat.js";
import { byId, elapsed, notify, press, setText, whole } from "./dom.js";
import { History } from "./history.js";
import { LOST_AFTER_MS, follow } from "./link.js";
import { Marking } from "./marking.js";
import { showNotices } from "./notices.js";
import { PatientForm } from "./patient.js";
import { Screening } from "./screening.js";
import { Setup } from "./setup.js";
import { StripView } from "./strip-view.js";
import { Sweep } from "./sweep.js";
import { Tones } from "./tones.js";
import { Trends } from "./trends.js";

const START_WAIT_MS = 15000; // Sensors take a while to give their first signal.
const ADMISSION_WAIT_MS = 10000;
const ECG_WORDS = { good: "Good", poor: "Poor", absent: "No signal" };
const SOUND_WORDS = { good: "Clear", poor: "Unclear", absent: "No sound" };

const tones = new Tones();
const banner = new Banner(tones);
const viewer = new StripView();
const setup = new Setup(tones);
const sweep = new Sweep();
const median = new MedianBeat();
const trends = new Trends(viewer);
const history = new History(viewer);
const screening = new Screening(warningsBeforeAdmission);
const marking = new Marking();
const patient = new PatientForm((...asked) => setup.ask(...asked), warningsBeforeAdmission);

let frame;
let beat = null;
let settings;
let visit;
let lostBecause;
let advancedMs = 0;
let expectedUntilMs = 0; // The next patient's monitor is starting.

function onFrame(next, isFirst) {
  if (isFirst) {
    sweep.clear();
    history.reset();
    viewer.close();
    trends.clear();
  }
  marking.t = next.t;
  if (next.run !== frame?.run) {
    screening.reset();
    marking.reset();
  }
  // The server may still answer when the signal has stopped coming.
  advancedMs = performance.now() - 1000 * next.age_s;
  frame = next;
  if (isFirst || "beat" in frame) beat = frame.beat ?? null;
  if (isFirst || "visit" in frame) screening.visit = visit = frame.visit;
  if (frame.settings) {
    settings = frame.settings;
    tones.volume = settings.volume;
    screening.age = settings.age_given ? settings.preset : undefined;
    setup.show(settings);
    patient.show(settings, frame.device);
  }
  lostBecause = undefined;
  trends.limits = frame.limits;
  if (isFirst) trends.refresh();
  if (frame.signal) sweep.add(frame.signal);
  history.update(frame);
  byId("offer-relearn").hidden = !frame.alerts.some((alert) => alert.offers_relearn);
  show();
}

function onLost(why) {
  lostBecause = { stopped: "Monitoring has stopped", "signed out": "Signed out: the token has changed" }[why] ?? "Connection lost";
  expectedUntilMs = why === "admitting" ? performance.now() + ADMISSION_WAIT_MS : 0;
  if (why === "admitting") {
    frame = settings = screening.visit = visit = undefined;
    for (const part of [history, marking]) part.reset();
    patient.blank();
    viewer.close();
    notify("");
  }
  trends.clear();
  show();
}

function warningsBeforeAdmission() {
  const high = (alerts) => [...new Set(alerts.filter((alert) => alert.priority === "high").map((alert) => alert.title))].join(", ");
  const [inForce, unseen] = [high(frame?.alerts ?? []), high(frame?.latched ?? [])];
  return [
    inForce && `IN FORCE NOW: ${inForce}.`,
    unseen && `NOT YET SEEN: ${unseen}.`,
    screening.hasUnprintedReferral && "The REFERRAL’s slip has not been taken.",
  ].filter(Boolean);
}

function show() {
  const isStalled = frame && performance.now() - advancedMs > (frame.t ? LOST_AFTER_MS : START_WAIT_MS);
  const isExpected = Boolean(lostBecause) && performance.now() < expectedUntilMs;
  const trouble = isExpected ? "Admitting the new patient…" : lostBecause ?? (isStalled ? "No data from the monitor" : undefined);
  if (trouble) sweep.clear();
  document.body.classList.toggle("lost", Boolean(trouble));
  banner.update(frame, trouble, isExpected);
  screening.update(trouble ? undefined : frame);
  showVitals(trouble ? undefined : frame?.vitals);
  median.show(trouble ? null : beat);
  showNotices(settings, trouble ? undefined : frame, visit);
  colourValues(trouble ? [] : (frame?.alerts ?? []));
  const limits = frame?.limits;
  setText(byId("limits"), limits ? `${whole(limits.bradycardia_bpm)}–${whole(limits.tachycardia_bpm)}, ${limits.preset}` : "");
}

// The alerts come most urgent first.
function colourValues(alerts) {
  for (const id of ["rate", "rhythm", "breathing", "pvcs", "qtc_ms"]) {
    const priority = alerts.find((alert) => alert.values.includes(id))?.priority;
    if (priority) byId(id).dataset.priority = priority;
    else delete byId(id).dataset.priority;
  }
}

function showVitals(vitals) {
  const source = vitals?.heart_rate_source;
  setText(byId("rate"), whole(vitals?.heart_rate_bpm));
  byId("rate-card").dataset.source = source ?? "";
  setText(byId("rate-source"), { ecg: "from the ECG", pcg: "from the sound" }[source] ?? "unknown");
  for (const [signal, words] of [["ecg", ECG_WORDS], ["pcg", SOUND_WORDS]]) {
    const quality = vitals?.[`${signal}_quality`];
    byId(`${signal}-quality`).dataset.quality = quality ?? "";
    setText(byId(`${signal}-quality`), words[quality] ?? whole(null));
  }
  for (const name of ["systole_ms", "r_to_s1_ms"]) {
    setText(byId(name), vitals?.[name] == null ? whole(null) : `${whole(vitals[name])} ms`);
  }
  byId("rhythm").dataset.rhythm = vitals?.rhythm ?? "";
  setText(byId("rhythm"), vitals ? `${vitals.rhythm === "unknown" ? "Rhythm unknown: " : ""}${vitals.rhythm_words}` : "");
  byId("breathing-source").hidden = vitals?.respiration_source !== "ecg";
  for (const [id, value] of [["breathing", vitals?.respiration_per_min], ["pvcs", vitals?.pvcs_per_minute]]) {
    setText(byId(id), value == null ? whole(null) : `${whole(value)}/min`);
  }
  const clock = vitals?.time ? new Date(vitals.time).toLocaleTimeString([], { hourCycle: "h23" }) : undefined;
  setText(byId("clock"), clock ?? (vitals ? elapsed(vitals.t) : ""));
}

const tabs = document.querySelectorAll("nav [data-view]");
for (const tab of tabs) {
  tab.onclick = () => {
    press(tabs, tab);
    document.body.dataset.view = tab.dataset.view;
    viewer.close();
    screening.hush();
    trends.rewind();
  };
}

function openPatientSetup() {
  for (const button of ["nav [data-view=setup]", "[data-page=patient]"]) document.querySelector(button).click();
}
byId("age").onclick = () => (openPatientSetup(), patient.open(false));
byId("offer-relearn").onclick = () => {
  openPatientSetup();
  patient.close();
  byId("relearn").click();
};

// The live trace goes on above the frozen one: nothing may hide the patient as they are now.
byId("freeze").onclick = () => frame && viewer.showTime(frame.t, "Frozen", { place: 1 });
// A screen that sleeps shows no alarm. Browsers offer this on loopback and over HTTPS.
const stayAwake = () => navigator.wakeLock?.request().catch(() => {});
document.addEventListener("visibilitychange", stayAwake);
stayAwake();

setInterval(show, 200);
follow(onFrame, onLost);
