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
      write(this.#error, "");
      return { result };
    } catch (error) {
      write(this.#error, error.message);
      return null;
    }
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
