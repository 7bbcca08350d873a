// The DX station's strip: its Moon, and its signal as it will arrive here.

import { show, write } from "../dom.js";
import { latest } from "../feed.js";
import { hertz, number, signed } from "../format.js";
import { isAhead, passTimes, planned } from "./_passes.js";

const sharedPass = planned();

export const dxName = ({ dx }) => [dx?.callsign, dx?.site.locator].filter(Boolean).join(" ");

function sharedWords(pass) {
  if (!pass) return "–";
  if (!pass.times_s.length) return "not for a day";
  return pass.sets || isAhead(pass) ? passTimes(pass) : "all day";
}

export function updateDx() {
  const dx = latest("prediction")?.dx;
  show("dx-strip", dx);
  if (!dx) return;
  write("dx-who", `DX ${dxName(latest("state").station)}`);
  write("dx-elevation", dx.visible ? number(dx.elevation_deg, 1, "°") : "down");
  write("dx-shared", sharedWords(sharedPass("pass?shared")));
  write("dx-doppler", signed(dx.doppler_hz, 0, "Hz"));
  write("dx-spread", hertz(dx.limb_to_limb_hz));
  write("dx-polarisation", signed(dx.polarisation_offset_deg, 0, "°"));
  write("dx-snr", signed(dx.snr_db, 1, "dB"));
}
