// Was that my echo? The stack in words, figures and a spectrum.

import { COLOUR, DASHED, area, label, lazily, line, multiples, roundStep, scale, stepDigits } from "../canvas.js";
import { byId, setAttribute, show, write, writeFigures } from "../dom.js";
import { isFresh, latest } from "../feed.js";
import { count, hertz, number, probability, signed, withError } from "../format.js";
import { command } from "../requests.js";
import { drawWsjtxTrace, hasWsjtxTrace, wsjtxResult, wsjtxWords } from "./_wsjtx.js";
import { isPresent } from "./health.js";

const HINT = 0.1; // noise alone looks more like an echo than this in one stack of ten
const drawLazily = lazily(byId("stack"));

function observedSnr({ detected, refusal, snr_db, snr_error_db, snr_limit_db }) {
  if (refusal) return "–";
  if (detected && snr_db !== null) return withError(signed(snr_db, 1), snr_error_db, 1, "dB");
  return Number.isFinite(snr_limit_db) ? `below ${signed(snr_limit_db, 1, "dB")}` : "–";
}

function observedHertz(format, hz, errorHz) {
  if (!Number.isFinite(hz)) return "–";
  const digits = errorHz < 0.1 ? 2 : errorHz < 10 ? 1 : 0;
  return withError(format(hz, digits), errorHz, digits, "Hz");
}

function chanceWords({ detected, false_alarm_probability: chance }) {
  if (chance > HINT) return "only noise so far";
  return `${detected ? "" : "a hint, but "}the chance of noise doing this is ${probability(chance)}`;
}

function words(verdict) {
  const stack = verdict?.stack;
  const skipped = latest("receiver")?.skip_reason;
  if (!verdict) return isPresent("receiver") ? ["Waiting", "for the receiver"] : ["No receiver", "Predictions only"];
  const toGo = verdict.pulses_to_go;
  const parts = [stack ? count(stack.count, "pulse") : "No pulse heard"];
  // A refusal is cured by the change that it names, and not by more pulses.
  const waiting = !stack?.detected && !stack?.refusal;
  if (Number.isFinite(stack?.false_alarm_probability) && !stack.refusal) parts.push(chanceWords(stack));
  if (waiting && toGo > 0) parts.push(`about ${number(toGo)} more should find it`);
  if (waiting && toGo === 0) parts.push("the echo should have shown by now");
  if (skipped) parts.push(`last pulse skipped: ${skipped}`);
  if (stack?.refusal) return ["Cannot tell", parts.join(" · ")];
  return [stack?.detected ? "Echo detected" : "Not yet", parts.join(" · ")];
}

const points = ({ start_hz, step_hz, values }) => values.map((value, bin) => [start_hz + bin * step_hz, value ?? 0]);

function drawSpectra({ pen, width, height, em }, observed, expected) {
  const all = [...observed, ...expected];
  if (!all.length) return;
  const halfHz = Math.max(...all.map(([hz]) => Math.abs(hz)));
  const values = all.map(([, value]) => value);
  const x = scale(-halfHz, halfHz, 0, width);
  const y = scale(Math.min(0, ...values), Math.max(1e-9, ...values), height - 1.6 * em, 3);
  const place = (curve) => curve.map(([hz, value]) => [x(hz), y(value)]);
  const stepHz = roundStep(halfHz / 3);
  for (const hz of multiples(-0.9 * halfHz, 0.9 * halfHz, stepHz)) {
    line(pen, [[x(hz), 0], [x(hz), height - 1.4 * em]], COLOUR.line, 0.5);
    label(pen, signed(hz, stepDigits(stepHz), hz ? "" : "Hz"), x(hz), height - 0.6 * em);
  }
  line(pen, [[0, y(0)], [width, y(0)]], COLOUR.line);
  if (observed.length) area(pen, place(observed), y(0), COLOUR.observed);
  line(pen, place(expected), COLOUR.expected, 1.5, DASHED);
}

// Before there is a stack, the prediction's own spectrum shows what to expect.
function expectedPoints(verdict, prediction) {
  if (verdict?.expected) return points(verdict.expected);
  return prediction?.echo.spectrum ? points(prediction.echo.spectrum) : [];
}

function figureRows(stack, predictedDb, predictedW50Hz, window) {
  return [
    [
      "S/N in 2500 Hz",
      "How far the signal is above the noise in an SSB filter, as WSJT-X reports it.",
      observedSnr(stack),
      signed(predictedDb, 1, "dB"),
    ],
    [
      "Off frequency",
      "How far above (+) or below (−) its predicted frequency the echo came, and how far it may.",
      observedHertz(signed, stack.offset_hz, stack.offset_error_hz),
      window ? `± ${hertz((window.centre_high_hz - window.centre_low_hz) / 2)}` : "–",
    ],
    [
      "Width",
      "The band that holds the middle half of the echo's power. A birdie is far narrower.",
      observedHertz(number, stack.w50_hz, stack.w50_error_hz),
      hertz(predictedW50Hz),
    ],
  ];
}

export function updateVerdict() {
  const [verdict, prediction] = [latest("verdict"), latest("prediction")];
  const byWsjtx = !verdict && isPresent("wsjtx") && !isPresent("receiver");
  const result = byWsjtx ? wsjtxResult() : undefined;
  const stack = verdict?.stack ?? result?.measured ?? {};
  const [word, detail] = byWsjtx ? wsjtxWords() : words(verdict);
  write("verdict-word", word);
  write("verdict-detail", detail);
  setAttribute(byId("verdict"), "data-detected", Boolean(stack.detected));
  show("reset-stack", verdict || isPresent("receiver"));
  byId("reset-stack").disabled = !isFresh("verdict");
  const predictedDb = result ? result.predicted_snr_db : (verdict?.predicted_snr_db ?? prediction?.link.snr_db);
  const rows = figureRows(stack, predictedDb, verdict?.predicted_w50_hz ?? prediction?.echo.w50_hz, prediction?.window);
  // WSJT-X measures no width, and only of our own echo do we know where it should be.
  writeFigures("verdict-figures", result ? rows.slice(0, result.kind === "echo" ? 2 : 1) : rows);
  if (result && hasWsjtxTrace()) {
    drawLazily(JSON.stringify(result), drawWsjtxTrace);
    return;
  }
  const key = verdict?.expected ? `${verdict.stack_id} ${stack.count}` : prediction?.seq;
  drawLazily(key, (sheet) =>
    drawSpectra(sheet, verdict?.observed ? points(verdict.observed) : [], expectedPoints(verdict, prediction)),
  );
}

byId("reset-stack").onclick = () => command("receiver", "reset_stack");
