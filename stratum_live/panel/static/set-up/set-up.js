// The Set up view, which only pages on the show's own computer have.

import { byId } from "../dom.js";
import { FileCard } from "./file-card.js";
import { InputCard } from "./input-card.js";
import { MidiCard } from "./midi-card.js";
import { OutputsCard } from "./outputs-card.js";
import { PhonesCard } from "./phones-card.js";
import { SetListCard } from "./set-list-card.js";
import { TimingCard } from "./timing-card.js";
import { UnsavedCard } from "./unsaved-card.js";

/** Resolves to whether every one of these Edit forms that was open has been applied. */
async function applyAll(forms) {
  for (const form of forms) {
    if (!(await form.apply())) return false;
  }
  return true;
}

export class SetUp {
  #socket;
  #cards;
  #hasListedDevices = false;

  constructor(socket) {
    this.#socket = socket;
    const [input, outputs] = [new InputCard(socket), new OutputsCard(socket)];
    const setList = new SetListCard(socket);
    const file = new FileCard(socket, () => applyAll([...outputs.forms, ...setList.forms]));
    const others = [MidiCard, TimingCard, PhonesCard, UnsavedCard].map((Kind) => new Kind(socket));
    this.#cards = [input, outputs, setList, file, ...others];
    byId("rescan").onclick = async () => {
      if (byId("rescan").ariaDisabled === "true") return;
      await this.#listDevices();
      input.retry();
    };
  }

  /** Called at each connection. */
  begin(controls) {
    this.#hasListedDevices = false;
    for (const card of this.#cards) {
      card.showError("");
      card.begin?.(controls);
    }
  }

  update(changed, show) {
    for (const card of this.#cards) card.update(changed, show);
    // Listing devices starts three processes, so it waits until this view is opened.
    if (!this.#hasListedDevices && document.body.dataset.view === "set-up") this.#listDevices();
  }

  async #listDevices() {
    this.#hasListedDevices = true;
    // It is not `disabled`, which would take the focus from a keyboard's user.
    byId("rescan").ariaDisabled = "true";
    const devices = await this.#socket.request("list_devices").catch(({ message }) => {
      const failure = { problem: message };
      return { audio: failure, system: failure, midi: failure };
    });
    byId("rescan").ariaDisabled = "false";
    for (const card of this.#cards) card.showDevices?.(devices);
  }
}
