"""Measures in the page whether every text can be read: large enough, whole, and clear of the others."""

# Runs before the page's own scripts, and notes where each canvas's present labels were drawn.
WATCH_CANVASES = """
for (const [name, note] of Object.entries({
  clearRect() { this.canvas.labels = []; },
  fillText(text, x, y) {
    const ink = this.measureText(text), { a, e, f } = this.getTransform();
    this.canvas.labels.push({
      text, size: parseFloat(this.font),
      left: x - ink.actualBoundingBoxLeft + e / a, right: x + ink.actualBoundingBoxRight + e / a,
      top: y - ink.actualBoundingBoxAscent + f / a, bottom: y + ink.actualBoundingBoxDescent + f / a,
    });
  },
})) {
  const real = CanvasRenderingContext2D.prototype[name];
  CanvasRenderingContext2D.prototype[name] = function (...given) {
    note.apply(this, given);
    return real.apply(this, given);
  };
}
"""

MEASURE = """() => {
  const faults = [], texts = [], SLACK = 1.5;
  const FLOATING = "#toast, #banner, #meaning, #readout, .popover";
  scrollTo(0, 0); // or the header, which sticks, would lie over what has scrolled
  function add(text, size, box, node) {
    if (size < 14) faults.push(`${size} px: ${text}`);
    if (box.left < 0 || box.right > innerWidth) faults.push(`off the screen: ${text}`);
    for (let outer = node; outer !== document.body; outer = outer.parentElement) {
      const style = getComputedStyle(outer), edge = outer.getBoundingClientRect();
      const scrolls = style.overflowY === "auto";
      if (style.overflowX === "visible" && !outer.matches(".card, canvas, button, td, th, label")) continue;
      if (box.left < edge.left - SLACK || box.right > edge.right + SLACK) faults.push(`too wide: ${text}`);
      const [top, bottom] = [Math.max(box.top, edge.top), Math.min(box.bottom, edge.bottom)];
      if (bottom - top < box.bottom - box.top - SLACK && !scrolls) faults.push(`too high: ${text}`);
      if (bottom <= top) return;
      box = { ...box, top, bottom };
      if (outer.matches(FLOATING)) break;
    }
    if (!node.closest(FLOATING)) texts.push({ text, ...box });
  }
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = new Range();
  while (walker.nextNode()) {
    const { data, parentElement: node } = walker.currentNode;
    if (!data.trim() || !node.checkVisibility()) continue;
    const size = parseFloat(getComputedStyle(node).fontSize);
    range.selectNode(walker.currentNode);
    for (const { left, right, top, bottom } of range.getClientRects()) {
      const middle = (top + bottom) / 2;
      add(data.trim(), size, { left, right, top: middle - 0.45 * size, bottom: middle + 0.45 * size }, node);
    }
  }
  let labels = 0;
  for (const node of document.querySelectorAll("canvas, select, input:not([type])")) {
    if (!node.checkVisibility()) continue;
    const { x, y, width } = node.getBoundingClientRect(), style = getComputedStyle(node);
    for (const { text, size, left, right, top, bottom } of node.labels ?? []) {
      add(text, size, { left: x + left, right: x + right, top: y + top, bottom: y + bottom }, node);
      labels += 1;
    }
    if (node.matches("canvas")) continue;
    const pen = new OffscreenCanvas(1, 1).getContext("2d");
    pen.font = `${style.fontSize} ${style.fontFamily}`;
    for (const text of node.options ? [...node.options].map((option) => option.text) : [node.value]) {
      if (parseFloat(style.fontSize) < 14) faults.push(`${style.fontSize}: ${text}`);
      if (pen.measureText(text).width + 16 > width) faults.push(`too wide: ${text}`);
    }
  }
  texts.forEach((a, index) => texts.slice(0, index).forEach((b) => {
    const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
    const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
    if (Math.min(across, down) > SLACK) faults.push(`overlap: ${a.text} | ${b.text}`);
  }));
  const figures = "dd, #frequency, #noise-value, tbody[id$=figures] td, #plan-passes td, #verdict .check";
  for (const node of document.querySelectorAll(figures)) {
    const holder = node.closest("[data-meaning]");
    if (!holder?.dataset.meaning || holder.tabIndex < 0) faults.push(`unexplained: ${node.textContent}`);
  }
  return { faults, texts: texts.length, labels };
}"""


def assert_legible(page):
    """Fail on text that is small, cut off or overlapped, and on a figure that does not explain itself."""
    found = page.evaluate(MEASURE)
    assert not found["faults"], found["faults"]
    assert found["texts"] > 30 and found["labels"] > 5, found
