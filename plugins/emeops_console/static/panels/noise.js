// The noise meter: total power against cold sky, beside the predicted Sun and Moon noise.

import { COLOUR, DASHED, label, lazily, levels, line, scale } from "../canvas.js";
import { byId, write, writeFigures, writeList } from "../dom.js";
import { isFresh, latest, onBatch } from "../feed.js";
import { number, seconds, signed } from "../format.js";
import { command } from "../requests.js";
import { wasKeyed } from "../waterfall/history.js";
import { whySilent } from "./health.js";

const TRACE_S = 180;
const AFTER_KEYING_S = 2; // until the first reading is due
const drawLazily = lazily(byId("noise-trace"));
let readings = [];

onBatch(({ latest: { noise } }) => {
  if (!noise) return;
  const timeS = seconds(noise.time);
  readings = readings.filter((reading) => reading.timeS > timeS - TRACE_S && reading.timeS < timeS);
  readings.push({ timeS, db: noise.power_db });
});

// The body that the dish is on, or else the Moon.
function expectedRise(prediction) {
  const onSun = latest("rotator")?.tracking === "sun";
  return onSun ? ["Sun", prediction?.noise.sun_noise_db] : ["Moon", prediction?.noise.moon_noise_db];
}

function draw(sheet, referenceDb, [body, expectedDb]) {
  const { pen, width, height, em } = sheet;
  if (!readings.length) return;
  const marks = referenceDb === null ? [] : [0, expectedDb ?? 0];
  const decibels = readings.map(({ db }) => db - (referenceDb ?? 0));
  const [low, high] = [Math.min(...decibels, ...marks), Math.max(...decibels, ...marks)];
  const room = Math.max(0.05, 0.15 * (high - low));
  const left = 4.2 * em;
  const x = scale(readings.at(-1).timeS - TRACE_S, readings.at(-1).timeS, left, width - 2);
  const y = levels(sheet, low - room, high + room, { left, right: width, top: 0.6 * em, bottom: height - 1.7 * em }, signed);
  const across = (db) => [[left, y(db)], [width, y(db)]];
  if (marks.length && Number.isFinite(expectedDb)) {
    line(pen, across(expectedDb), COLOUR.expected, 1.5, DASHED);
    label(pen, `${body}, predicted`, left + 2, Math.max(0.6 * em, y(expectedDb) - 0.8 * em), "left", COLOUR.expected);
  }
  line(pen, decibels.map((db, index) => [x(readings[index].timeS), y(db)]), COLOUR.observed, 1.5);
  label(pen, `${TRACE_S / 60} min ago`, left, height - 0.6 * em, "left");
  label(pen, "now", width, height - 0.6 * em, "right");
}

function writeReading(noise) {
  const referred = noise.rise_db !== null;
  const errorDb = referred ? noise.rise_error_db : (noise.mean_error_db ?? noise.error_db);
  write("noise-value", referred ? signed(noise.rise_db, 2, "dB") : number(noise.mean_db ?? noise.power_db, 2, "dBFS"));
  write("noise-error", `± ${number(errorDb, errorDb < 0.01 ? 3 : 2)}`);
  const span = `${number(noise.mean_s || noise.duration_s, 1, "s")} in ${number(noise.bandwidth_hz / 1000, 1, "kHz")}`;
  write("noise-hint", referred ? `Over cold sky, from ${span}.` : "Point at cold sky, then take it as the reference.");
  writeList("noise-warnings", noise.warnings);
}

export function updateNoise() {
  const [noise, prediction] = [latest("noise"), latest("prediction")];
  if (noise) writeReading(noise);
  const held = !isFresh("noise") && wasKeyed(seconds(latest("tick").time), AFTER_KEYING_S);
  if (held) write("noise-hint", "Held while transmitting.");
  else if (!isFresh("noise")) write("noise-hint", `No reading. ${isFresh("receiver") ? "" : whySilent("receiver")}`);
  byId("noise-reading").classList.toggle("stale", Boolean(noise) && !isFresh("noise") && !held);
  byId("noise-reference").disabled = !isFresh("receiver");
  const predicted = (db) => (db === null ? "hidden" : signed(db, 2, "dB"));
  writeFigures("noise-figures", [
    ["Predicted Moon noise", "How much the noise should rise from cold sky to the Moon.", predicted(prediction?.noise.moon_noise_db)],
    ["Predicted Sun noise", "How much the noise should rise from cold sky to the Sun.", predicted(prediction?.noise.sun_noise_db)],
  ]);
  drawLazily(noise?.seq, (sheet) => draw(sheet, noise?.reference_db, expectedRise(prediction)));
}

byId("noise-reference").onclick = () => command("receiver", "noise_reference", {}, "Cold sky taken.");
