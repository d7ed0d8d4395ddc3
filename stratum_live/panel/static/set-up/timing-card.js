// The whole show's offset, and the button that moves the nudge into it.

import { byId, write } from "../dom.js";
import { Card } from "./card.js";

export class TimingCard extends Card {
  #offset = null;

  constructor(socket) {
    super(socket, "timing-card");
    const field = byId("offset");
    field.onchange = async () => {
      const isSet = await this.request("set_offset", { offset_ms: Number(field.value) });
      if (!isSet) field.value = this.#offset;
    };
    byId("keep-nudge").onclick = () => this.request("keep_nudge");
  }

  update({ forms, offset_ms, music }) {
    const field = byId("offset");
    if (forms) Object.assign(field, { min: forms.offset_ms.min, max: forms.offset_ms.max });
    if (offset_ms !== undefined && offset_ms !== this.#offset) {
      field.value = this.#offset = offset_ms;
    }
    if (!music) return;
    const nudge = music.nudge_ms;
    byId("keep-nudge").hidden = !nudge;
    write(byId("keep-nudge"), `Keep the nudge of ${nudge > 0 ? "+" : ""}${nudge} ms`);
    const words = nudge
      ? "A nudge is not saved. Keep it to add it to the offset, and then save."
      : "Below 0, every output is earlier. To find it by eye, nudge under Run.";
    write(byId("timing-note"), words);
    byId("timing-note").classList.toggle("asking", Boolean(nudge));
  }
}
