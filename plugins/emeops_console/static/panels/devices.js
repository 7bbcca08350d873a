// The rig, the dish and the keyer: what each really did, and its controls.

import { byId, setAttribute, show, write, writeFigures } from "../dom.js";
import { isFresh, latest } from "../feed.js";
import { count, megahertz, number, signed } from "../format.js";
import { command, toast } from "../requests.js";
import { isPresent } from "./health.js";

const MODE_SETTLES_MS = 1500;
let wasArmed = false;
let reminded = "";
let modeChosenMs = -Infinity;

// `describe` gives the state's word and tone for a plugin that is talking.
function updateCard(plugin, describe) {
  const state = latest(plugin);
  show(plugin, state || isPresent(plugin));
  let [word, tone] = isFresh(plugin) ? describe(state) : [state?.armed ? "Was armed" : "No data", "warning"];
  if (isFresh(plugin) && state.connected === false) [word, tone] = ["Not connected", "error"];
  write(`${plugin}-state`, word);
  setAttribute(byId(`${plugin}-state`), "data-tone", tone);
  setAttribute(byId(plugin), "data-simulated", Boolean(state?.simulated));
  for (const control of byId(plugin).querySelectorAll("button, select")) {
    // What makes the station safe is offered even when its state is unknown.
    const safe = control.id === "disarm" || control.id === "track-off";
    const disabled = !safe && !isFresh(plugin);
    if (control.disabled !== disabled) control.disabled = disabled;
  }
  return state;
}

function describeRig({ transmitting, problem }) {
  if (transmitting) return ["Transmitting", "sent"];
  return problem ? ["Check it", "warning"] : ["Receiving", "ok"];
}

function updateRig() {
  const rig = updateCard("rig", describeRig);
  writeFigures("rig-figures", [
    ["RX", "The rig's receive dial in MHz, as read back from it.", megahertz(rig?.receive_dial_hz)],
    ["TX", "The rig's transmit dial in MHz, as read back from it.", megahertz(rig?.transmit_dial_hz)],
  ]);
  setAttribute(byId("rig-state"), "data-meaning", rig?.problem || rig?.learned || "What the rig says it is doing.");
  setAttribute(byId("knob-lock"), "aria-pressed", Boolean(rig?.knob_locked));
  show("knob-back", Boolean(rig?.knob_hz));
  if (rig?.knob_hz) {
    const moved = Math.abs(rig.knob_hz) < 1000 ? signed(rig.knob_hz, 0, "Hz") : signed(rig.knob_hz / 1000, 1, "kHz");
    write("knob-back", `↶ ${moved}`);
    setAttribute(byId("knob-back"), "aria-label", `Undo the knob's ${moved}`);
    setAttribute(byId("knob-back"), "data-meaning", `The knob has moved the station. Back to ${megahertz(rig.set_frequency_hz)} MHz`);
  }
  const select = byId("rig-mode");
  if (rig && select.value !== rig.mode && performance.now() - modeChosenMs > MODE_SETTLES_MS) select.value = rig.mode;
}

function describeRotator({ tracking, on_target, parking, parked }) {
  if (parking || parked) return parked ? ["Parked", ""] : ["Parking", "warning"];
  if (tracking === "off") return ["Not tracking", ""];
  const body = tracking === "moon" ? "Moon" : "Sun";
  return on_target ? [`On the ${body}`, "ok"] : [`Off the ${body}`, "warning"];
}

function updateRotator() {
  const rotator = updateCard("rotator", describeRotator);
  const row = (at) => [number(at?.azimuth_deg, 3, "°"), number(at?.elevation_deg, 3, "°")];
  writeFigures("rotator-figures", [
    ["Target", "The azimuth and elevation at which the dish should point.", ...row(rotator?.target)],
    ["Commanded", "The azimuth and elevation last sent to the rotator.", ...row(rotator?.commanded)],
    ["Actual", "The azimuth and elevation that the rotator reports.", ...row(rotator?.actual)],
  ]);
  for (const body of ["moon", "sun"]) setAttribute(byId(`track-${body}`), "aria-pressed", rotator?.tracking === body);
}

function describeKeyer({ armed, keyed, stuck, pulse }) {
  if (stuck) return ["May be keyed", "sent"];
  if (keyed && pulse?.morse) return ["Identifying", "sent"];
  if (keyed) return ["Key down", "sent"];
  return armed ? ["Armed", "warning"] : ["Disarmed", ""];
}

function bandAndPower({ band, power_w: watts }) {
  if (!band || !watts) return "";
  const [value, unit] = watts < 1 ? [watts * 1000, "mW"] : [watts, "W"];
  return `${Number(value.toPrecision(4))} ${unit} on ${band}`;
}

function keyerDetail(keyer) {
  if (!keyer) return "";
  if (question) return `Transmit ${bandAndPower(keyer)}?`;
  const sent = `${count(keyer.pulses, "pulse")} sent`;
  const doing = (!keyer.armed && keyer.reason) || [sent, bandAndPower(keyer)].filter(Boolean).join(", ");
  return [keyer.reminder, doing].filter(Boolean).join(" ");
}

const canFinish = (keyer) => Boolean(keyer?.armed && keyer.identifies_as);

export function updateKeyer() {
  const keyer = updateCard("keyer", describeKeyer);
  write("keyer-detail", keyerDetail(keyer));
  const reminder = keyer?.reminder ?? "";
  if (wasArmed && keyer && !keyer.armed) toast(`Keyer: ${keyer.reason} ${reminder}`.trim(), true);
  else if (reminder && reminder !== reminded) toast(reminder, true);
  wasArmed = keyer?.armed;
  if (keyer) reminded = reminder;
  write("arm", question ? "Transmit?" : canFinish(keyer) ? "Finish" : "Arm");
  setAttribute(byId("arm"), "data-meaning", canFinish(keyer) ? `Send ${keyer.identifies_as} in Morse, then disarm.` : "");
  setAttribute(byId("arm"), "aria-pressed", Boolean(keyer?.armed));
}

export function updateDevices() {
  updateRig();
  updateRotator();
}

byId("rig-mode").onchange = (event) => {
  modeChosenMs = performance.now();
  command("rig", "mode", { mode: event.target.value });
};
byId("knob-lock").onclick = () => command("rig", "lock", { locked: !latest("rig")?.knob_locked });
byId("knob-back").onclick = () => command("rig", "back");
byId("track-moon").onclick = () => command("rotator", "track", { target: "moon" });
byId("track-sun").onclick = () => command("rotator", "track", { target: "sun" });
byId("track-off").onclick = () => command("rotator", "stop");
byId("park").onclick = () => command("rotator", "park");
byId("disarm").onclick = () => command("keyer", "disarm");

// Arming takes two presses, so that a brush against a phone does not transmit. A dialog would hide STOP.
const CONFIRM_MS = 4000;
const DOUBLE_CLICK_MS = 350;
let question = null;

function dropQuestion() {
  clearTimeout(question?.timer);
  question = null;
  updateKeyer();
}

byId("arm").onclick = () => {
  if (!question && canFinish(latest("keyer"))) {
    command("keyer", "finish");
  } else if (!question) {
    question = { askedMs: performance.now(), timer: setTimeout(dropQuestion, CONFIRM_MS) };
    updateKeyer();
    toast(keyerDetail(latest("keyer")), false);
  } else if (performance.now() - question.askedMs > DOUBLE_CLICK_MS) {
    dropQuestion();
    command("keyer", "arm");
  }
};
byId("arm").onblur = dropQuestion;
byId("arm").addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
