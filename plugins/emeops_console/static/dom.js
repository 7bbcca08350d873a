// Writing to the page. Everything goes in as text, never as markup, and only when it has changed.

export const byId = (id) => document.getElementById(id);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const write = (id, text) => setText(byId(id), text);

export function setAttribute(node, name, value) {
  if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
}

export function show(id, shown) {
  if (byId(id).hidden === Boolean(shown)) byId(id).hidden = !shown;
}

// Shows the element with this text, or hides it when there is none.
export function notice(id, text) {
  show(id, text);
  write(id, text || "");
}

// Gives `parent` one child for each item, reusing those it has.
function fill(parent, items, tagAt, fillChild) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  items.forEach((item, index) => {
    fillChild(parent.children[index] ?? parent.appendChild(document.createElement(tagAt(index))), item);
  });
}

export const writeList = (id, texts) => fill(byId(id), texts, () => "li", setText);

// Each row is a list of texts, of which the first is its heading.
export function writeTable(id, rows) {
  const cellTag = (column) => (column ? "td" : "th");
  fill(byId(id), rows, () => "tr", (row, cells) => fill(row, cells, cellTag, setText));
}

// Each row is a figure's name, the line that explains it, and its values.
export function writeFigures(id, rows) {
  writeTable(id, rows.map(([name, , ...values]) => [name, ...values]));
  rows.forEach(([, meaning], index) => {
    setAttribute(byId(id).children[index], "data-meaning", meaning);
    setAttribute(byId(id).children[index], "tabindex", 0);
  });
}
