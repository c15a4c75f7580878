// The connection to the device: takes a frame, asks for the next, and notices when none comes.

import { byId } from "./dom.js";
import { signOut, takeTokenFromAddress, tokenForm } from "./token.js";

export const LOST_AFTER_MS = 2500;
const RETRY_MS = 1000;
const CONNECT_WAIT_MS = 5000;
const ANSWER_WAIT_MS = 6000;
const PARTINGS = { 1001: "stopped", 1012: "admitting" };

let patient;

// onFrame(frame, isFirst): a first frame replaces all that came before it.
// onLost(why) is called once for each loss: "stopped", "admitting", "signed out" or undefined.
export function follow(onFrame, onLost) {
  let isLost = false;
  let form;

  // The page stays, with what it last knew and its tones, which a reload would lose.
  async function askForTokenIfRefused() {
    const response = await fetch("/", { method: "HEAD", signal: AbortSignal.timeout(RETRY_MS) }).catch(() => null);
    if (response?.status !== 401 || form || !isLost) return;
    ({ form } = tokenForm(() => {}));
    form.classList.add("over");
    document.body.append(form);
    onLost("signed out");
  }

  function connect() {
    const socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/live`);
    let isFirst = true;
    let timer = setTimeout(drop, CONNECT_WAIT_MS);
    let deadlineMs = Date.now() + CONNECT_WAIT_MS;

    function drop(event) {
      clearTimeout(timer);
      socket.onmessage = socket.onclose = null;
      socket.close();
      if (!isLost) onLost(PARTINGS[event?.code]);
      isLost = true;
      if (isFirst) askForTokenIfRefused();
      setTimeout(connect, RETRY_MS);
    }

    socket.onclose = drop;
    socket.onmessage = (event) => {
      // Timers stand still while a phone sleeps, and a frame that waited for it is old.
      if (Date.now() > deadlineMs) return drop();
      isLost = false;
      const frame = JSON.parse(event.data);
      form = form?.remove();
      byId("sign-out").hidden = !frame.has_token;
      patient = frame.patient ?? undefined;
      onFrame(frame, isFirst);
      isFirst = false;
      clearTimeout(timer);
      timer = setTimeout(drop, LOST_AFTER_MS);
      deadlineMs = Date.now() + LOST_AFTER_MS;
      socket.send("next");
    };
  }

  byId("sign-out").onclick = signOut;
  takeTokenFromAddress();
  connect();
}

// These reject with a message for the user.
export async function get(path, waitMs) {
  return (await request(path, waitMs ? { signal: AbortSignal.timeout(waitMs) } : {})).json();
}

export async function getBytes(path) {
  return (await request(path)).arrayBuffer();
}

export async function download(path) {
  const response = await request(path);
  const [, name] = response.headers.get("Content-Disposition").split('"');
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export const printFrom = (path) => open(path, "_blank", "noopener");

// It is for the patient whom the page shows, and is refused under any other.
export const send = (command) => post("/api/command", { patient, ...command });

export async function post(path, fields = {}, waitMs = ANSWER_WAIT_MS) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, { method: "POST", headers, body: JSON.stringify(fields), signal: AbortSignal.timeout(waitMs) })).json();
}

async function request(path, options) {
  const response = await fetch(path, options).catch(() => null);
  if (!response?.ok) throw new Error(response ? await response.text() : "The monitor does not answer.");
  return response;
}
