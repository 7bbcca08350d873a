// WSJT-X's results in words and as a trace, for the verdict of a station with no receiver of its own.

import { COLOUR, DASHED, dot, label, levels, line, scale } from "../canvas.js";
import { onBatch } from "../feed.js";
import { clock, count, signed } from "../format.js";

let results = [];

onBatch((batch) => (results = batch.wsjtx ?? results));

export const wsjtxResult = () => results.at(-1);

export function wsjtxWords() {
  if (!results.length) return ["Waiting", "for WSJT-X. Choose its Echo mode and press Enable Tx."];
  const { kind, measured, message, unmatched, time_s: timeS } = results.at(-1);
  const when = `WSJT-X at ${clock(timeS)} UTC`;
  if (kind === "dx" || kind === "decode") return [kind === "dx" ? "DX decoded" : "Decoded", `${when} · ${message}`];
  if (!measured) return ["Cannot tell", `${when} · it measured nothing, as the echo was due outside its audio band`];
  const doubt = unmatched ? " · its Doppler is not this station's: check its band, grid and clock" : "";
  const detail = `${when} · average of ${count(measured.count, kind === "echo" ? "pulse" : "period")}${doubt}`;
  if (kind === "monitor") return [measured.detected ? "Signal heard" : "Listening", detail];
  return [measured.detected ? "Echo detected" : "Not yet", detail];
}

export const hasWsjtxTrace = () => results.some(({ measured }) => Number.isFinite(measured?.snr_db));

// Each S/N against its time, over the predicted one.
export function drawWsjtxTrace(sheet) {
  const { pen, width, height, em } = sheet;
  const series = (pick) => results.map((result) => [result.time_s, pick(result)]).filter(([, db]) => Number.isFinite(db));
  const [observed, predicted] = [series((each) => each.measured?.snr_db), series((each) => each.predicted_snr_db)];
  const decibels = [...observed, ...predicted].map(([, db]) => db);
  const frame = { left: 2.8 * em, right: width - 5, top: 0.6 * em, bottom: height - 1.7 * em };
  const y = levels(sheet, Math.min(...decibels) - 1, Math.max(...decibels) + 1, frame, signed);
  const endS = results.at(-1).time_s;
  const startS = Math.min(results[0].time_s, endS - 60);
  const x = scale(startS, endS, frame.left + 5, frame.right);
  const place = (points) => points.map(([timeS, db]) => [x(timeS), y(db)]);
  if (predicted.length) line(pen, place([[startS, predicted[0][1]], ...predicted]), COLOUR.expected, 1.5, DASHED);
  for (const point of place(observed)) dot(pen, point, COLOUR.observed);
  label(pen, clock(startS), frame.left, height - 0.6 * em, "left");
  label(pen, "S/N, dB", (frame.left + width) / 2, height - 0.6 * em);
  label(pen, clock(endS), width, height - 0.6 * em, "right");
}
