"use strict";

// Turns pointer, wheel and keys on a canvas into `pan`, `zoom`, `hover`, `leave` and `pick`.
function mapGestures(canvas, { pan, zoom, hover, leave, pick }, ownsWheel) {
  const [CLICK_SLOP, KEY_STEP] = [4, 60];
  const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
  const ZOOMS = { "+": 2, "=": 2, "-": 0.5, 0: 0 };
  const at = (event) => [event.offsetX, event.offsetY];
  let held = null;

  canvas.onpointerdown = (event) => {
    if (event.button) return;
    held = { last: at(event), hasMoved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!held) return hover(at(event), event);
    const shift = at(event).map((value, axis) => value - held.last[axis]);
    if (!held.hasMoved && Math.hypot(...shift) < CLICK_SLOP) return;
    held = { last: at(event), hasMoved: true };
    pan(shift);
  };
  canvas.onpointerup = (event) => {
    if (held && !held.hasMoved) pick(at(event));
  };
  canvas.onlostpointercapture = () => (held = null);
  canvas.onpointerleave = leave;
  canvas.ondblclick = (event) => zoom(2, at(event));
  canvas.onwheel = (event) => {
    if (!ownsWheel && !event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls a report
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 40 : 1);
    zoom(1.25 ** clamp(-pixels / (event.ctrlKey ? 25 : 100), -1, 1), at(event));
  };
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) pan(ARROWS[event.key].map((sign) => sign * KEY_STEP));
    else if (event.key in ZOOMS) zoom(ZOOMS[event.key]);
    else if (event.key === "Enter") pick([canvas.clientWidth / 2, canvas.clientHeight / 2], Infinity);
    else return;
    event.preventDefault();
  };
}
