// Adding, timing, muting and removing outputs. The forms are built from the server's description.

import { byId, capitalize, make, write } from "../dom.js";
import { portRow } from "../ports.js";
import { button, Card, onSubmit, option } from "./card.js";

const SHOWN_ELSEWHERE = ["address", "port", "preset", "offset_ms", "multiple"];
const FRACTIONS = { 0.25: "¼", 0.5: "½" };

export class OutputsCard extends Card {
  #choices = [];
  #timing = null;
  #rows = new Map();

  constructor(socket) {
    super(socket, "outputs-card");
    byId("kind").onchange = () => this.#showKind();
    onSubmit("add-output", () => this.#add());
  }

  begin({ outputs, timing }) {
    this.#rows.clear();
    byId("removed").hidden = true;
    byId("outputs").replaceChildren();
    // After a brief disconnection the form is kept, with whatever was being typed in it.
    if (JSON.stringify(outputs) === JSON.stringify(this.#choices)) return;
    [this.#choices, this.#timing] = [outputs, timing];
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
    for (const [number, row] of this.#rows) {
      if (outputs.some((each) => each.number === number)) continue;
      row.element.remove();
      this.#rows.delete(number);
    }
    for (const output of outputs) {
      if (!this.#rows.has(output.number)) {
        this.#rows.set(output.number, this.#row(output.number));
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
    const { kind, destination_key, example, help, options } = this.#choice;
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
    write(byId("kind-note"), `${capitalize(help.replaceAll("`", ""))}.`);
    byId("more").hidden = !Object.keys(options).length;
    byId("options").replaceChildren(...Object.entries(options).map(optionField));
  }

  async #add() {
    const { kind, destination_key, preset, options } = this.#choice;
    const target = {};
    if (preset) target.preset = preset;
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

  #row(number) {
    let latest = null;
    const showTiming = () => {
      offset.value = latest.settings.offset_ms ?? 0;
      multiple.value = latest.settings.multiple ?? 1;
    };
    const change = async (settings) => {
      if (!(await this.request("change_output", { number, settings }))) showTiming();
    };
    const { min, max, help } = this.#timing.offset_ms;
    const title = capitalize(help);
    const offset = make("input", { type: "number", className: "offset", min, max, title });
    offset.onchange = () => change({ offset_ms: Number(offset.value) });
    const { choices } = this.#timing.multiple;
    const options = choices.map((each) => option(each, `× ${FRACTIONS[each] ?? each}`));
    const multiple = make("select", { title: "Multiple of the tempo" }, ...options);
    multiple.onchange = () => change({ multiple: Number(multiple.value) });
    const mute = button("Mute", () =>
      this.request("mute_output", { number, on: !latest.is_muted }),
    );
    const remove = button("Remove", () => this.#remove(latest));
    const row = portRow(make("label", {}, "Offset", offset, "ms"), multiple, mute, remove);
    return {
      element: row.element,
      show(output) {
        const isRetimed = JSON.stringify(output.settings) !== JSON.stringify(latest?.settings);
        latest = output;
        row.show({ ...output.status, detail: detailOf(output) });
        mute.setAttribute("aria-pressed", output.is_muted);
        if (isRetimed && document.activeElement !== offset) showTiming();
      },
    };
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
