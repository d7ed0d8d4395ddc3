// Letting phones in, with a QR code that carries the secret.

import { byId, write } from "../dom.js";
import { Card, option } from "./card.js";

// Scanners need this many light modules around a code.
const QUIET_ZONE = 4;

export class PhonesCard extends Card {
  #phones = null;

  constructor(socket) {
    super(socket, "phones-card");
    byId("phones").onclick = () => this.request("let_phones_in", { on: !this.#phones });
    byId("network").onchange = () => this.#showCode();
  }

  update(changed) {
    if (!("phones" in changed)) return;
    const phones = changed.phones;
    this.#phones = phones;
    let words = "For now, only this computer can reach the panel.";
    if (phones) words = "This computer is on no network. Join the one that the phone is on.";
    if (phones?.length) {
      words = "Scan it from the same network. Whoever has it can run the show, but not set it up.";
      const name = ({ url, adapter }) => `${new URL(url).hostname} ${adapter}`;
      byId("network").replaceChildren(...phones.map((each, index) => option(index, name(each))));
      byId("network").hidden = phones.length < 2;
      this.#showCode();
    }
    byId("code").hidden = !phones?.length;
    write(byId("phones-note"), words);
    write(byId("phones"), phones ? "Lock phones out" : "Let phones in");
  }

  #showCode() {
    const { url, code } = this.#phones[byId("network").value];
    const canvas = byId("qr");
    canvas.width = canvas.height = code.length + 2 * QUIET_ZONE;
    const context = canvas.getContext("2d");
    context.fillStyle = "white";
    context.fillRect(0, 0, canvas.width, canvas.height);
    context.fillStyle = "black";
    for (const [y, row] of code.entries()) {
      for (const [x, module] of [...row].entries()) {
        if (module === "1") context.fillRect(QUIET_ZONE + x, QUIET_ZONE + y, 1, 1);
      }
    }
    write(byId("phone-url"), url);
  }
}
