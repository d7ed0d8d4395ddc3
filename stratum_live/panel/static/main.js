// The page's entry point: it passes what the socket receives to the Run and Set up views.

import { byId, write } from "./dom.js";
import { ignoreStrayClicks } from "./double-click.js";
import { PortList, showPortTags } from "./ports.js";
import { Controls } from "./run/controls.js";
import { flash, updateReadout } from "./run/readout.js";
import { Scope } from "./run/scope.js";
import { drawTempogram } from "./run/tempogram.js";
import { SetUp } from "./set-up/set-up.js";
import { Socket } from "./socket.js";

const CUT_OFF_WORDS = {
  "cut-off": ["Cut off", "The show cannot be reached, and buttons do nothing. Trying again…"],
  ended: ["Show ended", "The program has been stopped. Waiting for it to start again…"],
  refused: ["Not let in", "Scan the code again, under Set up on the computer that runs the show."],
};

/** The latest of each part of a frame. */
const show = {};
const scope = new Scope(byId("scope"));
let version = null;
let hasView = false;

const socket = new Socket({
  hello(message) {
    if (version && version !== message.version) location.reload();
    version = message.version;
    scope.clear();
    controls.build(message.controls);
    byId("tabs").hidden = !message.can_set_up;
    if (message.can_set_up) setUp.begin(message.controls);
  },

  frame({ changed, sound }) {
    Object.assign(show, changed);
    scope.addPeaks(sound);
    const canSetUp = !byId("tabs").hidden;
    if (!hasView) {
      const isReady = show.input.is_chosen && !show.unsaved;
      const wanted = location.hash.slice(1) || (isReady ? "run" : "set-up");
      showView(canSetUp && wanted === "set-up" ? wanted : "run");
    }
    updateReadout(changed, show);
    if (canSetUp) setUp.update(changed, show);
    controls.update(changed);
    if (changed.strengths || changed.music || changed.song_names) refreshTempogram();
    if (changed.ports || changed.input || "answer" in changed) portList.update(show);
  },

  stateChanged(state) {
    document.body.dataset.connection = state;
    for (const part of document.querySelectorAll("main, #ports")) part.inert = state !== "up";
    if (state === "up") return;
    write(byId("cut-off-title"), CUT_OFF_WORDS[state][0]);
    write(byId("cut-off-words"), CUT_OFF_WORDS[state][1]);
    for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  },
});
const controls = new Controls(socket, show);
const portList = new PortList(socket);
const setUp = new SetUp(socket);

function showView(view) {
  hasView = true;
  document.body.dataset.view = view;
  history.replaceState(null, "", `#${view}`);
  for (const tab of byId("tabs").children) {
    tab.setAttribute("aria-current", tab.dataset.view === view);
  }
  redraw();
}

function redraw() {
  refreshTempogram();
  if (show.ports) showPortTags(show);
}

function refreshTempogram() {
  if (show.tempi && document.body.dataset.view === "run") drawTempogram(byId("tempogram"), show);
}

function animate() {
  requestAnimationFrame(animate);
  if (!show.music) return;
  const now = socket.clock.showTime();
  const isUp = socket.state === "up";
  flash(isUp ? show.beats : [], now - show.music.offset, show.music);
  if (isUp && document.body.dataset.view === "run") scope.draw(show.beats, now);
}

/** Browsers offer this only on the show's own computer, as the network's pages are plain HTTP. */
function keepAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

for (const tab of byId("tabs").children) tab.onclick = () => showView(tab.dataset.view);
byId("ports").onclick = () => byId("port-list").showModal();
for (const button of document.querySelectorAll("dialog .close")) {
  button.onclick = () => button.closest("dialog").close();
}
window.addEventListener("resize", redraw);
document.addEventListener("visibilitychange", keepAwake);
ignoreStrayClicks();
keepAwake();
animate();
