// The steps of the set-up, and the way through them. emeops has the questions, and judges the answers.

import { Field } from "./field.js";
import { ask, button, byId, element } from "./page.js";
import { runTest, showEcho } from "./results.js";

const TYPING_MS = 400; // a pause this long has the answers judged
const WATCH_MS = 2500; // between looks at the keyer, and for what has been plugged in

const answers = {}; // only those given here, so that the rest of the file is left alone
const finished = new Set(); // the questions whose errors are shown: not one that is still being typed
const fields = new Map();
const titles = {};
const steps = [];
let current = 0;
let reviews = 0;
let typing;
let isBusy = false;
let hasLooked = false;
let status = {};

const complain = (error) => (byId("problem").textContent = error.message);

async function review() {
  const turn = ++reviews;
  const result = await ask("review", { answers });
  if (turn !== reviews) return result;
  for (const [name, field] of fields) {
    if (!(name in answers) && name in result.answers) field.setValue(result.answers[name]);
    field.show(result, finished.has(name));
  }
  if (result.errors[""]) byId("problem").textContent = result.errors[""];
  return result;
}

function onAnswer(name, value, isFinal) {
  answers[name] = value;
  if (isFinal) finished.add(name);
  byId("problem").textContent = "";
  clearTimeout(typing);
  typing = setTimeout(() => review().catch(complain), isFinal ? 0 : TYPING_MS);
  if (isFinal && steps[current].hasDevices) find().catch(complain);
}

function updateControls() {
  const isLast = current === steps.length - 1;
  const isLocked = Boolean(status.hindrance);
  byId("hindrance").hidden = !isLocked;
  byId("hindrance").textContent = status.hindrance ?? "";
  Object.assign(byId("console"), { hidden: !status.console_url, href: status.console_url ?? "" });
  byId("pages").disabled = isLocked;
  for (const id of ["next", "test-again", "stop-and-test"]) byId(id).disabled = isBusy || isLocked;
  byId("back").disabled = current === 0;
  const start = status.running ? "Save and restart" : "Save and start";
  byId("next").textContent = isLast ? (isBusy ? "Please wait…" : start) : "Next";
  steps.forEach(({ section, tab }, index) => {
    section.hidden = index !== current;
    tab.setAttribute("aria-current", index === current ? "step" : "false");
  });
}

// Does one slow thing at a time, and shows why if it fails.
async function work(job) {
  if (isBusy) return;
  isBusy = true;
  byId("problem").textContent = "";
  updateControls();
  await job().catch(complain);
  isBusy = false;
  updateControls();
}

function show(index) {
  current = index;
  updateControls();
  steps[index].section.querySelector("h2").focus();
}

// Goes to that step, or to the first one before it that has a bad answer.
async function goTo(index) {
  const needed = steps.slice(0, index).flatMap(({ names }) => names);
  const { answers: asked, errors } = await review();
  for (const name of needed) if (name in asked) finished.add(name);
  const bad = needed.find((name) => errors[name]);
  if (bad) {
    await review();
    show(steps.findIndex(({ names }) => names.includes(bad)));
    fields.get(bad).focus();
  } else {
    show(index);
    await steps[index].enter?.();
  }
}

async function start() {
  location.assign((await ask("start", { answers })).console_url);
}

async function find() {
  const lists = await ask("find", { answers });
  for (const field of fields.values()) field.offer(lists);
  hasLooked = true;
}

async function watch() {
  try {
    if (!document.hidden && !isBusy) {
      status = await ask("status");
      updateControls();
      if ((steps[current].hasDevices || !hasLooked) && !status.hindrance) await find();
    }
  } catch (error) {
    complain(error);
  }
  setTimeout(watch, WATCH_MS);
}

function questionStep({ title, heading, groups }) {
  const panel = (group) => {
    if (group.plugin) titles[group.plugin] = group.title;
    for (const question of group.questions) fields.set(question.name, new Field(question, onAnswer));
    const nodes = group.questions.map(({ name }) => fields.get(name).node);
    return element("div", { className: "panel" }, ...(group.title ? [element("h3", {}, group.title)] : []), ...nodes);
  };
  const section = element("section", { hidden: true }, element("h2", { tabIndex: -1 }, heading), ...groups.map(panel));
  byId("test").before(section);
  const names = groups.flatMap(({ questions }) => questions.map(({ name }) => name));
  return { title, section, names, hasDevices: groups.some(({ plugin }) => plugin) };
}

async function load() {
  const form = await ask("form");
  byId("path").textContent = form.path;
  steps.push(
    ...form.steps.map(questionStep),
    { title: "Test", section: byId("test"), names: [], enter: () => runTest(answers, titles) },
    { title: "Start", section: byId("echo"), names: [], enter: () => showEcho(answers) },
  );
  steps.forEach((step, index) => {
    step.tab = button(`${index + 1}. ${step.title}`, () => (index < current && !step.enter ? show(index) : work(() => goTo(index))));
    byId("steps").append(step.tab);
  });
  if (!form.is_new) for (const name of fields.keys()) finished.add(name);
  await review();
  show(0);
  await watch();
}

byId("form").onsubmit = (event) => {
  event.preventDefault();
  work(current === steps.length - 1 ? start : () => goTo(current + 1));
};
byId("back").onclick = () => steps[current - 1].tab.click();
byId("test-again").onclick = () => work(() => runTest(answers, titles));
byId("stop-and-test").onclick = () => work(() => runTest(answers, titles, true));

load().catch(complain);
