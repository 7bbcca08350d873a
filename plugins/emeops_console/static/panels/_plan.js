// The planner: a table of the coming passes in its tab, and their chart in the waterfall's place.

import { COLOUR, DASHED, area, dot, label, lazily, levels, line, multiples, scale } from "../canvas.js";
import { byId, show, write, writeFigures } from "../dom.js";
import { latest } from "../feed.js";
import { clock, hertz, number, seconds, signed } from "../format.js";
import { dxName } from "./_dx.js";
import { DAY_S, clockAfter, planned } from "./_passes.js";

const RANKS_SHOWN = 5;
const TICK_HOURS = [1, 2, 3, 6, 12, 24, 48, 120, 240];
const drawLazily = lazily(byId("plan-chart"));
const thePlan = planned();

const day = (timeS, more) =>
  new Date(timeS * 1000).toLocaleDateString("en-GB", { timeZone: "UTC", day: "numeric", ...more });
const weekday = (timeS) => day(timeS, { weekday: "short" });

function passRow({ rank, start, end, highest, least_spread: least, best }, plan) {
  const [startS, endS] = [seconds(start), seconds(end)];
  const after = (time) => clockAfter(seconds(time), startS);
  return [
    `${weekday(startS)} ${startS > plan.start_s ? clock(startS, 5) : "now"}`,
    `Up to ${number(highest.elevation_deg, 0, "°")} high. Least spread ${hertz(least.limb_to_limb_hz)} at ` +
      `${after(least.time)}. Best S/N ${signed(best.snr_db, 1, "dB")}. +1 is the next day.`,
    endS < plan.end_s ? after(end) : "later",
    after(best.time),
    signed(best.margin_db, 1),
    String(rank),
  ];
}

function drawDays({ pen, height, em }, plan, x) {
  const stepS = 3600 * (TICK_HOURS.find((hours) => x(3600 * hours) - x(0) > 5 * em) ?? TICK_HOURS.at(-1));
  for (const timeS of multiples(plan.start_s, plan.end_s, stepS)) {
    const date = stepS > DAY_S ? day(timeS, { month: "short" }) : weekday(timeS);
    line(pen, [[x(timeS), 1.7 * em], [x(timeS), height - 1.5 * em]], COLOUR.line, 0.5);
    if (timeS % DAY_S) label(pen, clock(timeS, 5), x(timeS), height - 0.6 * em);
    else label(pen, date, x(timeS), height - 0.6 * em, "center", COLOUR.text);
  }
}

function draw(sheet, plan) {
  const { pen, width, height, em } = sheet;
  if (!plan?.passes.length) return;
  const [left, right, panelHeight] = [3.6 * em, width - 4, (height - 1.5 * em) / 3];
  const x = scale(plan.start_s, plan.end_s, left, right);
  drawDays(sheet, plan, x);

  // Draws a panel's title and scale, and returns how to place a pass's curve and a moment in it.
  function panel(index, title, field, ends) {
    const values = plan.curves.flatMap((curves) => curves[field]);
    const [low, high] = ends(Math.min(...values), Math.max(...values));
    const [top, bottom] = [index * panelHeight + 2.2 * em, (index + 1) * panelHeight - 0.3 * em];
    label(pen, title, left, index * panelHeight + em, "left", COLOUR.text);
    const y = levels(sheet, low, high, { left, right, top, bottom }, number);
    const curve = (curves, name = field) => curves[name].map((value, step) => [x(curves.time_s[step]), y(value)]);
    return { bottom, curve, spot: (moment) => [x(seconds(moment.time)), y(moment[field])] };
  }

  const elevation = panel(0, "Elevation, degrees", "elevation_deg", () => [0, 90]);
  const spread = panel(1, "Spread, Hz: less is better", "limb_to_limb_hz", (_, high) => [0, 1.05 * high]);
  const marginTitle = `Margin with ${plan.pulses} pulses, dB: more is better`;
  // At the horizon the air takes tens of decibels, which would flatten all the rest.
  const floorDb = Math.min(...plan.passes.map(({ best }) => best.margin_db)) - 6;
  const margin = panel(2, marginTitle, "margin_db", (low, high) => {
    const lowDb = Math.max(low, floorDb);
    return [lowDb, high + Math.max(0.1, 0.3 * (high - lowDb))];
  });
  plan.passes.forEach(({ least_spread: least, best, rank }, index) => {
    const curves = plan.curves[index];
    area(pen, elevation.curve(curves), elevation.bottom, COLOUR.sky);
    if (best.dx_elevation_deg !== null) line(pen, elevation.curve(curves, "dx_elevation_deg"), COLOUR.text, 1.5, DASHED);
    line(pen, spread.curve(curves), COLOUR.expected, 1.5);
    dot(pen, spread.spot(least), COLOUR.text);
    area(pen, margin.curve(curves).map(([at, y]) => [at, Math.min(y, margin.bottom)]), margin.bottom, COLOUR.expected);
    const [bestX, bestY] = margin.spot(best);
    dot(pen, [bestX, bestY], COLOUR.text);
    if (rank <= RANKS_SHOWN) label(pen, String(rank), Math.min(bestX, right - 2), bestY - em, "center", COLOUR.text);
  });
}

export function updatePlan() {
  if (!latest("prediction")) return;
  const { station } = latest("state");
  const shared = Boolean(station.dx) && byId("plan-shared").checked;
  const plan = thePlan(`plan?days=${byId("plan-days").value}${shared ? "" : "&alone"}`);
  show("plan-with", station.dx);
  show("plan-dx-key", shared);
  write("plan-title", shared ? `Plan: ${dxName(station) || "the DX station"} as heard here` : "Plan: your own echoes");
  const none = shared ? "You share no Moon in this time." : "The Moon stays hidden in this time.";
  write("plan-hint", !plan ? "Working it out…" : plan.passes.length ? "Times are UTC." : none);
  writeFigures("plan-passes", plan?.passes.map((pass) => passRow(pass, plan)) ?? []);
  drawLazily(plan?.key, (sheet) => draw(sheet, plan));
}

byId("plan-close").onclick = () => document.querySelector("[role=tab]").click();
