// What the cards of the Set up view share.

import { byId, make, write } from "../dom.js";

export class Card {
  #socket;
  #error;

  constructor(socket, id) {
    this.#socket = socket;
    this.#error = byId(id).querySelector(".error");
  }

  /** Resolves to `{ result }`, or to null once the card has said why the show refused. */
  async request(type, details) {
    try {
      const result = await this.#socket.request(type, details);
      this.showError("");
      return { result };
    } catch (error) {
      this.showError(error.message);
      return null;
    }
  }

  showError(words) {
    write(this.#error, words);
  }
}

/** Offers Undo in a card, if what was removed last is of its `kind`. */
export class UndoNotice {
  #card;
  #element;
  #kind;

  constructor(card, id, kind) {
    [this.#card, this.#kind] = [card, kind];
    const words = make("p", { className: "wide" });
    words.setAttribute("role", "status");
    const undo = button("Undo", () => card.request("undo_removal"));
    const close = button("Close", () => {
      this.#element.hidden = true;
    });
    this.#element = make("div", { className: "removed row", hidden: true }, words, undo, close);
    byId(id).querySelector(".notices").prepend(this.#element);
  }

  show(removed) {
    const isOwn = removed?.kind === this.#kind;
    this.#element.hidden = !isOwn;
    write(this.#element.querySelector("p"), isOwn ? `${removed.name} was removed.` : "");
  }

  /** The button that was pressed goes with its row, so a keyboard's user gets the focus on Undo. */
  async remove(type, details, click) {
    if (!(await this.#card.request(type, details))) return;
    this.#element.hidden = false;
    if (!click.detail) this.#element.querySelector("button").focus();
  }
}

/** A question inside a card. Its last button cancels it, as Escape does. */
export class Question {
  #element;
  #cancel;
  #opener = null;

  constructor(id) {
    this.#element = byId(id);
    this.#cancel = this.#element.querySelector("button:last-child");
    this.#cancel.onclick = () => this.close();
    this.#element.onkeydown = (event) => {
      if (event.key === "Escape") this.close();
    };
  }

  ask(words) {
    this.#opener = document.activeElement;
    write(this.#element.querySelector("p"), words);
    this.#element.hidden = false;
    this.#cancel.focus();
    this.#element.scrollIntoView({ block: "nearest" });
  }

  close() {
    if (this.#element.contains(document.activeElement)) this.#opener.focus();
    this.#element.hidden = true;
  }
}

/** Runs `action` when the form is submitted, unless it is still running from the last time. */
export function onSubmit(id, action) {
  let isBusy = false;
  byId(id).onsubmit = async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    try {
      await action();
    } finally {
      isBusy = false;
    }
  };
}

export const button = (words, onclick) => make("button", { type: "button", onclick }, words);

export const option = (value, words = value) => make("option", { value }, words);

/** For a field that holds a path, whose end is the file's name. */
export function scrollToEnd(field) {
  field.scrollLeft = field.scrollWidth;
}

export function keepScrolledToEnd(field) {
  new ResizeObserver(() => scrollToEnd(field)).observe(field);
  field.addEventListener("blur", () => requestAnimationFrame(() => scrollToEnd(field)));
}
