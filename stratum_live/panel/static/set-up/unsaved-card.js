// The offer to restore a set-up that an earlier run left unsaved.

import { byId, write } from "../dom.js";
import { Card } from "./card.js";

export class UnsavedCard extends Card {
  constructor(socket) {
    super(socket, "unsaved-card");
    byId("restore").onclick = () => this.request("restore_unsaved");
    byId("discard").onclick = () => this.request("discard_unsaved");
  }

  update({ unsaved }) {
    if (unsaved === undefined) return;
    byId("unsaved-card").hidden = !unsaved;
    write(byId("unsaved-words"), unsaved ?? "");
  }
}
