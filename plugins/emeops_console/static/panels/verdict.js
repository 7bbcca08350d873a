// Was that my echo? The stack in words, figures and a spectrum.

import { COLOUR, DASHED, area, label, lazily, line, multiples, roundStep, scale, stepDigits } from "../canvas.js";
import { byId, setAttribute, write, writeTable } from "../dom.js";
import { isFresh, latest } from "../feed.js";
import { count, hertz, number, probability, signed, withError } from "../format.js";
import { command } from "../requests.js";
import { isPresent } from "./health.js";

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

function words(verdict) {
  const stack = verdict?.stack;
  const skipped = latest("receiver")?.skip_reason;
  if (!verdict) return isPresent("receiver") ? ["Waiting", "for the receiver"] : ["No receiver", "Predictions only"];
  const toGo = verdict.pulses_to_go;
  const parts = [stack ? count(stack.count, "pulse") : "No pulse heard"];
  // A refusal is cured by the change that it names, and not by more pulses.
  const waiting = !stack?.detected && !stack?.refusal;
  if (Number.isFinite(stack?.false_alarm_probability) && !stack.refusal) {
    parts.push(`false alarm ${probability(stack.false_alarm_probability)}`);
  }
  if (waiting && toGo > 0) parts.push(`about ${number(toGo)} more predicted`);
  if (waiting && toGo === 0) parts.push("overdue by the prediction");
  if (skipped) parts.push(`last pulse skipped: ${skipped}`);
  if (stack?.refusal) return ["Cannot tell", parts.join(" · ")];
  return [stack?.detected ? "Echo detected" : "Not yet", parts.join(" · ")];
}

const points = ({ start_hz, step_hz, values }) => values.map((value, bin) => [start_hz + bin * step_hz, value ?? 0]);

function drawSpectra({ pen, width, height }, observed, expected) {
  const all = [...observed, ...expected];
  if (!all.length) return;
  const halfHz = Math.max(...all.map(([hz]) => Math.abs(hz)));
  const values = all.map(([, value]) => value);
  const x = scale(-halfHz, halfHz, 0, width);
  const y = scale(Math.min(0, ...values), Math.max(1e-9, ...values), height - 18, 3);
  const place = (curve) => curve.map(([hz, value]) => [x(hz), y(value)]);
  const stepHz = roundStep(halfHz / 3);
  for (const hz of multiples(-0.9 * halfHz, 0.9 * halfHz, stepHz)) {
    line(pen, [[x(hz), 0], [x(hz), height - 16]], COLOUR.line, 0.5);
    label(pen, signed(hz, stepDigits(stepHz), hz ? "" : "Hz"), x(hz), height - 6);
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

export function updateVerdict() {
  const [verdict, prediction] = [latest("verdict"), latest("prediction")];
  const stack = verdict?.stack ?? {};
  const [word, detail] = words(verdict);
  write("verdict-word", word);
  write("verdict-detail", detail);
  setAttribute(byId("verdict"), "data-detected", Boolean(stack.detected));
  byId("reset-stack").disabled = !isFresh("verdict");
  writeTable("verdict-figures", [
    ["S/N in 2500 Hz", observedSnr(stack), signed(verdict?.predicted_snr_db ?? prediction?.link.snr_db, 1, "dB")],
    ["Offset", observedHertz(signed, stack.offset_hz, stack.offset_error_hz), offsetRoom(prediction)],
    [
      "Width, 50 %",
      observedHertz(number, stack.w50_hz, stack.w50_error_hz),
      hertz(verdict?.predicted_w50_hz ?? prediction?.echo.w50_hz),
    ],
  ]);
  const key = verdict?.expected ? `${verdict.stack_id} ${stack.count}` : prediction?.seq;
  drawLazily(key, (sheet) =>
    drawSpectra(sheet, verdict?.observed ? points(verdict.observed) : [], expectedPoints(verdict, prediction)),
  );
}

function offsetRoom(prediction) {
  return prediction ? `0 ± ${hertz((prediction.window.centre_high_hz - prediction.window.centre_low_hz) / 2)}` : "–";
}

byId("reset-stack").onclick = () => command("receiver", "reset_stack");
