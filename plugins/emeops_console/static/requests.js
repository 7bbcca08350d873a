// Asking the station to do something, and telling the operator what came of it.

import { byId, notice } from "./dom.js";

const TIMEOUT_MS = 10000;
let toastTimer;

export function toast(text, failed, lasting = failed) {
  notice("toast", text);
  byId("toast").classList.toggle("failed", failed);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => notice("toast", ""), lasting ? 12000 : 3000);
}

export async function post(path, body) {
  try {
    const reply = await fetch(path, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    return { ok: reply.ok, text: await reply.text() };
  } catch {
    return { ok: false, text: "The console did not answer. Check the station itself." };
  }
}

// Resolves to whether it was done.
export async function send(path, body, done = "", failed = "Not done.") {
  const { ok, text } = await post(path, body);
  toast(ok ? done : `${failed} ${text}`, !ok);
  return ok;
}

export const command = (plugin, action, details = {}, done = "") =>
  send("command", { plugin, action, arguments: details }, done);

// Resolves to null when the server cannot give it.
export async function get(path) {
  try {
    const reply = await fetch(path, { signal: AbortSignal.timeout(3 * TIMEOUT_MS) });
    return reply.ok ? await reply.json() : null;
  } catch {
    return null;
  }
}
