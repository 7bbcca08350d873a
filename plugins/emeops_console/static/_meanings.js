// Whatever has `data-meaning` explains itself in a line: under the pointer, on a tap, or with the keyboard's focus.

import { byId, notice } from "./dom.js";

const GAP = 6;
const tip = byId("meaning");
let explained = null;

// The figures move and change while the line is up, so this is called again and again.
export function updateMeaning() {
  const box = explained?.getBoundingClientRect();
  notice("meaning", box?.width && explained.dataset.meaning);
  if (tip.hidden) return;
  const { clientWidth, clientHeight } = document.documentElement;
  const below = box.bottom + GAP + tip.offsetHeight < clientHeight;
  tip.style.left = `${Math.max(GAP, Math.min(box.left, clientWidth - tip.offsetWidth - 2 * GAP))}px`;
  tip.style.top = `${below ? box.bottom + GAP : box.top - GAP - tip.offsetHeight}px`;
}

function explain(node) {
  explained?.removeAttribute("aria-describedby");
  explained = node?.closest("[data-meaning]");
  explained?.setAttribute("aria-describedby", "meaning");
  updateMeaning();
}

export function startMeanings() {
  for (const node of document.querySelectorAll("[data-meaning]")) {
    if (node.tabIndex < 0 && !node.querySelector("input")) node.tabIndex = 0;
  }
  // A finger fires this too, and the line then stays until the next tap.
  addEventListener("pointerover", (event) => explain(event.target));
  document.documentElement.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && explain(null));
  addEventListener("focusin", (event) => event.target.matches(":focus-visible") && explain(event.target));
  addEventListener("keydown", (event) => event.key === "Escape" && explain(null));
  // A control that has been pressed needs no more explaining, and the line would hide what it does.
  addEventListener("click", (event) => explain(event.target.closest("button, label, select, a") ? null : event.target));
}
