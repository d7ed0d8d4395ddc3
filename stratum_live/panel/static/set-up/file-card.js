// Saving the show file.

import { byId, write } from "../dom.js";
import { Card, keepScrolledToEnd, onSubmit, Question, scrollToEnd } from "./card.js";

export class FileCard extends Card {
  #path = null;
  #backup = null;
  #show = null;
  #question = new Question("replace");
  #applyOpenForms;

  /** `applyOpenForms()` resolves to whether all that was being edited is now in the show. */
  constructor(socket, applyOpenForms) {
    super(socket, "file-card");
    this.#applyOpenForms = applyOpenForms;
    onSubmit("save", () => this.#save());
    keepScrolledToEnd(byId("path"));
    byId("keep-page").onclick = () => this.#save("page");
    byId("keep-file").onclick = () => this.#save("file");
    byId("path").oninput = () => this.#question.close();
  }

  update(changed, show) {
    this.#show = show;
    if (changed.file || "chosen" in changed) this.#showFile();
  }

  #showFile() {
    const { file, chosen } = this.#show;
    if (file.path !== this.#path) showPath(file.path);
    this.#path = file.path;
    let state = file.exists ? "Saved" : "";
    if (file.exists && !chosen) state = "Saved, with no input";
    if (file.is_changed_on_disk) state = "Changed on disk";
    if (file.has_changes) state = "Not saved";
    write(byId("saved"), state);
    byId("saved").classList.toggle("unsaved", state !== "Saved");
    byId("tab-set-up").classList.toggle("unsaved", file.has_changes);
    byId("tab-set-up").title = file.has_changes ? "There are changes that are not saved" : "";
    const notes = [
      file.exists && !chosen && "No input is chosen, so this file will open the default input.",
      file.is_changed_on_disk && "Another program has changed the file. Save asks which to keep.",
      this.#backup && `The other version is kept as ${this.#backup}`,
    ];
    write(byId("file-note"), notes.filter(Boolean).join(" "));
    byId("commands").hidden = !(file.exists || file.is_taken);
    const [words, commands] = file.exists
      ? ["To open it here again, or to run it with no panel:", ["panel", "listen"]]
      : ["There is a show in that file already. To open it, start again with:", ["panel"]];
    write(byId("command-words"), words);
    const lines = commands.map((each) => `${file.command} ${each} --config ${file.quoted}`);
    write(byId("command-lines"), lines.join("\n\n"));
  }

  /** `keep` is the answer to a conflict: "page" or "file". */
  async #save(keep) {
    this.#question.close();
    if (!(await this.#applyOpenForms())) {
      return this.showError("Nothing was saved: correct or cancel the Edit form that is open.");
    }
    const reply = await this.request("save", { path: byId("path").value, keep });
    const { conflict, is_own_file, saved, backup } = reply?.result ?? {};
    if (conflict) {
      byId("keep-file").hidden = !is_own_file;
      this.#question.ask(`${conflict}. The version that is replaced is kept as a backup.`);
    }
    if (!saved) return;
    this.#backup = backup;
    this.#showFile();
    showPath(saved);
  }
}

function showPath(path) {
  byId("path").value = path;
  scrollToEnd(byId("path"));
}
