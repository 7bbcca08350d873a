// The session's log, newest first, and the operator's notes.

import { byId, setText, write } from "../dom.js";
import { latest, onBatch } from "../feed.js";
import { clock, number } from "../format.js";
import { get, send } from "../requests.js";

const KEPT = 200; // of pulses, and as many of everything else
const entries = new Map();
let total = 0;
let damaged = 0;
let sessionId;
let changed = false;

const isPulse = ({ kind }) => kind === "echo" || kind === "wsjtx-echo";

function add(entry) {
  if (entries.has(entry.id)) return;
  entries.set(entry.id, entry);
  total += 1;
  changed = true;
  const alike = [...entries.values()].filter((other) => isPulse(other) === isPulse(entry));
  if (alike.length > KEPT) entries.delete(alike[0].id);
}

async function load() {
  const log = await get("log");
  if (!log) {
    sessionId = null;
    return;
  }
  const meanwhile = [...entries.values()];
  entries.clear();
  log.entries.forEach(add);
  total = log.total;
  damaged = log.damaged;
  const listed = new Set(log.entries.map(({ id }) => id));
  meanwhile.filter(({ id }) => !listed.has(id)).forEach(add);
  changed = true;
}

onBatch((batch) => {
  if (batch.first) sessionId = null;
  batch.entries.forEach(add);
});

function item(entry) {
  const [row, time, text] = ["li", "time", "span"].map((tag) => document.createElement(tag));
  setText(time, clock(entry.time_s));
  // A line breaks between a pulse's figures, and not inside one.
  setText(text, isPulse(entry) ? entry.text.replace(/(?<!·) /g, "\u00a0") : entry.text);
  row.dataset.kind = entry.kind;
  row.append(time, text);
  return row;
}

export function updateLog() {
  if (sessionId !== latest("state").session_id) {
    sessionId = latest("state").session_id;
    entries.clear();
    load();
  }
  if (!changed) return;
  changed = false;
  const shown = [...entries.values()].filter((entry) => !isPulse(entry) || byId("log-pulses").checked);
  byId("entries").replaceChildren(...shown.reverse().map(item));
  write("log-count", `${number(total)} in this session${damaged ? `, ${number(damaged)} damaged` : ""}`);
}

byId("log-pulses").onchange = () => (changed = true);

// Sent again under the same id after a lost reply, a note is still stored once.
let draftId;
byId("note").oninput = () => (draftId = crypto.getRandomValues(new Uint32Array(4)).join("-"));
byId("note-form").onsubmit = async (event) => {
  event.preventDefault();
  const text = byId("note").value;
  if ((await send("note", { id: draftId, text })) && byId("note").value === text) byId("note").value = "";
};
