// The Set up view, which only pages on the show's own computer have.

import { byId } from "../dom.js";
import { FileCard } from "./file-card.js";
import { InputCard } from "./input-card.js";
import { MidiCard } from "./midi-card.js";
import { OutputsCard } from "./outputs-card.js";
import { PhonesCard } from "./phones-card.js";
import { TimingCard } from "./timing-card.js";
import { UnsavedCard } from "./unsaved-card.js";

export class SetUp {
  #socket;
  #cards;
  #hasListedDevices = false;

  constructor(socket) {
    this.#socket = socket;
    const kinds = [InputCard, OutputsCard, MidiCard, TimingCard, FileCard, PhonesCard, UnsavedCard];
    this.#cards = kinds.map((Kind) => new Kind(socket));
    byId("rescan").onclick = async () => {
      await this.#listDevices();
      this.#cards[0].retry();
    };
  }

  begin(forms, controls) {
    this.#hasListedDevices = false;
    for (const card of this.#cards) card.begin?.(forms, controls);
  }

  update(changed, show) {
    for (const card of this.#cards) card.update(changed, show);
    // Listing devices starts three processes, so it waits until this view is opened.
    if (!this.#hasListedDevices && document.body.dataset.view === "set-up") this.#listDevices();
  }

  async #listDevices() {
    this.#hasListedDevices = true;
    byId("rescan").disabled = true;
    const devices = await this.#socket.request("list_devices").catch(({ message }) => {
      const failure = { problem: message };
      return { audio: failure, system: failure, midi: failure };
    });
    byId("rescan").disabled = false;
    for (const card of this.#cards) card.showDevices?.(devices);
  }
}
