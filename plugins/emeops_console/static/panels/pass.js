// Elevation and spread through this pass, or the next.

import { COLOUR, DASHED, area, label, lazily, line, multiples, scale } from "../canvas.js";
import { byId, write } from "../dom.js";
import { latest } from "../feed.js";
import { clock, hertz, number, seconds } from "../format.js";
import { isAhead, passTimes, planned } from "./_passes.js";

const drawLazily = lazily(byId("pass"));
const ownPass = planned();

function draw({ pen, width, height, em }, pass, nowS) {
  const { times_s: times, elevation_deg: elevations, spread_hz: spreads } = pass;
  if (times.length < 2) return;
  const [highestDeg, widestHz] = [Math.max(...elevations), Math.max(...spreads)];
  const [left, right, top, bottom] = [2.2 * em, width - 4.4 * em, 0.6 * em, height - 1.6 * em];
  const x = scale(times[0], times.at(-1), left, right);
  const curve = (values, most) => values.map((value, index) => [x(times[index]), scale(0, most, bottom, top)(value)]);
  const stepS = 3600 * Math.ceil((times.at(-1) - times[0]) / 3600 / 4);
  for (const timeS of multiples(times[0], times.at(-1), stepS)) label(pen, clock(timeS, 5), x(timeS), height - 0.6 * em);
  line(pen, [[left, bottom], [right, bottom]], COLOUR.line);
  area(pen, curve(elevations.map((degrees) => Math.max(0, degrees)), highestDeg), bottom, COLOUR.sky);
  line(pen, curve(spreads, widestHz), COLOUR.expected, 1.5, DASHED);
  label(pen, number(highestDeg, 0, "°"), 0, top, "left", COLOUR.sky);
  label(pen, hertz(widestHz), width, top, "right", COLOUR.expected);
  label(pen, "0", width, bottom, "right");
  label(pen, "0°", 0, bottom, "left");
  if (nowS >= times[0]) line(pen, [[x(nowS), 0], [x(nowS), bottom]], COLOUR.text);
}

function title(pass) {
  if (!pass.times_s.length) return "The Moon stays hidden for a day";
  if (!pass.sets) return isAhead(pass) ? `Rises ${clock(pass.times_s[0], 5)}` : "The Moon stays up";
  return `${isAhead(pass) ? "Next" : "This"} pass ${passTimes(pass)}`;
}

export function updatePass() {
  const pass = latest("prediction") && ownPass("pass");
  if (!pass) return;
  const nowS = seconds(latest("tick").time);
  write("pass-name", title(pass));
  drawLazily(`${pass.key} ${Math.floor(nowS / 60)}`, (sheet) => draw(sheet, pass, nowS));
}
