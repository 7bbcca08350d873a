// The planner's passes: asking for them when something has changed, and putting their times in words.

import { latest } from "../feed.js";
import { clock, seconds } from "../format.js";
import { get } from "../requests.js";

const RETRY_MS = 5000;
export const DAY_S = 86400;

// Returns a function that gives the server's answer for a path, or null until there is one.
// It asks again each hour, at moonrise and moonset, and when the station changes.
export function planned() {
  let answer = null;
  let askedFor;
  return (path) => {
    const [tick, { moon, dx }] = [latest("tick"), latest("prediction")];
    const when = [tick.epoch, tick.time.slice(0, 13), moon.visible, dx?.visible];
    const key = JSON.stringify([path, when, latest("state").station]);
    if (key !== askedFor) {
      askedFor = key;
      get(path).then((reply) => {
        if (key !== askedFor) return;
        if (reply) answer = { ...reply, key, path };
        else setTimeout(() => (askedFor = null), RETRY_MS);
      });
    }
    return answer?.path === path ? answer : null;
  };
}

// As `emeops plan` writes it, with +1 for the day after `fromS`.
export function clockAfter(timeS, fromS) {
  const days = Math.floor(timeS / DAY_S) - Math.floor(fromS / DAY_S);
  return clock(timeS, 5) + (days ? `+${days}` : "");
}

export const passTimes = ({ times_s: times }) => `${clock(times[0], 5)}–${clockAfter(times.at(-1), times[0])}`;

export const isAhead = (pass) => seconds(latest("tick").time) < pass.times_s[0];
