// Adding, editing and removing outputs. The forms are built from the server's description.

import { byId, capitalize, make, write } from "../dom.js";
import { outputButtons, portRow } from "../ports.js";
import { button, Card, onSubmit, option } from "./card.js";

const SHOWN_ELSEWHERE = ["name", "address", "port", "preset", "offset_ms", "multiple"];
const FRACTIONS = { 0.25: "¼", 0.5: "½" };

export class OutputsCard extends Card {
  #choices = [];
  #shared = null;
  #rows = new Map();

  constructor(socket) {
    super(socket, "outputs-card");
    byId("kind").onchange = () => this.#showKind();
    onSubmit("add-output", () => this.#add());
  }

  begin({ outputs, shared }) {
    this.#rows.clear();
    byId("removed").hidden = true;
    byId("outputs").replaceChildren();
    // After a brief disconnection the form is kept, with whatever was being typed in it.
    if (JSON.stringify(outputs) === JSON.stringify(this.#choices)) return;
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

  update({ outputs }) {
    if (!outputs) return;
    byId("unconfirmed-note").hidden = !outputs.some((each) => each.status.health === "unconfirmed");
    for (const [number, row] of this.#rows) {
      if (outputs.some((each) => each.number === number)) continue;
      row.element.remove();
      this.#rows.delete(number);
    }
    for (const output of outputs) {
      if (!this.#rows.has(output.number)) {
        this.#rows.set(output.number, this.#row(output));
        byId("outputs").append(this.#rows.get(output.number).element);
      }
      this.#rows.get(output.number).show(output);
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
    byId("options").replaceChildren(...Object.entries(options).map(optionField));
  }

  async #add() {
    const { kind, destination_key, preset, options } = this.#choice;
    const target = {};
    if (preset) target.preset = preset;
    if (byId("name").value.trim()) target.name = byId("name").value.trim();
    if (destination_key) {
      target[destination_key] = byId("address").value.trim() || this.#defaultAddress;
    }
    for (const { name, value } of byId("options").querySelectorAll("[name]")) {
      if (value !== "") target[name] = optionValue(options[name], value);
    }
    if (!(await this.request("add_output", { kind, target }))) return;
    byId("removed").hidden = true;
    this.#showKind();
  }

  async #remove({ number, kind, settings, status }) {
    if (!(await this.request("remove_output", { number }))) return;
    write(byId("removed-words"), `${status.name} was removed.`);
    byId("removed").hidden = false;
    byId("undo").onclick = () => {
      byId("removed").hidden = true;
      this.request("add_output", { kind, target: settings });
    };
  }

  #row({ number, kind }) {
    let latest = null;
    const showTiming = () => {
      offset.value = latest.settings.offset_ms ?? 0;
      multiple.value = latest.settings.multiple ?? 1;
    };
    const change = async (settings) => {
      if (!(await this.request("change_output", { number, settings }))) showTiming();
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
    const editor = this.#editor(number, kind);
    const edit = button("Edit", () => editor.toggle(latest.settings));
    const remove = button("Remove", () => this.#remove(latest));
    const row = portRow(
      make("label", {}, "Offset", offset, "ms"),
      multiple,
      ...controls.buttons,
      edit,
      remove,
    );
    row.element.append(editor.form);
    return {
      element: row.element,
      show(output) {
        const isEdited = JSON.stringify(output.settings) !== JSON.stringify(latest?.settings);
        latest = output;
        row.show({ ...output.status, detail: detailOf(output) });
        controls.show(output.status);
        if (isEdited && document.activeElement !== offset) showTiming();
      },
    };
  }

  /** The form that opens in an output's row, to change its address and its name. */
  #editor(number, kind) {
    const entries = this.#choices.filter((each) => each.kind === kind);
    const key = entries[0].destination_key;
    const text = { className: "wide", spellcheck: false, autocomplete: "off" };
    const address = make("input", { ...text, name: "address", ariaLabel: "Address", hidden: !key });
    address.setAttribute("list", `${kind}-outputs`);
    const name = make("input", { ...text, name: "name", ariaLabel: "Name", placeholder: "Name" });
    const apply = make("button", { className: "primary" }, "Apply");
    const note = make("p", { className: "note" });
    const form = make("form", { className: "row", hidden: true }, address, name, apply, note);
    form.onsubmit = async (event) => {
      event.preventDefault();
      const settings = { name: name.value.trim() || null };
      if (key) settings[key] = address.value.trim();
      if (await this.request("change_output", { number, settings })) form.hidden = true;
    };
    const toggle = (settings) => {
      form.hidden = !form.hidden;
      [address.value, name.value] = [settings[key] ?? "", settings.name ?? ""];
      write(note, (entries.find((each) => each.preset === settings.preset) ?? entries[0]).setup);
      (key ? address : name).focus();
    };
    return { form, toggle };
  }
}

/** The options are listed, because two outputs to one address differ only in those. */
function detailOf({ settings, status }) {
  const options = Object.entries(settings).filter(([key]) => !SHOWN_ELSEWHERE.includes(key));
  const words = options.map(([key, value]) => `${key.replace("_", " ")} ${value}`);
  const unsaid = words.filter((each) => !status.detail.includes(each));
  return [status.detail, ...unsaid].filter(Boolean).join(" · ");
}

function optionField([name, { type, choices, min, max, help }]) {
  const listed = type === "boolean" ? ["on", "off"] : choices;
  const field = listed
    ? make("select", { name }, option("", "default"), ...listed.map((each) => option(each)))
    : make("input", { name, type, min: min ?? "", max: max ?? "", step: "any" });
  return make("label", { title: capitalize(help) }, name.replace("_", " "), field);
}

function optionValue({ type, choices }, text) {
  if (type === "boolean") return text === "on";
  if (type === "choice") return choices.find((each) => String(each) === text);
  return type === "number" ? Number(text) : text;
}
