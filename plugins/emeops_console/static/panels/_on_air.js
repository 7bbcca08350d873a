// Whether the station is armed, on the air or perhaps stuck there, shown round the whole page and in its title.

import { byId, setAttribute, show } from "../dom.js";
import { isFresh, latest } from "../feed.js";
import { seconds } from "../format.js";
import { boxes } from "../waterfall/history.js";

const GROWS_WITHIN_S = 2; // a box that has stopped growing without an end says nothing of the present
const TITLES = { stuck: "MAY STILL BE KEYED", keyed: "ON AIR", armed: "ARMED" };

export const mayBeStuck = () => Boolean(latest("keyer")?.stuck || latest("status")?.key_alarm);

export const isSimulated = () => ["tick", "waterfall", "verdict"].some((topic) => latest(topic)?.simulated);

// By hand or by WSJT-X.
function keyedByOthers() {
  if (isFresh("rig") && latest("rig").transmitting) return true;
  const nowS = isFresh("tick") ? seconds(latest("tick").time) : Infinity;
  return [...boxes.values()].some((box) => box.growing && nowS < box.transmit_end_s + GROWS_WITHIN_S);
}

function keyerAir() {
  const keyer = latest("keyer");
  if (keyer?.stuck) return "stuck";
  if (isFresh("keyer") && keyer.keyed) return "keyed";
  // A keyer that was last heard armed is taken to be so still.
  return keyer?.armed ? "armed" : "off";
}

export function updateOnAir() {
  const own = keyerAir();
  const state = mayBeStuck() ? "stuck" : keyedByOthers() ? "keyed" : own;
  setAttribute(document.body, "data-air", state);
  setAttribute(byId("keyer"), "data-air", own);
  show("on-air", state === "keyed" && own === "off");
  const name = `${latest("state")?.station.callsign ?? ""} emeops`.trim();
  const title = [TITLES[state], isSimulated() && "Simulation", name].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
}
