// The form that opens in the row of an output or a song, with a field for each option.

import { make } from "../dom.js";
import { button } from "./card.js";
import { optionField, valuesOf } from "./option-fields.js";

export class EditForm {
  #fields;
  /** Only these are sent, and only the others follow changes that another page makes. */
  #edited = new Set();
  #settings = {};
  #opener = null;
  #send;

  /** `forms` describes each option, by its name. `send(settings)` resolves to null if refused. */
  constructor(forms, send) {
    this.#send = send;
    this.#fields = Object.entries(forms).map((each) => optionField(...each));
    for (const each of this.#fields) {
      each.field.oninput = each.field.onchange = () => this.#edited.add(each);
    }
    const buttons = [
      make("button", { className: "primary" }, "Apply"),
      button("Cancel", () => this.#close()),
    ];
    this.note = make("p", { className: "note" });
    this.element = make(
      "form",
      { hidden: true },
      make("div", { className: "options" }, ...this.#fields.map((each) => each.element)),
      this.note,
      make("div", { className: "row" }, ...buttons),
    );
    this.element.onsubmit = (event) => {
      event.preventDefault();
      this.apply();
    };
    this.element.onkeydown = (event) => {
      if (event.key === "Escape") this.#close();
    };
  }

  show(settings) {
    this.#settings = settings;
    for (const each of this.#fields) {
      if (!this.#edited.has(each)) each.value = settings[each.name];
    }
  }

  /** `opener` gets the focus back when the form closes. */
  toggle(opener) {
    this.#opener = opener;
    if (!this.element.hidden) return this.#close();
    this.element.hidden = false;
    this.#fields[0].field.focus();
  }

  /** Resolves to whether the form is closed, with all that was edited in it applied. */
  async apply() {
    if (this.element.hidden) return true;
    if (!this.element.reportValidity()) return false;
    if (this.#edited.size && !(await this.#send(valuesOf([...this.#edited])))) return false;
    this.#close();
    return true;
  }

  #close() {
    if (this.element.contains(document.activeElement)) this.#opener.focus();
    this.element.hidden = true;
    this.#edited.clear();
    this.show(this.#settings);
  }
}
