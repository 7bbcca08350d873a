// What the receiver knows of itself and of its result: corrections, checks, notes, and why there is no echo.

import { byId, notice, setAttribute, setText, show, write } from "../dom.js";
import { isFresh, latest } from "../feed.js";
import { count, hertz, megahertz, number, probability, signed } from "../format.js";

const FOLLOWS_HOPS = 0.01;
const FEWEST_HOPS = 5; // with 120 orders, the fewest pulses that can pass that
const SHOWN_BY = {
  stated: "as set in the station file",
  leakage: "by the transmitter's leakage",
};
const PASSBAND_FROM = {
  assumed: "assumed",
  stated: "as set in the station file",
  noise: "found from the noise",
};

function frequencyWords({ checked_by, error_hz, error_ppm, tolerance_hz }) {
  if (checked_by === "nothing") {
    return `Frequency unchecked${tolerance_hz > 0 ? `: it may be ${hertz(tolerance_hz)} off` : ""}.`;
  }
  const error = `${number(Math.abs(error_hz), 1, "Hz")} ${error_hz < 0 ? "low" : "high"}`;
  const doubt = tolerance_hz > 0 ? ` It may still be ${hertz(tolerance_hz)} off.` : "";
  return `Receiver ${error} (${signed(error_ppm, 2, "ppm")}), corrected ${SHOWN_BY[checked_by]}.${doubt}`;
}

function limitWords({ detected, refusal, snr_limit_db, limit_low_hz, limit_high_hz }) {
  if (detected || refusal || ![snr_limit_db, limit_low_hz, limit_high_hz].every(Number.isFinite)) return "";
  const digits = limit_high_hz - limit_low_hz < 100 ? 1 : 0;
  return `Searched from ${signed(limit_low_hz, digits)} to ${signed(limit_high_hz, digits, "Hz")}.`;
}

function hopWords({ shuffled_probability: chance, count: pulses }) {
  if (!Number.isFinite(chance)) return "";
  if (pulses < FEWEST_HOPS) return `Hop check: it needs ${FEWEST_HOPS} pulses.`;
  if (chance > FOLLOWS_HOPS) return "Hop check: nothing follows the hops yet.";
  return `Hop check: the signal follows the hops, which a birdie does not (chance ${probability(chance)}).`;
}

function adviceItem({ text, cure }) {
  const [item, finding, remedy] = ["li", "p", "p"].map((tag) => document.createElement(tag));
  setText(finding, text);
  setText(remedy, cure);
  remedy.className = "cure";
  item.append(finding, ...(cure ? [remedy] : []));
  return item;
}

// The first item is always in view, and a button unfolds the rest. Returns the function that fills the list.
function foldingList(id, noun) {
  const [list, button] = [byId(id).querySelector("ul, ol"), byId(id).querySelector("button")];
  let unfolded = false;
  let written = "";

  function fold() {
    const more = list.children.length - 1;
    [...list.children].forEach((item, index) => (item.hidden = index > 0 && !unfolded));
    button.hidden = more < 1;
    setAttribute(button, "aria-expanded", unfolded);
    setText(button, unfolded ? "Fewer" : count(more, `more ${noun}`));
  }

  button.onclick = () => {
    unfolded = !unfolded;
    fold();
  };
  return (advice) => {
    // The verdict is repeated, and rewriting it would drop the reader's selection.
    if (JSON.stringify(advice) === written) return;
    written = JSON.stringify(advice);
    show(id, advice.length);
    list.replaceChildren(...advice.map(adviceItem));
    fold();
  };
}

const writeNotes = foldingList("verdict-notes", "note");
const writeCauses = foldingList("verdict-causes", "cause");

export function updateFindings() {
  const { stack, notes = [], causes = [] } = latest("verdict") ?? {};
  const calibration = latest("receiver")?.calibration;
  notice("verdict-refusal", stack?.refusal);
  notice("verdict-limit", stack && limitWords(stack));
  notice("verdict-hops", stack && hopWords(stack));
  notice("verdict-frequency", calibration && frequencyWords(calibration));
  setAttribute(byId("verdict-frequency"), "data-tone", calibration?.checked_by === "nothing" ? "warning" : "");
  writeNotes(notes);
  writeCauses(causes);
  setAttribute(byId("verdict"), "data-refused", Boolean(stack?.refusal));
  setAttribute(byId("verdict"), "data-advice", Boolean(stack?.refusal || notes.length || causes.length));
}

// On the waterfall, and under the Budget tab's window.
export function updateUnchecked() {
  const uncheckedHz = isFresh("prediction") ? latest("prediction").window.unchecked_hz : 0;
  for (const [id, place] of [["box-unchecked", "its box"], ["window-unchecked", "this window"]]) {
    show(id, uncheckedHz > 0);
    write(id, `Receiver's frequency unchecked: the echo may show up to ${hertz(uncheckedHz)} outside ${place}.`);
  }
}

// Rows for the Health tab's table of the receiver. One without a text is not shown.
export function chainRows({ low_hz, high_hz, passband_from, calibration }) {
  const band = `${megahertz(low_hz)} to ${megahertz(high_hz)} MHz, ${hertz(high_hz - low_hz)} wide`;
  const followed = calibration && (calibration.checked_by === "leakage" || calibration.drift_hz_s !== 0);
  const drift = followed ? signed(calibration.drift_hz_s, 2, "Hz/s") : "not measured";
  return [
    ["Passband", "The frequencies that the receiver hears. The echo must fall between them.", Number.isFinite(low_hz) && `${band}, ${PASSBAND_FROM[passband_from]}`],
    ["Frequency", "How far the receiver's own frequency is out, and what showed it.", calibration && frequencyWords(calibration)],
    ["Drift", "How fast the receiver's frequency is moving, as when it warms up.", calibration && drift],
  ];
}
