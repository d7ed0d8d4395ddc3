// The first click of two can bring another button under the pointer: a row is added or removed,
// or a dialog opens or closes. The second must not press that one.

const DOUBLE_CLICK_MS = 400;
const SAME_PLACE_PIXELS = 12;

export function ignoreStrayClicks() {
  let first = null;
  const onClick = (event) => {
    const button = event.target.closest("button");
    // A click whose `detail` is 0 comes from the keyboard.
    if (!button || !event.detail) return;
    const { x, y, timeStamp } = event;
    const isSecond =
      first &&
      timeStamp - first.timeStamp < DOUBLE_CLICK_MS &&
      Math.hypot(x - first.x, y - first.y) < SAME_PLACE_PIXELS;
    // Only the show's controls are meant to be pressed in quick succession.
    if (isSecond && !(button === first.button && button.closest("#controls"))) {
      event.preventDefault();
      event.stopPropagation();
    } else {
      first = { x, y, timeStamp, button };
    }
  };
  document.addEventListener("click", onClick, { capture: true });
}
