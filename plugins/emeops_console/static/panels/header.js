// Who and where, the figures of the moment, and the warning that they are old.

import { byId, notice, show, write } from "../dom.js";
import { isConnected, isFresh, latest, onBatch } from "../feed.js";
import { clock, hertz, megahertz, number, seconds, signed } from "../format.js";
import { get } from "../requests.js";
import { isSimulated, mayBeStuck } from "./_on_air.js";

const CONNECTING_MS = 1500;

export function updateHeader() {
  const { station } = latest("state");
  const [tick, prediction] = [latest("tick"), latest("prediction")];
  if (!tick || !prediction) return;
  const { moon, echo } = prediction;
  show("simulation", isSimulated());
  write("callsign", station.callsign || "emeops");
  write("frequency", `${megahertz(station.radio.frequency_hz)} MHz`);
  write("date", `UTC ${tick.time.slice(0, 10)}${tick.speed === 1 ? "" : ` ×${tick.speed}`}`);
  write("clock", clock(seconds(tick.time)));
  write("azimuth", number(moon.azimuth_deg, 2, "°"));
  write("elevation-name", moon.visible ? "Elevation" : "Moon hidden");
  write("elevation", number(moon.refracted_elevation_deg, 2, "°"));
  write("distance", number(moon.distance_km, 0, "km"));
  write("delay", number(echo.delay_s, 3, "s"));
  write("doppler", signed(echo.doppler_hz, 1, "Hz"));
  write("rate", signed(echo.doppler_rate_hz_s, Math.abs(echo.doppler_rate_hz_s) < 1 ? 3 : 1, "Hz/s"));
  write("spread", hertz(echo.limb_to_limb_hz));
}

function trouble() {
  const since = latest("tick") ? ` since ${clock(seconds(latest("tick").time))} UTC` : "";
  if (performance.now() < CONNECTING_MS) return "";
  if (!isConnected()) return `Stale: no connection${since}. Reconnecting…`;
  if (!isFresh("tick")) return `Stale: nothing from the daemon${since}.`;
  if (!isFresh("prediction")) return "Stale: the daemon gives no prediction. See Health.";
  return "";
}

export function updateBanner() {
  const alarm = mayBeStuck() ? "THE TRANSMITTER MAY STILL BE KEYED.\nSwitch it off by hand.\n" : "";
  notice("banner", `${alarm}${trouble()}`.trim());
  byId("banner").classList.toggle("alarm", mayBeStuck());
}

// The console may have been started in another way since the last connection.
onBatch(async ({ first }) => {
  if (!first) return;
  const setup = (await get("links"))?.setup;
  show("setup", setup);
  if (setup) byId("setup").href = setup;
});
