// MIDI inputs, and learning their buttons.

import { byId, make, write } from "../dom.js";
import { portRow } from "../ports.js";
import { labelOf } from "../run/controls.js";
import { button, Card, onSubmit, option } from "./card.js";

export class MidiCard extends Card {
  #controls = [];
  #midi = null;

  constructor(socket) {
    super(socket, "midi-card");
    onSubmit("add-midi-in", async () => {
      const field = byId("midi-in");
      if (await this.request("add_midi_in", { port: field.value })) field.value = "";
    });
    onSubmit("learn", () => {
      const control = `${byId("learn-control").value} ${byId("learn-values").value}`;
      if (this.#midi.learning) this.request("stop_learning");
      else this.request("learn", { control });
    });
    byId("learn-control").onchange = () => {
      const parameters = this.#control(byId("learn-control").value).parameters.join(" ");
      const properties = {
        hidden: !parameters,
        required: Boolean(parameters),
        placeholder: parameters,
        value: "",
      };
      Object.assign(byId("learn-values"), properties);
    };
  }

  begin(controls) {
    this.#controls = controls;
    const texts = controls.flatMap(({ name, is_switch }) =>
      is_switch ? [name, `${name} while down`] : [name],
    );
    byId("learn-control").replaceChildren(...texts.map((text) => option(text, this.#words(text))));
    byId("learn-control").onchange();
  }

  showDevices({ midi }) {
    byId("midi-inputs").replaceChildren(...(midi.found?.input ?? []).map((name) => option(name)));
  }

  update({ midi }) {
    if (!midi) return;
    this.#midi = midi;
    byId("midi-ports").replaceChildren(...midi.ports.map((each) => this.#portRow(...each)));
    byId("bindings").replaceChildren(...midi.bindings.map((each) => this.#bindingRow(...each)));
    byId("learn").hidden = !midi.ports.length;
    byId("learn-button").setAttribute("aria-pressed", Boolean(midi.learning));
    write(byId("learn-button"), midi.learning ? "Cancel" : "Learn");
    let words = "Add a MIDI input, and its buttons can tap, mute or work any other control.";
    if (midi.ports.length) words = "Choose a control, press Learn, then press its button.";
    if (midi.learning) words = `Now press the MIDI button for ${this.#words(midi.learning)}.`;
    write(byId("midi-note"), words);
    byId("midi-note").classList.toggle("asking", Boolean(midi.learning));
  }

  #control(text) {
    return this.#controls.find(({ name }) => name === text.split(" ")[0]);
  }

  #words(text) {
    return [labelOf(this.#control(text)), ...text.split(" ").slice(1)].join(" ");
  }

  #portRow(name, status) {
    const remove = () => this.request("remove_midi_in", { port: name });
    return portRow(button("Remove", remove)).show(status);
  }

  #bindingRow(midiButton, control) {
    const about = make("div", { className: "about" }, make("b", {}, this.#words(control)));
    about.append(make("span", { className: "note" }, midiButton));
    const forget = () => this.request("forget_button", { button: midiButton });
    return make("li", {}, about, button("Forget", forget));
  }
}
