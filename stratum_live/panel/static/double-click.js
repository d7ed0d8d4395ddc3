// The first click or tap of two can bring another button under the pointer: a row is added or
// removed, or a dialog opens or closes. The second must not press that one.

const DOUBLE_CLICK_MS = 400;
// How far apart the two may be. A finger lands less exactly than a mouse.
const SAME_PLACE_PIXELS = { mouse: 12, touch: 48, pen: 24 };

export function ignoreStrayClicks() {
  let first = null;
  let isStray = false;
  const swallow = (event) => {
    event.preventDefault();
    event.stopPropagation();
  };
  // The second press is judged as it goes down, because Tap and Beat one act at that moment.
  const onPointerDown = (event) => {
    const { x, y, timeStamp, pointerType } = event;
    isStray =
      first &&
      timeStamp - first.timeStamp < DOUBLE_CLICK_MS &&
      Math.hypot(x - first.x, y - first.y) < SAME_PLACE_PIXELS[pointerType] &&
      // Only the show's controls are meant to be pressed in quick succession.
      !(first.isControl && event.target.closest("#controls"));
    if (isStray) swallow(event);
  };
  const onClick = (event) => {
    const button = event.target.closest("button");
    const { x, y, timeStamp, detail } = event;
    if (!detail) return; // It comes from the keyboard.
    if (isStray) swallow(event);
    else if (button) first = { x, y, timeStamp, isControl: button.closest("#controls") };
  };
  document.addEventListener("pointerdown", onPointerDown, { capture: true });
  document.addEventListener("click", onClick, { capture: true });
}
