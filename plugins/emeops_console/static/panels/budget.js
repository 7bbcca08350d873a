// The link budget, the window's terms and the DX station's signal.

import { byId, show, write, writeFigures, writeList } from "../dom.js";
import { latest } from "../feed.js";
import { hertz, number, signed } from "../format.js";
import { dxName } from "./_dx.js";

const loss = (db) => number(db, 1, "dB");
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function writeWindow({ terms, low_hz, centre_hz, high_hz }) {
  const sorted = [...terms].sort((a, b) => b.half_width_hz - a.half_width_hz);
  const widens = ({ name }) => `The room that the window leaves on each side for this: ${name}.`;
  writeFigures("window-figures", [
    ["Centre, from the transmitter", "Where to listen, counted from the frequency that you send on.", signed(centre_hz, 1, "Hz")],
    ...sorted.map((term) => [capital(term.name), widens(term), `± ${hertz(term.half_width_hz)}`]),
    ["Whole window", "The band in which the echo must fall: the width of the amber box.", hertz(high_hz - low_hz)],
  ]);
  const curable = sorted.find((term) => term.cure);
  write("window-cure", curable ? `${capital(curable.name)}: ${curable.cure}` : "");
}

function writeDx(dx, station) {
  show("dx", dx);
  if (!dx) return;
  write("dx-name", `From DX ${dxName(station)}`);
  const there = `${number(dx.azimuth_deg, 1, "°")} az, ${number(dx.elevation_deg, 1, "°")} el`;
  // The strip has the same figures.
  const asInStrip = (id) => byId(id).parentElement.dataset.meaning;
  writeFigures("dx-figures", [
    ["Moon there", "Where the DX station points its antenna.", there],
    ["Doppler", asInStrip("dx-doppler"), signed(dx.doppler_hz, 1, "Hz")],
    ["Spread", asInStrip("dx-spread"), hertz(dx.limb_to_limb_hz)],
    ["Width", "The band that holds the middle half of their signal's power.", hertz(dx.w50_hz)],
    ["Polarisation", asInStrip("dx-polarisation"), signed(dx.polarisation_offset_deg, 0, "°")],
    ["Degradation", "How much worse the path is now than with the Moon at its nearest, in a cold sky.", loss(dx.degradation_db)],
    ["S/N in 2500 Hz", asInStrip("dx-snr"), signed(dx.snr_db, 1, "dB")],
  ]);
}

export function updateBudget() {
  const [prediction, { station }] = [latest("prediction"), latest("state")];
  if (!prediction) return;
  const { link, paper } = prediction;
  const powerDbm = 10 * Math.log10(1000 * station.radio.power_w);
  const snr = (db) => signed(db, 1, "dB");
  writeList("warnings", prediction.warnings);
  writeFigures("link-figures", [
    ["Power at the feed", "Your power after the cable's loss. +30 dBm is 1 W, and +50 dBm is 100 W.", signed(powerDbm, 1, "dBm")],
    ["Antenna gain", "Over an antenna that radiates alike in all directions. It counts both ways.", number(link.gain_dbi, 1, "dBi")],
    ["Path loss", "To the Moon and back at today's distance, with the Moon's poor reflection.", loss(paper.path_loss_db)],
    ["Beam on the disc", "What is lost because the beam does not light the whole Moon evenly.", loss(link.beam_loss_db)],
    ["Air, both ways", "What air, cloud and rain absorb. It is least when the Moon is high.", loss(link.atmosphere_loss_db)],
    ["Echo loss, with both gains", "How much weaker the echo is at the feed than what you sent.", loss(link.echo_loss_db)],
    ["System temperature", "All the noise of receiver, sky, ground and Moon. Less is better.", number(link.system_temperature_k, 0, "K")],
    ["S/N by W5LUA's model", "The echo over the noise in 2500 Hz by the published model, for comparison.", snr(paper.snr_db)],
    ["S/N in the echo's width", "The echo over the noise in a filter just as wide as the echo.", snr(link.snr_in_width_db)],
    ["S/N in 2500 Hz", "The predicted echo over the noise in an SSB filter, as WSJT-X reports it.", snr(link.snr_db)],
  ]);
  writeWindow(prediction.window);
  writeDx(prediction.dx, station);
}
