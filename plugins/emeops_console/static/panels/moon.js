// The Moon as the operator sees it, zenith up, with lines of equal Doppler and the beam. A click aims.

import { COLOUR, DASHED, label, lazily, line, multiples, roundStep, stepDigits, stroke } from "../canvas.js";
import { byId, writeFigures } from "../dom.js";
import { latest } from "../feed.js";
import { hertz, number, signed } from "../format.js";
import { send } from "../requests.js";

const DISC_SHARE = 0.48; // the Moon's radius, as a share of the canvas
const RADIANS = Math.PI / 180;
const canvas = byId("disc");
const drawLazily = lazily(canvas);
let asked = null; // so that quick key presses add up before the daemon has answered

function circle(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

// The direction of the Sun from the Moon on the canvas, clockwise from the right.
function sunAngle({ moon, sun }) {
  const [from, to] = [moon.elevation_deg * RADIANS, sun.elevation_deg * RADIANS];
  const turn = (sun.azimuth_deg - moon.azimuth_deg) * RADIANS;
  const up = Math.sin(to) * Math.cos(from) - Math.cos(to) * Math.sin(from) * Math.cos(turn);
  return Math.atan2(-up, Math.cos(to) * Math.sin(turn));
}

function drawPhase(pen, radius, prediction) {
  circle(pen, 0, 0, radius);
  pen.fillStyle = "#222c3a";
  pen.fill();
  stroke(pen, "#4b596b");
  const terminator = Math.cos(prediction.sun.separation_deg * RADIANS);
  const light = pen.createRadialGradient(radius / 3, 0, 0, 0, 0, radius);
  light.addColorStop(0, "#59667a");
  light.addColorStop(1, "#3e4a5a");
  pen.save();
  pen.rotate(sunAngle(prediction));
  pen.beginPath();
  pen.arc(0, 0, radius, -Math.PI / 2, Math.PI / 2);
  pen.ellipse(0, 0, radius * Math.abs(terminator), radius, 0, Math.PI / 2, -Math.PI / 2, terminator > 0);
  pen.fillStyle = light;
  pen.fill();
  pen.restore();
}

// Doppler is linear across the disc, so the lines are straight. Those that recede are dashed.
function drawDopplerLines(pen, radius, { disc, moon }) {
  const gradient = Math.hypot(disc.cross_hz_deg, disc.up_hz_deg);
  const limbHz = (gradient * moon.diameter_deg) / 2;
  if (!limbHz) return;
  const stepHz = roundStep(limbHz / 3.4);
  const [right, down] = [disc.cross_hz_deg / gradient, -disc.up_hz_deg / gradient];
  const at = (along, across) => [along * right - across * down, along * down + across * right];
  const side = right > 0 ? -1 : 1;
  for (const hz of multiples(-0.92 * limbHz, 0.92 * limbHz, stepHz)) {
    const along = (radius * hz) / limbHz;
    const half = Math.sqrt(radius ** 2 - along ** 2);
    const text = signed(hz, stepDigits(stepHz));
    const spot = side * Math.max(0, half - 28) * (Math.round(hz / stepHz) % 2 ? 0.85 : -0.85);
    const [[x, y], halfText] = [at(along, spot), pen.measureText(text).width / 2];
    const fits = Math.hypot(Math.abs(x) + halfText, Math.abs(y) + 5) < radius;
    const gap = fits ? Math.min(10 / Math.abs(right), (halfText + 3) / Math.abs(down)) : 0;
    for (const [from, to] of [[-half, spot - gap], [spot + gap, half]]) {
      line(pen, [at(along, from), at(along, to)], `${COLOUR.text}${hz ? "50" : "90"}`, 1, hz < 0 ? DASHED : []);
    }
    if (fits) label(pen, text, x, y, "center", COLOUR.text);
  }
}

// The half-power footprint. One that takes in the whole Moon is a dashed ring round the limb.
function drawBeam(pen, radius, [x, y], footprint) {
  const whole = footprint > radius + Math.hypot(x, y);
  if (whole) circle(pen, 0, 0, radius + 2);
  else circle(pen, x, y, Math.max(1.5, footprint));
  pen.fillStyle = `${COLOUR.expected}18`;
  if (!whole) pen.fill();
  stroke(pen, COLOUR.expected, 1.5, whole ? DASHED : []);
}

function drawSight(pen, [x, y]) {
  for (const [right, down] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) {
    line(pen, [6, 11].map((reach) => [x + reach * right, y + reach * down]), COLOUR.expected, 1.5);
  }
}

function draw({ pen, width }, prediction, wanted) {
  const radius = DISC_SHARE * width;
  const pixelsPerDegree = (2 * radius) / prediction.moon.diameter_deg;
  const place = (aim) => [aim.cross_deg * pixelsPerDegree, -aim.up_deg * pixelsPerDegree];
  pen.translate(width / 2, width / 2);
  drawPhase(pen, radius, prediction);
  if (prediction.disc) drawDopplerLines(pen, radius, prediction);
  drawBeam(pen, radius, place(prediction.aim), (prediction.link.beamwidth_deg / 2) * pixelsPerDegree);
  drawSight(pen, place(wanted));
}

export function updateMoon() {
  const [prediction, { aim }] = [latest("prediction"), latest("state")];
  if (!prediction) return;
  const { echo, link, moon } = prediction;
  const shift = echo.aim_offset_hz === null ? "off disc" : signed(echo.aim_offset_hz, 1, "Hz");
  const beam = number(link.beamwidth_deg, link.beamwidth_deg < 1 ? 3 : 1, "°");
  writeFigures("aim-figures", [
    ["Aim right", "How far to the right of the Moon's centre you aim. Minus is left.", signed(aim.cross_deg, 3, "°")],
    ["Aim up", "How far above the Moon's centre you aim. Minus is below.", signed(aim.up_deg, 3, "°")],
    ["Aim shift", "How much the Doppler of the spot that you aim at differs from that of the centre.", shift],
    ["Beam", "Your beam's width between its half-power points: the amber ring.", beam],
    ["Moon", "How wide the Moon looks from here.", number(moon.diameter_deg, 3, "°")],
  ]);
  const aims = [aim, prediction.aim].flatMap(Object.values).map((degrees) => degrees.toFixed(3));
  // The lines turn slowly: every ten seconds is often enough.
  drawLazily([...aims, link.beamwidth_deg, prediction.time.slice(0, 18)], (sheet) => draw(sheet, prediction, aim));
}

async function setAim(crossDeg, upDeg) {
  const aim = (asked = { cross_deg: Number(crossDeg.toFixed(4)), up_deg: Number(upDeg.toFixed(4)) });
  await send("set", { aim });
  setTimeout(() => asked === aim && (asked = null), 1000);
}

canvas.onclick = (event) => {
  if (!latest("prediction")) return;
  const { left, top, width } = canvas.getBoundingClientRect();
  const degrees = (pixels) => ((pixels / width - 0.5) / DISC_SHARE) * (latest("prediction").moon.diameter_deg / 2);
  setAim(degrees(event.clientX - left), -degrees(event.clientY - top));
};
canvas.onkeydown = (event) => {
  const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
  if ((!step && event.key !== "Home") || !latest("state")) return;
  event.preventDefault();
  const { cross_deg, up_deg } = asked ?? latest("state").aim;
  const stepDeg = event.shiftKey ? 0.05 : 0.01;
  if (step) setAim(cross_deg + stepDeg * step[0], up_deg + stepDeg * step[1]);
  else setAim(0, 0);
};
byId("aim-centre").onclick = () => setAim(0, 0);
