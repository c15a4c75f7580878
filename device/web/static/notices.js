// The line under the banner that says what is off, changed, silenced or referred, in every view.

import { byId, elapsed, element } from "./dom.js";

let shownKey;

export function showNotices(settings, frame, visit) {
  const off = settings?.switches.filter((alarm) => alarm.off).map((alarm) => alarm.title) ?? [];
  const changed = settings?.limits.filter((limit) => limit.changed).map(({ title, value, unit }) => `${title} ${value} ${unit}`) ?? [];
  const silencedS = frame?.silenced_until_t ? Math.ceil(frame.silenced_until_t - frame.t) : 0;
  const notices = [
    visit?.verdict === "refer" && ["REFER", "by the screening visit"],
    silencedS > 0 && ["SILENCED", elapsed(silencedS)],
    settings?.profile === "ambulatory" && ["WORN", "only emergencies sound"],
    off.length && ["OFF", off.join(", ")],
    changed.length && ["CHANGED", changed.join(", ")],
    settings?.volume < 100 && ["VOLUME", `${settings.volume} %`],
  ].filter(Boolean);
  if (notices.join() === shownKey) return;
  shownKey = notices.join();
  byId("notices").replaceChildren(...notices.map(([name, what]) => element("span", "", element("b", "", name), ` ${what} `)));
}
