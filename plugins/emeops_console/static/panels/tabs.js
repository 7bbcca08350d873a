// The tabs of the details card. The address remembers which is open.

import { show } from "../dom.js";

const tabs = [...document.querySelectorAll("[role=tab]")];
const nameOf = (tab) => tab.getAttribute("aria-controls");
let open = tabs.find((tab) => `#tab-${nameOf(tab)}` === location.hash) ?? tabs[0];

export const openTab = () => nameOf(open);

function mark() {
  document.body.dataset.tab = nameOf(open);
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", tab === open);
    tab.tabIndex = tab === open ? 0 : -1;
    show(nameOf(tab), tab === open);
  }
}

export function startTabs(changed) {
  tabs.forEach((tab, index) => {
    tab.onclick = () => {
      open = tab;
      history.replaceState(null, "", `#tab-${nameOf(tab)}`);
      mark();
      changed();
    };
    tab.onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      const next = step && tabs.at((index + step) % tabs.length);
      if (!next) return;
      next.focus();
      next.click();
    };
  });
  mark();
}
