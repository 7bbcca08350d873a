// What is drawn over and around the picture: axes, transmissions and echo boxes.

import { COLOUR, DASHED, begin, label, line, multiples, roundStep, stroke, trace } from "../canvas.js";
import { clock, signed } from "../format.js";
import { boxes } from "./history.js";

const TIME_STEPS_S = [5, 10, 15, 30, 60, 120];
const CLEARANCE = 2; // pixels between the window and its outline, which so covers none of the echo

// A label that stays legible over the noise, while the whole of it is on the picture.
function plate(pen, view, text, x, y, colour) {
  if (x < 0 || y > view.height - 9) return;
  label(pen, text, Math.round(x), Math.round(y) + 1, "left", colour, "#080b11b8");
}

function drawFrequencies(pen, view, axis) {
  const ends = [axis.readingAt(0), axis.readingAt(view.width)].sort((a, b) => a - b);
  const room = pen.measureText(axis.text(ends[1], view.spanHz / 10)).width + 30;
  const stepHz = roundStep(Math.max(room, 56) * view.hzPerPixel);
  for (const reading of multiples(...ends, stepHz)) {
    const x = Math.round(axis.x(reading)) + 0.5;
    line(pen, [[x, view.height], [x, view.height + 4]], COLOUR.muted);
    label(pen, axis.text(reading, stepHz), x, view.height + 15);
  }
}

function drawTimes(pen, view) {
  const stepS = TIME_STEPS_S.find((step) => step / view.secondsPerPixel > 44) ?? TIME_STEPS_S.at(-1);
  label(pen, "UTC", -12, 9, "right");
  for (const timeS of multiples(view.timeAt(view.height - 4), view.timeAt(28), stepS)) {
    const y = Math.round(view.y(timeS)) + 0.5;
    line(pen, [[-9, y], [-6, y]], COLOUR.muted);
    label(pen, clock(timeS), -12, y, "right");
  }
}

// A bar beside the time axis, and another on the carrier where that is in view.
function drawTransmission(pen, view, box) {
  const [top, bottom] = [view.y(box.transmit_end_s), view.y(box.transmit_start_s)];
  pen.fillStyle = COLOUR.sent;
  pen.fillRect(-4, top, 3, Math.max(1, bottom - top));
  if (bottom - top > 9) plate(pen, view, "TX", 3, (top + bottom) / 2, COLOUR.sent);
  const rateHzS = (box.end_doppler_hz - box.start_doppler_hz) / (box.end_s - box.start_s || 1);
  const xAt = (timeS) => {
    const dopplerHz = box.start_doppler_hz + rateHzS * (timeS - box.start_s);
    return view.x(view.place(box.transmit_hz, box.transmit_hz, dopplerHz));
  };
  line(pen, [[xAt(box.transmit_start_s), bottom], [xAt(box.transmit_end_s), top]], COLOUR.sent, 3);
}

// An outline only, dashed until the echo is due.
function drawBox(pen, view, box) {
  const x = (hz, dopplerHz) => view.x(view.place(hz, box.transmit_hz, dopplerHz));
  const [top, bottom] = [view.y(box.end_s) - CLEARANCE, view.y(box.start_s) + CLEARANCE];
  trace(pen, [
    [x(box.start_low_hz, box.start_doppler_hz) - CLEARANCE, bottom],
    [x(box.start_high_hz, box.start_doppler_hz) + CLEARANCE, bottom],
    [x(box.end_high_hz, box.end_doppler_hz) + CLEARANCE, top],
    [x(box.end_low_hz, box.end_doppler_hz) - CLEARANCE, top],
  ]);
  pen.closePath();
  stroke(pen, COLOUR.expected, 1.25, box.growing || box.start_s > view.nowS ? DASHED : []);
  // Beside an echo that was found in its box there is nothing faint to hide.
  if (box.snr_db === null || bottom - top < 14) return;
  const right = (x(box.start_high_hz, box.start_doppler_hz) + x(box.end_high_hz, box.end_doppler_hz)) / 2;
  const slant = Math.abs(x(box.start_high_hz, box.start_doppler_hz) - right);
  plate(pen, view, signed(box.snr_db, 1, "dB"), right + slant + 8, (top + bottom) / 2, COLOUR.text);
}

// Above the present there is no picture yet, so the window can be marked there without hiding anything.
function drawWindow(pen, view, prediction, carrierHz) {
  const { window, echo } = prediction;
  const y = Math.round(view.y(view.nowS)) - 0.5;
  line(pen, [[0, y], [view.width, y]], COLOUR.line);
  const x = view.x(view.place(carrierHz + window.centre_hz, carrierHz, echo.doppler_hz));
  if (x < 0) label(pen, "‹ echo", 34, 9, "left", COLOUR.expected);
  else if (x > view.width) label(pen, "echo ›", view.width - 6, 9, "right", COLOUR.expected);
  else line(pen, [[x - 4, y - 7], [x, y - 2], [x + 4, y - 7]], COLOUR.expected, 1.25);
}

export function drawOverlay(canvas, left, view, axis, prediction, carrierHz) {
  const { pen } = begin(canvas);
  pen.translate(left, 0);
  drawFrequencies(pen, view, axis);
  drawTimes(pen, view);
  pen.save();
  pen.beginPath();
  pen.rect(-4, 0, view.width + 4, view.height);
  pen.clip();
  drawWindow(pen, view, prediction, carrierHz);
  for (const box of boxes.values()) {
    if (view.y(box.end_s) > view.height || view.y(box.transmit_start_s) < 0) continue;
    drawTransmission(pen, view, box);
    if (box.carrier_known) drawBox(pen, view, box);
    else plate(pen, view, "Echo due, but the transmit frequency is not known", 34, view.y(box.start_s) - 8, COLOUR.text);
  }
  pen.restore();
}
