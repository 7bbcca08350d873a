// The health of each plugin and of each server that emeops has started, and the daemon's problems and events.

import { byId, notice, setAttribute, show, write, writeFigures, writeList, writeTable } from "../dom.js";
import { latest } from "../feed.js";
import { clock, count, number, seconds } from "../format.js";
import { command } from "../requests.js";
import { chainRows } from "./_findings.js";

const FAULTS_SHOWN = 3;

const plugins = () => Object.entries(latest("status")?.plugins ?? {});

export const isPresent = (plugin) => plugins().some(([name]) => name === plugin);

// Why nothing comes from a plugin, as a sentence.
export function whySilent(plugin) {
  if (!isPresent(plugin)) return `The station file has no [plugins.${plugin}].`;
  const { health, detail } = latest("status").plugins[plugin];
  return detail || `The ${plugin} is ${health === "starting" || health === "stopped" ? health : "silent"}.`;
}

// What is wrong is spelt out on the waterfall, and counted on the tabs.
export function updateTrouble() {
  const prediction = latest("prediction");
  const unwell = plugins().filter(([, { health }]) => health !== "ok" && health !== "starting");
  const faults = [
    ...(latest("status")?.problems ?? []),
    ...unwell.map(([name, { health, detail }]) => `${name}: ${detail || health}`),
  ];
  const hidden = prediction && !prediction.moon.visible ? prediction.warnings.slice(0, 1) : [];
  writeList("faults", [...faults, ...hidden].slice(0, FAULTS_SHOWN));
  notice("trouble", faults.length ? String(faults.length) : "");
  notice("cautions", prediction?.warnings.length ? String(prediction.warnings.length) : "");
}

function updateReceiver(receiver) {
  show("receiver", receiver);
  if (!receiver) return;
  byId("record").checked = receiver.recording !== null;
  const pulses = `${number(receiver.pulses_measured)} measured, ${number(receiver.pulses_skipped)} skipped`;
  const stream = `${count(receiver.gaps, "gap")}, ${number(receiver.lag_s, 1, "s")} behind`;
  const latency = receiver.measured_latency_s !== null && `${number(receiver.measured_latency_s, 2, "s")} by leakage`;
  const rows = [
    ["Pulses", "How many echo times were measured, and how many could not be.", pulses],
    ["Stream", "How often samples were lost, and how far the work lags behind them.", stream],
    ...chainRows(receiver),
    ["Latency", "How late the samples reach emeops, timed by your own transmitter.", latency],
    ["Recording", "The file to which the samples are being saved.", receiver.recording],
  ];
  writeFigures("receiver-figures", rows.filter(([, , text]) => text));
}

export function updateHealth() {
  const status = latest("status");
  if (!status) return;
  writeList("problems", status.problems);
  const rows = [...plugins(), ...Object.entries(status.servers ?? {})].map(([name, { health, detail, restarts }]) => [
    name,
    health,
    restarts ? `${detail} (${count(restarts, "restart")})` : detail,
  ]);
  writeTable("plugins", rows);
  rows.forEach(([, health], index) => setAttribute(byId("plugins").children[index], "data-health", health));
  updateReceiver(latest("receiver"));
  const events = status.events.map((event) => [clock(seconds(event.time)), event.text]).reverse();
  writeTable("events", events.length ? events : [["None"]]);
  write("version", `emeops ${status.version}, running for ${number(status.uptime_s / 60, 0, "min")}`);
}

byId("record").onchange = (event) => command("receiver", "record", { on: event.target.checked });
