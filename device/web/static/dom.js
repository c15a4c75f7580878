// Builds elements and words. Text only ever becomes text nodes, never markup.

export const PRIORITIES = ["high", "medium", "low"];
export const MARKS = { high: "!!!", medium: "!!", low: "!" };
export const QUIET_MS = 120000; // The longest that a page keeps a tone off by itself.
export const NO_VALUE = "– –";

export const byId = (id) => document.getElementById(id);
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
export const whole = (value) => (value == null ? NO_VALUE : String(Math.round(value)));

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// Writing the same text again would make a screen reader repeat it.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function marks(priority) {
  const made = element("span", "marks", MARKS[priority]);
  made.dataset.priority = priority;
  made.role = "img";
  made.ariaLabel = `${priority} priority`;
  return made;
}

export function press(buttons, chosen) {
  for (const button of buttons) button.ariaPressed = String(button === chosen);
}

// With hours it has letters, or it would read as a time of day.
export function elapsed(seconds) {
  const total = Math.max(0, Math.floor(seconds));
  const two = (value) => String(value % 60).padStart(2, "0");
  const minutes = Math.floor(total / 60);
  return minutes < 60 ? `${minutes}:${two(total)}` : `${Math.floor(minutes / 60)}h${two(minutes)}m${two(total)}s`;
}

// By the clock or, on a device whose clock is not set, since the start of its run.
export function moment({ time, t, run, run_t = t }) {
  const date = new Date(time ?? NaN);
  if (isNaN(date)) return run ? `run ${run}, ${elapsed(run_t)}` : `${elapsed(run_t)} from start`;
  const clock = date.toLocaleTimeString([], { hourCycle: "h23" });
  if (date.toDateString() === new Date().toDateString()) return clock;
  return `${date.toLocaleDateString([], { day: "numeric", month: "short" })} ${clock}`;
}

// Another moment of the same run.
export function momentAt(known, t) {
  const time = known.time && new Date(Date.parse(known.time) + 1000 * (t - known.t)).toISOString();
  return { t, time, run: known.run, run_t: known.run_t + t - known.t };
}

// Says of a latched alarm when it ended, and that this may have been no recovery.
export function endedWords(alert) {
  if (alert.is_superseded) return `${alert.ending} ${moment(alert)}`;
  const when = alert.is_cut_short ? alert.raised_time && `raised ${moment({ time: alert.raised_time })}` : `ended ${moment(alert)}`;
  return [when, alert.ending].filter(Boolean).join(", ");
}

export const bandWords = ([low, high]) => `${low}–${high} Hz`;

let messageTimer;

// It takes its own room, so it covers no button.
export function notify(text) {
  setText(byId("message"), text);
  clearTimeout(messageTimer);
  messageTimer = setTimeout(() => setText(byId("message"), ""), Math.max(5000, 80 * text.length));
}
