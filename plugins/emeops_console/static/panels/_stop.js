// STOP, and what each part of the station confirmed of it.

import { byId } from "../dom.js";
import { post, toast } from "../requests.js";

let presses = 0;

async function stop() {
  presses += 1;
  const press = presses;
  toast("Stopping…", false, true);
  const { ok, text } = await post("stop", {});
  // A slow answer must not cover that of a later press.
  if (press !== presses) return;
  if (!ok) {
    toast(`NOT STOPPED. ${text}`, true);
    return;
  }
  const outcomes = JSON.parse(text);
  const safe = outcomes.every((outcome) => outcome.safe);
  const words = outcomes.map((outcome) => outcome.text).join(" ");
  toast(safe ? words : `NOT CONFIRMED. ${words}`, !safe, true);
}

export function startStop() {
  byId("stop").onclick = stop;
  addEventListener("keydown", (event) => event.key === "Escape" && event.shiftKey && stop());
}
