// The last two steps: what the test found, and the echo to expect.

import { ask, byId, element } from "./page.js";

const MARKS = { ok: "OK", warning: "Check", error: "Fix" };
const SUBJECTS = { station: "Station", clock: "Clock", logbook: "Logbook", daemon: "emeops", console: "Console" };

function summary(findings) {
  const count = (level) => findings.filter((finding) => finding.level === level).length;
  const things = (number) => `${number} ${number === 1 ? "thing" : "things"}`;
  if (count("error")) return ["error", `${things(count("error"))} to fix. You can still start without what fails.`];
  if (count("warning")) return ["ok", `Nothing to fix, and ${things(count("warning"))} to check.`];
  return ["ok", "Nothing to fix."];
}

function panel(subject, title, findings) {
  const line = ({ level, text }) =>
    element("li", {}, element("b", { className: level }, MARKS[level]), element("span", {}, text));
  const lines = findings.filter((each) => each.subject === subject).map(line);
  return element("div", { className: "panel", id: `found-${subject}` }, element("h3", {}, title), element("ul", {}, ...lines));
}

// `titles` names the equipment by its plugin. That comes first, and before it whatever needs fixing.
export async function runTest(answers, titles, stop = false) {
  Object.assign(byId("test-summary"), { className: "headline", textContent: "Testing…" });
  byId("findings").replaceChildren();
  byId("untested").hidden = true;
  const { findings, untested } = await ask("test", { answers, stop }).finally(() => (byId("test-summary").textContent = ""));
  const [tone, words] = summary(findings);
  if (!untested) Object.assign(byId("test-summary"), { className: `headline ${tone}`, textContent: words });
  byId("untested").hidden = !untested;
  const rank = ({ subject, level }) => (level === "error" ? 0 : subject in titles ? 1 : 2);
  const subjects = new Set([...findings].sort((one, other) => rank(one) - rank(other)).map(({ subject }) => subject));
  const title = (subject) => titles[subject] ?? SUBJECTS[subject] ?? subject;
  byId("findings").replaceChildren(...[...subjects].map((subject) => panel(subject, title(subject), findings)));
}

function drawSpectrum({ start_hz: startHz, step_hz: stepHz, values }) {
  const peak = Math.max(...values);
  const points = values.map((value, bin) => `${(100 * bin) / (values.length - 1)},${100 - (96 * value) / peak}`);
  byId("echo-shape").setAttribute("points", `0,100 ${points.join(" ")} 100,100`);
  const hertz = (value) => `${value > 0 ? "+" : ""}${Number(value.toPrecision(2))} Hz`;
  byId("echo-low").textContent = hertz(startHz);
  byId("echo-high").textContent = hertz(startHz + stepHz * (values.length - 1));
}

export async function showEcho(answers) {
  byId("echo-verdict").textContent = "Working it out…";
  byId("echo-when").textContent = "";
  byId("echo-figures").replaceChildren();
  byId("echo-picture").hidden = true;
  const { verdict, when, figures, spectrum } = await ask("echo", { answers }).finally(() => (byId("echo-verdict").textContent = ""));
  byId("echo-verdict").textContent = verdict;
  byId("echo-when").textContent = when;
  const figure = ({ name, value, meaning }) =>
    element("div", {}, element("dt", {}, name), element("dd", { className: "value" }, value), element("dd", { className: "hint" }, meaning));
  byId("echo-figures").replaceChildren(...figures.map(figure));
  byId("echo-picture").hidden = !spectrum;
  if (spectrum) drawSpectrum(spectrum);
}
