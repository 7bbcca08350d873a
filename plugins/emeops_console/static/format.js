// Numbers and times as the operator reads them. What is unknown is a dash.

const THIN_SPACE = "\u202f";

export function number(value, digits = 0, unit = "", plus = "") {
  if (!Number.isFinite(value)) return "–";
  const [whole, fraction] = Math.abs(value).toFixed(digits).split(".");
  const grouped = whole.length > 4 ? whole.replace(/\B(?=(\d{3})+$)/g, THIN_SPACE) : whole;
  const isZero = Number(value.toFixed(digits)) === 0;
  const sign = isZero ? "" : value < 0 ? "−" : plus;
  return sign + grouped + (fraction ? `.${fraction}` : "") + (unit && unit !== "°" ? ` ${unit}` : unit);
}

export const signed = (value, digits, unit) => number(value, digits, unit, "+");

// Enough digits for a width of 0.3 Hz or 3000 Hz.
const hertzDigits = (hz) => (Math.abs(hz) < 1 ? 2 : Math.abs(hz) < 100 ? 1 : 0);

export const hertz = (hz) => number(hz, hertzDigits(hz), "Hz");

// Megahertz with the decimals in threes, as on a dial.
export function megahertz(hz, digits = 6) {
  if (!Number.isFinite(hz)) return "–";
  const [whole, fraction = ""] = (hz / 1e6).toFixed(digits).split(".");
  return whole + (fraction && `.${fraction.replace(/(\d{3})(?=\d)/g, `$1${THIN_SPACE}`)}`);
}

export const withError = (text, error, digits, unit) =>
  `${text}${Number.isFinite(error) ? ` ± ${number(error, digits)}` : ""} ${unit}`;

export const seconds = (iso) => Date.parse(iso) / 1000;

export const clock = (timeS, length = 8) => new Date(timeS * 1000).toISOString().slice(11, 11 + length);

export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export function probability(value) {
  if (value < 1e-9) return "under 1 in a billion";
  if (value < 1e-6) return "under 1 in a million";
  return `1 in ${number(Number((1 / value).toPrecision(2)))}`;
}
