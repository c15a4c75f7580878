// The ward's mute. It covers only what was sounding, runs out, and breaks for a new high alarm.

import { QUIET_MS } from "./dom.js";

export class Mute {
  #covered = new Set();
  #startMs = -Infinity;

  get leftS() {
    const passedMs = Date.now() - this.#startMs; // Negative if the clock was set back.
    return passedMs >= 0 && passedMs < QUIET_MS ? Math.ceil((QUIET_MS - passedMs) / 1000) : 0;
  }

  start(calls) {
    this.#covered = new Set(calls.map((call) => call.key));
    this.#startMs = Date.now();
  }

  end() {
    this.#startMs = -Infinity;
  }

  unmuted(calls) {
    const fresh = calls.filter((call) => !this.#covered.has(call.key));
    // What has gone quiet at its bed is news when it sounds again.
    this.#covered = new Set(calls.map((call) => call.key).filter((key) => this.#covered.has(key)));
    if (fresh.some((call) => call.priority === "high")) this.end();
    return this.leftS ? fresh : calls;
  }
}
