// The offer to restore a set-up that an earlier run left unsaved.

import { byId, write } from "../dom.js";
import { Card, Question } from "./card.js";

export class UnsavedCard extends Card {
  #question = new Question("restore-question");

  constructor(socket) {
    super(socket, "unsaved-card");
    byId("restore").onclick = () => this.#restore(false);
    byId("restore-anyway").onclick = () => this.#restore(true);
    byId("discard").onclick = () => this.request("discard_unsaved");
  }

  update({ unsaved }) {
    if (unsaved === undefined) return;
    this.#question.close();
    byId("unsaved-card").hidden = !unsaved;
    write(byId("unsaved-words"), unsaved ?? "");
  }

  async #restore(confirmed) {
    this.#question.close();
    const question = (await this.request("restore_unsaved", { confirmed }))?.result?.question;
    if (question) this.#question.ask(question);
  }
}
