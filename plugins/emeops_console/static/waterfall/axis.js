// The three ways to number the frequency axis.

import { stepDigits } from "../canvas.js";
import { megahertz, signed } from "../format.js";

const inMegahertz = (hz, stepHz) => megahertz(hz, Math.max(3, stepDigits(stepHz / 1e6)));

// A place on the plot reads `sign * (place - zeroHz)` on the axis.
export function frequencyAxis(kind, view, carrierHz, loHz, hops = null) {
  // Rows of many carriers share the axis, so it counts from their middle and does not jump with each.
  if (hops) carrierHz = hops.centre_hz;
  const airZeroHz = view.straight ? -carrierHz : 0;
  const ifSign = loHz > carrierHz ? -1 : 1;
  const axis = {
    air: { sign: 1, zeroHz: airZeroHz, unit: "MHz", name: "on the air", text: inMegahertz },
    if: { sign: ifSign, zeroHz: airZeroHz + loHz, unit: "MHz", name: "at the IF", text: inMegahertz },
    relative: {
      sign: 1,
      zeroHz: airZeroHz + carrierHz,
      unit: "Hz",
      name: hops && !view.straight ? "from the middle of the hops" : "from the transmitter",
      text: (hz, stepHz) => signed(hz, stepDigits(stepHz)),
    },
  }[kind];
  return {
    ...axis,
    title: `${axis.unit} ${axis.name}${view.straight ? ", Doppler removed" : ""}`,
    readingAt: (x) => axis.sign * (view.placeAt(x) - axis.zeroHz),
    x: (reading) => view.x(axis.zeroHz + axis.sign * reading),
  };
}
