// One question: its words, its control, what can be picked, and what emeops made of the answer.

import { button, element } from "./page.js";

const MOST_BUTTONS = 5; // more choices than this go into a list

export class Field {
  #question;
  #onAnswer;
  #control = element("div");
  #offers = element("div", { className: "offers" });
  #note = element("p", { className: "remark" });
  #message = element("p");
  #likely = element("div", { className: "likely" });
  #value = "";

  // `onAnswer(name, value, isFinal)` hears each keystroke, and then the whole answer.
  constructor(question, onAnswer) {
    this.#question = question;
    this.#onAnswer = onAnswer;
    const { name, label, hint, choices } = question;
    this.#message.id = `${name}-message`;
    this.node = element(
      "div",
      { className: "field", id: `${name}-field`, hidden: true },
      element(
        "div",
        { className: "words" },
        element("label", { htmlFor: name, id: `${name}-label` }, label),
        element("p", { className: "hint" }, hint),
      ),
      element("div", { className: "answer" }, this.#control, this.#message, this.#likely, this.#note, this.#offers),
    );
    if (!choices.length) this.#useText();
    else if (choices.length > MOST_BUTTONS) this.#useList(choices);
    else this.#useButtons(choices);
    this.#control.oninput = ({ target }) => this.#answer(target.value, target.type !== "text");
    this.#control.onchange = ({ target }) => target.type === "text" && this.#answer(target.value, true);
  }

  #answer(value, isFinal) {
    this.#value = value;
    this.#onAnswer(this.#question.name, value, isFinal);
  }

  #pick(value) {
    this.setValue(value);
    this.#answer(value, true);
  }

  #use(className, ...children) {
    this.#control.className = className;
    this.#control.replaceChildren(...children);
    for (const input of this.#inputs()) input.setAttribute("aria-describedby", this.#message.id);
  }

  #useText() {
    const { name, example, unit } = this.#question;
    const input = element("input", { id: name, placeholder: example && `like ${example}`, spellcheck: false });
    this.#use("entry", input, element("span", {}, unit));
  }

  #useList(choices) {
    const options = choices.map(({ value, label }) => new Option(label, value));
    this.#use("entry", element("select", { id: this.#question.name }, ...options), element("span"));
  }

  #useButtons(choices) {
    const { name } = this.#question;
    const radio = ({ value, label }) => element("label", {}, element("input", { type: "radio", name, value }), label);
    this.#use("choices", ...choices.map(radio));
    this.#control.setAttribute("role", "radiogroup");
    this.#control.setAttribute("aria-labelledby", `${name}-label`);
  }

  #inputs() {
    return this.#control.querySelectorAll("input, select");
  }

  focus() {
    this.#inputs()[0].focus();
    this.node.scrollIntoView({ block: "nearest" });
  }

  setValue(value) {
    this.#value = value;
    for (const input of this.#inputs()) {
      if (input.type === "radio") input.checked = input.value === value;
      else if (input.value !== value) input.value = value;
    }
    this.#showUnit();
  }

  // The unit stands beside a bare number, and gives way to one that is typed.
  #showUnit() {
    const unit = this.#control.querySelector("span");
    if (unit) unit.textContent = /[a-z]/i.test(this.#value) ? "" : this.#question.unit;
  }

  // Shows what was found on this computer, if that has changed.
  offer(lists) {
    const { offers: list, choices } = this.#question;
    const found = lists[list];
    if (!found || JSON.stringify(found) === this.node.dataset.found) return;
    this.node.dataset.found = JSON.stringify(found);
    this.#note.textContent = found.note;
    this.#note.className = found.offers.length || choices.length ? "remark" : "warning";
    if (choices.length) return;
    if (!list.endsWith("_models")) {
      this.#offers.replaceChildren(...found.offers.map(({ value, label }) => button(label, () => this.#pick(value))));
    } else if (found.offers.length) {
      const isListed = !this.#value || found.offers.some(({ value }) => value === this.#value);
      const own = isListed ? [] : [{ value: this.#value, label: `Hamlib's model ${this.#value}` }];
      this.#useList([{ value: "", label: "Choose yours" }, ...own, ...found.offers]);
      this.setValue(this.#value);
    }
  }

  show(review, showsErrors) {
    const { name } = this.#question;
    const error = showsErrors && review.errors[name];
    const warning = review.warnings[name];
    this.node.hidden = !(name in review.answers);
    this.#message.textContent = error || warning || review.remarks[name] || "";
    this.#message.className = (error && "error") || (warning && "warning") || "remark";
    for (const input of this.#inputs()) input.setAttribute("aria-invalid", Boolean(error));
    this.#showUnit();
    const likely = name === "frequency" && review.likely_frequency;
    const words = likely ? `Moonbounce is usually on ${likely}. Use that` : "";
    if (this.#likely.textContent !== words) {
      this.#likely.replaceChildren(...(likely ? [button(words, () => this.#pick(likely))] : []));
    }
  }
}
