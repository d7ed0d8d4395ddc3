// The form that opens in an output's row, with every option that the row itself does not have.

import { write } from "../dom.js";
import { EditForm } from "./edit-form.js";

export class OutputForm extends EditForm {
  #menu;

  /** `menu` has the menu's entries for its kind. */
  constructor(menu, shared, send) {
    super(formsOf(menu, shared), send);
    this.#menu = menu;
    const [{ destination_key, kind }] = menu;
    if (!destination_key) return;
    const field = this.element.elements[destination_key];
    field.required = true;
    field.setAttribute("list", `${kind}-outputs`);
  }

  show(settings) {
    super.show(settings);
    const entry = this.#menu.find((each) => each.preset === settings.preset) ?? this.#menu[0];
    write(this.note, entry.setup);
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
