// The tempo, the lamps and the words of the Run view, and their short form in the header.

import { byId, capitalize, make, setLevel, setMeter, write } from "../dom.js";

// Lamps are lit half a 60 Hz frame early, because a frame is seen a little after it is drawn.
const HALF_FRAME = 0.008;
const FLASH_SECONDS = 0.12;
// Longer than a beat at the slowest tempo.
const MAX_BEAT = 1.6;
// These overrides are shown in the banner, and not in the list.
const IN_BANNER = ["mute", "hold"];

const isBeating = (music) => ["locked", "coasting"].includes(music.state);

export function updateReadout(changed, show) {
  if (changed.music || changed.input) showMusic(show.music, show.input);
  if (changed.set_list) showSongs(changed.set_list);
  if ("chord" in changed) write(byId("chord"), changed.chord ?? "–");
  if (changed.meters) showMeters(changed.meters);
  if (changed.input) showWarning(changed.input);
  if ("answer" in changed) showAnswer(changed.answer);
}

function showSongs({ song_number, song, next_song }) {
  write(byId("song"), song ?? "Choose a song");
  if (song_number) byId("song").dataset.number = song_number;
  else delete byId("song").dataset.number;
  const next = next_song === null ? ["Last song"] : ["Next: ", make("b", {}, next_song)];
  byId("next-song").replaceChildren(...next);
}

function showAnswer(answer) {
  write(byId("answer"), answer?.words ?? "");
  byId("answer").classList.toggle("refusal", Boolean(answer?.is_refusal));
}

/** Lights the lamps from the predicted beats, so that the network's delay does not matter. */
export function flash(beats, now, music) {
  const latest = beats.filter(([at]) => at <= now + HALF_FRAME).pop();
  const isLit = latest && isBeating(music) && now - latest[0] < MAX_BEAT;
  const [at, beat, beatsPerBar, bar] = isLit ? latest : [-Infinity, 0, 4, 0];
  const brightness = Math.exp(-Math.max(now - at, 0) / FLASH_SECONDS).toFixed(2);
  byId("lamps").style.setProperty("--flash", brightness);
  byId("glance-lamp").style.setProperty("--flash", brightness);
  light(byId("lamps"), beatsPerBar, String, (number) => number === beat);
  light(
    byId("phrase"),
    music.phrase_bars,
    () => "",
    (number) => number <= bar,
  );
  write(byId("bar"), `Bar ${bar || "–"}/${music.phrase_bars}`);
}

function light(list, count, label, isLit) {
  if (list.children.length !== count) {
    list.replaceChildren(...Array.from({ length: count }, (_, n) => make("li", {}, label(n + 1))));
  }
  for (const [index, lamp] of [...list.children].entries()) {
    lamp.classList.toggle("lit", isLit(index + 1));
  }
}

function showMusic(music, input) {
  const state = music.state === "no_signal" && !input.is_chosen ? "no input" : music.state_words;
  const [isMuted, isHeld] = IN_BANNER.map((name) => name in music.overrides);
  const words = [isMuted && "muted", state, isHeld && "hold"].filter(Boolean);
  const tempo = music.bpm?.toFixed(1) ?? "– – –";
  document.body.dataset.state = isMuted ? "muted" : state.replace(" ", "_");
  document.body.classList.toggle("beating", isBeating(music));
  byId("run").classList.toggle("armed", state === "armed");
  byId("run").classList.toggle("bar-in-doubt", music.bar_in_doubt);
  write(byId("state"), words.join(" · "));
  write(byId("glance-state"), words[0]);
  write(byId("bpm"), tempo);
  write(byId("glance-tempo"), music.bpm ? tempo : "");
  write(byId("section"), isBeating(music) ? music.section : "–");
  byId("section").dataset.section = isBeating(music) ? music.section : "";
  write(byId("key"), music.key?.join(" · ") ?? "No key");
  const listed = Object.entries(music.overrides).filter(([name]) => !IN_BANNER.includes(name));
  const tags = listed.map(([, text]) => make("li", {}, text));
  if (music.bar_in_doubt) tags.unshift(make("li", { id: "doubt" }, "beat one is unsure"));
  if (state === "armed") tags.unshift(make("li", { id: "waiting" }, "waiting for a count-in"));
  byId("overrides").replaceChildren(...tags);
}

/** A warning that begins with the input's name keeps that name's own spelling. */
export function inputWarning({ problem, warning }) {
  return problem ? (warning ?? "") : capitalize(warning ?? "");
}

function showWarning(input) {
  const words = input.is_chosen ? inputWarning(input) : "No input is chosen.";
  byId("warning").hidden = !words;
  write(byId("warning"), words);
}

function showMeters(meters) {
  setLevel(byId("level"), byId("level-text"), meters.decibels);
  for (const name of ["confidence", "energy"]) {
    setMeter(byId(name), meters[name]);
    write(byId(`${name}-text`), `${Math.round(100 * meters[name])} %`);
  }
}
