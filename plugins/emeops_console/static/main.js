// Starts the page and keeps its parts up to date.

import { startMeanings, updateMeaning } from "./_meanings.js";
import { inNextFrame } from "./canvas.js";
import { connect, isFresh, latest, onBatch } from "./feed.js";
import { updateDx } from "./panels/_dx.js";
import { updateFindings, updateUnchecked } from "./panels/_findings.js";
import { updateOnAir } from "./panels/_on_air.js";
import { updatePlan } from "./panels/_plan.js";
import { startStop } from "./panels/_stop.js";
import { updateBudget } from "./panels/budget.js";
import { updateDevices, updateKeyer } from "./panels/devices.js";
import { updateBanner, updateHeader } from "./panels/header.js";
import { updateHealth, updateTrouble } from "./panels/health.js";
import { updateLog } from "./panels/log.js";
import { updateMoon } from "./panels/moon.js";
import { updateNoise } from "./panels/noise.js";
import { updatePass } from "./panels/pass.js";
import { updateSettings } from "./panels/settings.js";
import { openTab, startTabs } from "./panels/tabs.js";
import { updateVerdict } from "./panels/verdict.js";
import { drawWaterfall, updateRowsNotice } from "./waterfall/waterfall.js";

const PANELS_MS = 450;
const WATCH_MS = 100;
// The findings come before the verdict, because they set the height of its drawing.
const ALWAYS = [updateHeader, updateDx, updateFindings, updateVerdict, updateUnchecked, updateDevices, updateTrouble];
const BY_TAB = {
  moon: [updateMoon, updatePass],
  plan: [updatePlan],
  budget: [updateBudget],
  noise: [updateNoise],
  log: [updateLog],
  settings: [updateSettings],
  health: [updateHealth],
};
const perishable = document.querySelectorAll("[data-needs]");
let panelsDueMs = 0;

function updatePanels() {
  panelsDueMs = performance.now() + PANELS_MS;
  if (latest("state") && latest("tick")) for (const update of [...ALWAYS, ...BY_TAB[openTab()]]) update();
}

// All changes go into one frame, and a hidden page gets none.
const requestFrame = inNextFrame(() => {
  drawWaterfall();
  if (performance.now() >= panelsDueMs) updatePanels();
});

function watch() {
  updateBanner();
  updateOnAir();
  updateKeyer();
  updateMeaning();
  updateRowsNotice();
  for (const node of perishable) {
    const topic = node.dataset.needs;
    node.classList.toggle("stale", Boolean(latest(topic)) && !isFresh(topic));
  }
}

startStop();
startMeanings();
startTabs(updatePanels);
onBatch(requestFrame);
setInterval(watch, WATCH_MS);
connect();
