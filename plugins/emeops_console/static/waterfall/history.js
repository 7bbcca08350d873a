// The recent rows and echo boxes, in time order.

import { seconds } from "../format.js";

export const KEPT_S = 300;
const MAX_ROWS = 6000;

export const rows = [];
export const boxes = new Map();

// The index of the first row that ends after `timeS`.
export function indexAfter(timeS) {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle].end_s > timeS) high = middle;
    else low = middle + 1;
  }
  return low;
}

// The row that holds an instant, if any. A little slack bridges jitter in the time stamps.
export function rowAt(timeS) {
  const row = rows[indexAfter(timeS)];
  return row && row.end_s - 1.25 * row.duration_s <= timeS ? row : undefined;
}

function unpack(band) {
  const text = atob(band.levels);
  const levels = new Uint8Array(text.length);
  for (let bin = 0; bin < levels.length; bin++) levels[bin] = text.charCodeAt(bin);
  return { ...band, levels };
}

// Returns whether the row is new: a reconnection sends the history again.
export function addRow(row) {
  const index = indexAfter(row.end_s);
  if (rows[index - 1]?.end_s === row.end_s) return false;
  rows.splice(index, 0, { ...row, bands: row.bands.map(unpack) });
  return true;
}

export function addBox({ box, start_doppler_hz, end_doppler_hz, snr_db }) {
  boxes.set(box.id, {
    ...box.air,
    start_doppler_hz,
    end_doppler_hz,
    snr_db: snr_db ?? boxes.get(box.id)?.snr_db ?? null,
    transmit_hz: box.transmit_hz,
    transmit_start_s: seconds(box.transmit_start),
    transmit_end_s: seconds(box.transmit_end),
    start_s: seconds(box.start),
    end_s: seconds(box.end),
    growing: box.growing,
    carrier_known: box.carrier_known,
  });
}

// Whether the transmitter was on within `marginS` of an instant.
export function wasKeyed(timeS, marginS) {
  for (const box of boxes.values()) {
    if (timeS > box.transmit_start_s - marginS && timeS < box.transmit_end_s + marginS) return true;
  }
  return false;
}

export function forgetOld(nowS) {
  rows.splice(0, Math.max(indexAfter(nowS - KEPT_S), rows.length - MAX_ROWS));
  for (const [id, box] of boxes) if (box.end_s < nowS - KEPT_S) boxes.delete(id);
}

// After the clock steps back, what seems to lie ahead would be drawn over what is coming.
export function forgetFuture(nowS) {
  rows.splice(indexAfter(nowS));
  for (const [id, box] of boxes) if (box.transmit_start_s > nowS) boxes.delete(id);
}
