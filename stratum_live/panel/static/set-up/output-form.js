// The form that opens in an output's row, with every option that the row itself does not have.

import { make, write } from "../dom.js";
import { button } from "./card.js";
import { optionField, valuesOf } from "./option-fields.js";

export class OutputForm {
  #fields;
  /** Only these are sent, and only the others follow changes that another page makes. */
  #edited = new Set();
  #settings = {};
  #opener = null;
  #note = make("p", { className: "note" });
  #menu;
  #send;

  /** `menu` has the menu's entries for its kind. `send(settings)` resolves to null if refused. */
  constructor(menu, shared, send) {
    [this.#menu, this.#send] = [menu, send];
    this.#fields = Object.entries(formsOf(menu, shared)).map((each) => optionField(...each));
    for (const each of this.#fields) {
      each.field.oninput = each.field.onchange = () => this.#edited.add(each);
      if (each.name !== menu[0].destination_key) continue;
      each.field.required = true;
      each.field.setAttribute("list", `${menu[0].kind}-outputs`);
    }
    const buttons = [
      make("button", { className: "primary" }, "Apply"),
      button("Cancel", () => this.#close()),
    ];
    this.element = make(
      "form",
      { hidden: true },
      make("div", { className: "options" }, ...this.#fields.map((each) => each.element)),
      this.#note,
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
    const entry = this.#menu.find((each) => each.preset === settings.preset) ?? this.#menu[0];
    write(this.#note, entry.setup);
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

function formsOf(menu, { name }) {
  const [{ destination_key, help, options, title }] = menu;
  const forms = destination_key ? { [destination_key]: { type: "text", help }, name } : { name };
  const presets = menu.filter((each) => each.preset);
  if (presets.length) {
    const titles = Object.fromEntries(presets.map((each) => [each.preset, each.title]));
    forms.preset = {
      type: "choice",
      choices: Object.keys(titles),
      titles: { ...titles, "": title },
      default: "",
      help: "the desk or program",
    };
  }
  return { ...forms, ...options };
}
