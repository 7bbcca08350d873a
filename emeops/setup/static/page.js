// Writing to the page, and asking emeops. Everything goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const button = (label, onclick) => element("button", { type: "button", onclick }, label);

// Returns the reply, or throws an error whose message is for the operator.
export async function ask(action, body = {}) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(action, request).catch(() => {
    throw new Error("emeops does not answer. Start it again, and use the page that it opens.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
