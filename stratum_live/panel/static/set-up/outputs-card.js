// Adding, editing and removing outputs. The forms are built from the server's description.

import { byId, capitalize, make, write } from "../dom.js";
import { outputButtons, portRow } from "../ports.js";
import { button, Card, onSubmit, option, UndoNotice } from "./card.js";
import { optionField, valuesOf } from "./option-fields.js";
import { OutputForm } from "./output-form.js";

const SHOWN_ELSEWHERE = ["name", "address", "port", "preset", "offset_ms", "multiple"];
const FRACTIONS = { 0.25: "¼", 0.5: "½" };

export class OutputsCard extends Card {
  #choices = [];
  #shared = null;
  #rows = new Map();
  /** The option fields of the form that adds an output. */
  #fields = [];
  #undo = new UndoNotice(this, "outputs-card", "output");

  constructor(socket) {
    super(socket, "outputs-card");
    byId("kind").onchange = () => this.#showKind();
    onSubmit("add-output", () => this.#add());
  }

  get forms() {
    return [...this.#rows.values()].map((row) => row.form);
  }

  #buildForms({ outputs, shared }) {
    // After a brief disconnection the forms are kept, with whatever was being typed in them.
    if (JSON.stringify(outputs) === JSON.stringify(this.#choices)) return;
    this.#rows.clear();
    byId("outputs").replaceChildren();
    [this.#choices, this.#shared] = [outputs, shared];
    const group = (label, isPreset) => {
      const options = outputs.map((each, index) => option(index, each.title));
      const mine = options.filter((_, index) => Boolean(outputs[index].preset) === isPreset);
      return make("optgroup", { label }, ...mine);
    };
    byId("kind").replaceChildren(group("Protocols", false), group("Desks and programs", true));
    this.#showKind();
  }

  showDevices({ midi }) {
    byId("midi-outputs").replaceChildren(...(midi.found?.output ?? []).map((name) => option(name)));
  }

  update(changed, { outputs }) {
    if (changed.forms) this.#buildForms(changed.forms);
    if ("removed" in changed) this.#undo.show(changed.removed);
    if (changed.outputs || changed.forms) this.#showRows(outputs);
  }

  /** A row that stays is neither rebuilt nor moved, so it keeps the focus and its open form. */
  #showRows(outputs) {
    byId("unconfirmed-note").hidden = !outputs.some((each) => each.status.health === "unconfirmed");
    const keys = outputs.map(({ kind, number }) => `${kind} ${number}`);
    for (const [key, row] of this.#rows) {
      if (keys.includes(key)) continue;
      row.element.remove();
      this.#rows.delete(key);
    }
    const list = byId("outputs");
    for (const [index, key] of keys.entries()) {
      if (!this.#rows.has(key)) this.#rows.set(key, this.#row(outputs[index]));
      const row = this.#rows.get(key);
      if (list.children[index] !== row.element)
        list.insertBefore(row.element, list.children[index]);
      row.show(outputs[index]);
    }
  }

  get #choice() {
    return this.#choices[byId("kind").value];
  }

  get #defaultAddress() {
    return this.#choice.is_example_default ? this.#choice.example : "";
  }

  #showKind() {
    const { kind, destination_key, example, help, setup, options } = this.#choice;
    const address = byId("address");
    const hint = destination_key ? `Like ${example}` : "It needs no address";
    Object.assign(address, {
      disabled: !destination_key,
      required: !this.#defaultAddress,
      placeholder: this.#defaultAddress || hint,
      value: "",
    });
    // The browser offers the entries of this datalist, if the page has one for the kind.
    address.setAttribute("list", `${kind}-outputs`);
    write(byId("kind-note"), `${capitalize(help.replaceAll("`", ""))}. ${setup}`);
    byId("name").value = "";
    byId("more").hidden = !Object.keys(options).length;
    this.#fields = Object.entries(options).map((each) => optionField(...each));
    byId("options").replaceChildren(...this.#fields.map((each) => each.element));
  }

  async #add() {
    const { kind, destination_key, preset } = this.#choice;
    const target = valuesOf(this.#fields.filter((each) => each.value !== null));
    if (preset) target.preset = preset;
    if (byId("name").value.trim()) target.name = byId("name").value.trim();
    if (destination_key) {
      target[destination_key] = byId("address").value.trim() || this.#defaultAddress;
    }
    if (await this.request("add_output", { kind, target })) this.#showKind();
  }

  #row({ number, kind }) {
    let latest = null;
    const showTiming = () => {
      offset.value = latest.settings.offset_ms ?? 0;
      multiple.value = latest.settings.multiple ?? 1;
    };
    const send = (settings) => this.request("change_output", { number, settings });
    const change = async (settings) => {
      if (!(await send(settings))) showTiming();
    };
    const { min, max, help } = this.#shared.offset_ms;
    const title = capitalize(help);
    const offset = make("input", { type: "number", className: "offset", min, max, title });
    offset.onchange = () => change({ offset_ms: Number(offset.value) });
    const { choices } = this.#shared.multiple;
    const options = choices.map((each) => option(each, `× ${FRACTIONS[each] ?? each}`));
    const multiple = make("select", { title: "Multiple of the tempo" }, ...options);
    multiple.onchange = () => change({ multiple: Number(multiple.value) });
    const controls = outputButtons(this, number);
    const menu = this.#choices.filter((each) => each.kind === kind);
    const form = new OutputForm(menu, this.#shared, send);
    const edit = button("Edit", () => form.toggle(edit));
    const remove = button("Remove", (event) =>
      this.#undo.remove("remove_output", { number }, event),
    );
    const row = portRow(
      make("label", {}, "Offset", offset, "ms"),
      multiple,
      ...controls.buttons,
      edit,
      remove,
    );
    row.element.append(form.element);
    return {
      element: row.element,
      form,
      show(output) {
        const isEdited = JSON.stringify(output.settings) !== JSON.stringify(latest?.settings);
        latest = output;
        row.show({ ...output.status, detail: detailOf(output) });
        controls.show(output.status);
        if (isEdited) form.show(output.settings);
        if (isEdited && document.activeElement !== offset) showTiming();
      },
    };
  }
}

/** The options are listed, because two outputs to one address differ only in those. */
function detailOf({ settings, status }) {
  const options = Object.entries(settings).filter(([key]) => !SHOWN_ELSEWHERE.includes(key));
  const words = options.map(([key, value]) => `${key.replaceAll("_", " ")} ${value}`);
  const unsaid = words.filter((each) => !status.detail.includes(each));
  return [status.detail, ...unsaid].filter(Boolean).join(" · ");
}
