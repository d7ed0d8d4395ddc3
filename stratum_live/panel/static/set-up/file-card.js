// Saving the show file.

import { byId, write } from "../dom.js";
import { Card, keepScrolledToEnd, onSubmit, scrollToEnd } from "./card.js";

export class FileCard extends Card {
  #command = "";
  #path = null;

  constructor(socket) {
    super(socket, "file-card");
    onSubmit("save", () => this.#save(false));
    keepScrolledToEnd(byId("path"));
    byId("replace-yes").onclick = () => this.#save(true);
    byId("replace-no").onclick = byId("path").oninput = () => {
      byId("replace").hidden = true;
    };
  }

  begin({ command }) {
    this.#command = command;
  }

  update({ file }) {
    if (!file) return;
    if (file.path !== this.#path) showPath(file.path);
    this.#path = file.path;
    const isSaved = file.exists && !file.has_changes;
    write(byId("saved"), isSaved ? "Saved" : file.has_changes ? "Not saved" : "");
    byId("saved").classList.toggle("unsaved", !isSaved);
    byId("tab-set-up").classList.toggle("unsaved", file.has_changes);
    byId("tab-set-up").title = file.has_changes ? "There are changes that are not saved" : "";
    byId("commands").hidden = !(file.exists || file.is_taken);
    const [words, commands] = file.exists
      ? ["To open it here again, or to run it with no panel:", ["panel", "listen"]]
      : ["There is a show in that file already. To open it, start again with:", ["panel"]];
    write(byId("command-words"), words);
    const lines = commands.map((each) => `${each} --config ${file.quoted}`);
    write(byId("command-lines"), lines.map((line) => `${this.#command} ${line}`).join("\n\n"));
  }

  async #save(replace) {
    const reply = await this.request("save", { path: byId("path").value, replace });
    const { conflict, saved } = reply?.result ?? {};
    byId("replace").hidden = !conflict;
    if (saved) showPath(saved);
    if (conflict) {
      const question = "Replace its input, outputs and buttons with these?";
      write(byId("replace-words"), `${conflict}. ${question}`);
    }
  }
}

function showPath(path) {
  byId("path").value = path;
  scrollToEnd(byId("path"));
}
