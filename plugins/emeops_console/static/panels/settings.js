// Frequency, DX station and weather. A bare number takes the unit in its label; the daemon reads all else as typed.

import { byId } from "../dom.js";
import { latest } from "../feed.js";
import { send } from "../requests.js";

const BARE_NUMBER = /^[^\p{L}%°]*[\p{N}.,]\s*$/u;

const plain = (value, digits) => String(Number(value.toFixed(digits)));

const typed = ({ name, value, dataset: { unit } }) => [name, unit && BARE_NUMBER.test(value) ? `${value} ${unit}` : value];

// For each form: its fields from the station, and the change from its fields.
const FORMS = {
  frequency: {
    fields: ({ radio }) => ({ frequency: plain(radio.frequency_hz / 1e6, 7) }),
    change: (fields) => fields,
  },
  dx: {
    fields: ({ dx }) => ({ callsign: dx?.callsign ?? "", locator: dx?.site.locator ?? "" }),
    change: (fields) => ({ dx: fields.callsign.trim() || fields.locator.trim() ? fields : null }),
  },
  weather: {
    fields: ({ weather }) => ({
      temperature: plain(weather.temperature_c, 1),
      pressure: plain(weather.pressure_hpa, 2),
      humidity: plain(weather.humidity_percent, 1),
      cloud: plain(weather.cloud_kg_m2, 3),
      rain: plain(weather.rain_mm_h, 2),
    }),
    change: (fields) => ({ weather: fields }),
  },
};
const edited = new Set();

export function updateSettings() {
  for (const [name, { fields }] of Object.entries(FORMS)) {
    if (edited.has(name)) continue;
    for (const [field, text] of Object.entries(fields(latest("state").station))) {
      const input = byId(`${name}-form`).elements[field];
      if (input.value !== text) input.value = text;
    }
  }
}

for (const [name, { change }] of Object.entries(FORMS)) {
  const form = byId(`${name}-form`);
  form.oninput = () => edited.add(name);
  form.addEventListener("keydown", (event) => event.key === "Escape" && edited.delete(name));
  form.onsubmit = async (event) => {
    event.preventDefault();
    const fields = Object.fromEntries([...form.querySelectorAll("input")].map(typed));
    if (await send("set", change(fields), "Changed.")) edited.delete(name);
  };
}
