// Adding, editing, ordering and removing the songs of the set list.

import { byId, make, write } from "../dom.js";
import { button, Card, onSubmit, UndoNotice } from "./card.js";
import { EditForm } from "./edit-form.js";
import { optionField, valuesOf } from "./option-fields.js";

// What is added to the server's description of each option.
const FIELD_DETAILS = {
  name: { required: true },
  bpm: { label: "BPM" },
  meter: { titles: { "": "automatic" } },
  count_in: { label: "count-in", choices: [1, 2], titles: { 1: "1 bar", 2: "2 bars" } },
};

export class SetListCard extends Card {
  #forms = null;
  #rows = [];
  /** The fields of the form that adds a song. */
  #fields = [];
  #undo = new UndoNotice(this, "set-list-card", "song");

  constructor(socket) {
    super(socket, "set-list-card");
    onSubmit("add-song", () => this.#add());
  }

  get forms() {
    return this.#rows.map((row) => row.form);
  }

  update(changed, { songs }) {
    if (changed.forms && !this.#forms) this.#buildForms(changed.forms.song);
    if ("removed" in changed) this.#undo.show(changed.removed);
    if (changed.songs) this.#showRows(songs);
  }

  #buildForms(forms) {
    const entries = Object.entries(forms).map(([name, form]) => [
      name,
      { ...form, ...FIELD_DETAILS[name] },
    ]);
    this.#forms = Object.fromEntries(entries);
    this.#fields = entries.map((each) => optionField(...each));
    byId("song-fields").replaceChildren(...this.#fields.map((each) => each.element));
  }

  /** The fields are emptied at once, because the next song's name may be typed before the reply. */
  async #add() {
    const settings = valuesOf(this.#fields);
    for (const each of this.#fields) each.value = null;
    this.#fields[0].field.focus();
    if (await this.request("add_song", { settings })) {
      byId("add-song").scrollIntoView({ block: "nearest" });
    } else {
      for (const each of this.#fields) each.value = settings[each.name];
    }
  }

  /** A song keeps its row when it is moved or renamed, and so its open form and the focus. */
  #showRows(songs) {
    const unused = new Set(this.#rows);
    const take = (row) => (unused.delete(row) ? row : null);
    const named = songs.map(({ name }) => take([...unused].find((row) => row.name === name)));
    const isSameLength = songs.length === this.#rows.length;
    this.#rows = named.map(
      (row, index) => row || (isSameLength && take(this.#rows[index])) || this.#row(),
    );
    for (const row of unused) row.element.remove();
    const [list, focused] = [byId("songs"), document.activeElement];
    for (const [index, row] of this.#rows.entries()) {
      const there = list.children[index];
      if (there !== row.element) list.insertBefore(row.element, there);
      row.show(songs[index], index + 1, songs.length);
    }
    if (!list.contains(focused)) return;
    focused.focus();
    focused.scrollIntoView({ block: "nearest" });
  }

  #row() {
    // The server finds the song by its name, and by its number only among songs of that name.
    const which = { name: null, number: null };
    const form = new EditForm(this.#forms, (settings) =>
      this.request("change_song", { ...which, settings }),
    );
    const [up, down] = [-1, 1].map((step) =>
      button(step < 0 ? "↑" : "↓", ({ currentTarget }) => {
        currentTarget.focus();
        if (currentTarget.ariaDisabled !== "true") this.request("move_song", { ...which, step });
      }),
    );
    up.ariaLabel = up.title = "Move up";
    down.ariaLabel = down.title = "Move down";
    const edit = button("Edit", () => form.toggle(edit));
    const remove = button("Remove", (event) => this.#undo.remove("remove_song", which, event));
    const [title, detail] = [make("b"), make("span", { className: "note" })];
    const element = make(
      "li",
      {},
      make("div", { className: "about" }, title, detail),
      make("div", { className: "row" }, up, down, edit, remove),
      form.element,
    );
    return {
      element,
      form,
      get name() {
        return which.name;
      },
      show(song, number, count) {
        Object.assign(which, { name: song.name, number });
        element.dataset.number = number;
        write(title, song.name);
        write(detail, detailOf(song));
        // They are not `disabled`, which would take the focus from a keyboard's user.
        up.ariaDisabled = String(number === 1);
        down.ariaDisabled = String(number === count);
        form.show(song);
      },
    };
  }
}

function detailOf({ bpm, meter, bars, count_in }) {
  const words = [
    bpm && `${bpm} BPM`,
    meter,
    bars && `${bars} ${bars === 1 ? "bar" : "bars"}`,
    count_in && `count-in of ${count_in} bars`,
  ];
  return words.filter(Boolean).join(" · ");
}
