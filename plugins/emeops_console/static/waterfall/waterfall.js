// The waterfall: joins the feed and the toolbar to the picture and its overlay.

import { inNextFrame } from "../canvas.js";
import { byId, notice, setAttribute, write } from "../dom.js";
import { isFresh, latest, onBatch } from "../feed.js";
import { clock, seconds, signed } from "../format.js";
import { isPresent, whySilent } from "../panels/health.js";
import { frequencyAxis } from "./axis.js";
import { contrastColours, measureAgain, overNoiseDb } from "./contrast.js";
import { ZOOM_STEP, startGestures } from "./gestures.js";
import { addBox, addRow, forgetFuture, forgetOld, rows } from "./history.js";
import { drawOverlay } from "./overlay.js";
import { Picture } from "./picture.js";
import { View } from "./view.js";

const canvas = byId("image");
const view = new View();
const picture = new Picture(canvas, view);
let carrierHz = 0;
let hops = null;
let epoch;
let pointer = null;
let smoothHz = 0;

onBatch((batch) => {
  const tick = batch.latest.tick;
  if (tick && tick.epoch !== epoch) {
    epoch = tick.epoch;
    forgetFuture(seconds(tick.time));
    picture.clear();
  }
  for (const row of [...batch.history, ...batch.rows]) if (addRow(row)) picture.touch(row);
  batch.boxes.forEach(addBox);
  if (tick) forgetOld(seconds(tick.time));
  carrierHz = batch.carrier_hz;
  hops = batch.hops;
});

// Smoothing over the echo's own width shows it best. It is held, as each change repaints every line.
function smoothing(prediction) {
  const wantedHz = Math.max(0.01, prediction.echo.w50_hz);
  if (Math.abs(Math.log(wantedHz / smoothHz)) > 0.3) smoothHz = wantedHz;
  return byId("smooth").checked ? smoothHz : 0;
}

function readout(axis) {
  if (!pointer || pointer.x < 0 || pointer.x >= view.width || pointer.y >= view.height) return "";
  const db = picture.decibelsAt(pointer.x, pointer.y);
  const frequency = `${axis.text(axis.readingAt(pointer.x), Math.min(1, view.hzPerPixel))} ${axis.unit}`;
  const level = db === null ? [] : [signed(overNoiseDb(db), 1, "dB")];
  return [clock(view.timeAt(pointer.y), 10), frequency, ...level].join("  ·  ");
}

const currentAxis = () =>
  frequencyAxis(byId("axis").querySelector(":checked").value, view, carrierHz, latest("state").station.lo_hz, hops);

export function drawWaterfall() {
  const [tick, prediction] = [latest("tick"), latest("prediction")];
  if (!tick || !prediction || !latest("state") || !canvas.clientWidth || !canvas.clientHeight) return;
  [view.width, view.height] = [canvas.clientWidth, canvas.clientHeight];
  view.spanS = Number(byId("span").value);
  view.straight = byId("straight").checked;
  view.advance(seconds(tick.time), prediction, carrierHz, hops);
  picture.update(smoothing(prediction));
  picture.paint(contrastColours(picture));
  const axis = currentAxis();
  drawOverlay(byId("overlay"), canvas.offsetLeft, view, axis, prediction, carrierHz);
  write("axis-name", axis.title);
  notice("readout", readout(axis));
  byId("follow").checked = view.following;
  setAttribute(canvas, "data-newest", rows.at(-1)?.end_s ?? "");
}

export function updateRowsNotice() {
  const silent = isFresh("status") && !isFresh("waterfall");
  const boxesOnly = "No picture without an SDR or a sound card. Boxes still show where each echo is due.";
  notice("no-rows", silent && (isPresent("receiver") ? `No samples. ${whySilent("receiver")}` : boxesOnly));
}

const redraw = inNextFrame(drawWaterfall);

const CONTROLS = {
  "zoom-in": () => view.zoom(ZOOM_STEP),
  "zoom-out": () => view.zoom(1 / ZOOM_STEP),
  "zoom-fit": () => view.fit(),
  straight: () => view.follow(),
  follow: () => (byId("follow").checked ? view.follow() : (view.following = false)),
};
for (const [id, act] of Object.entries(CONTROLS)) byId(id).addEventListener("click", act);
for (const type of ["click", "input"]) {
  byId("waterfall").querySelector(".toolbar").addEventListener(type, () => {
    measureAgain();
    redraw();
  });
}
startGestures(byId("plot"), canvas, view, (position) => {
  pointer = position;
  redraw();
});
new ResizeObserver(redraw).observe(canvas);
