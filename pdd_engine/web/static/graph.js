// A small graph whose points can be dragged, or moved with the arrow keys.
import { keep } from "./session.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM, SLOP] = [340, 112, 30, 12, 10, 20, 3];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// From zero to at least `most`, in a few round steps.
export function roundAxis(most) {
  const power = 10 ** Math.floor(Math.log10(most / 4));
  const tick = power * [1, 2, 5, 10].find((n) => n * power * 5 >= most);
  return { top: Math.ceil(most / tick) * tick, tick, step: Math.min(power / 10, 0.1) };
}

// An axis has its `top`, its `tick`, the `step` of a move, and perhaps a `label` for its ticks.
// `onMove` gets a point's number and its new place. A drag keeps to the direction that it starts in.
export function graph(name, onMove) {
  const [grid, band, line, handles] = [svg("g"), svg("rect", { class: "band" }), svg("path", { class: "law" }), svg("g")];
  const element = svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, class: "graph", role: "group", "aria-label": name }, band, grid, line, handles);
  let [axes, points] = [null, []];
  const across = (x) => LEFT + (clamp(x, 0, axes[0].top) / axes[0].top) * (WIDTH - LEFT - RIGHT);
  const down = (y) => HEIGHT - BOTTOM - (clamp(y, 0, axes[1].top) / axes[1].top) * (HEIGHT - TOP - BOTTOM);

  function move(n, axis, value) {
    const { step, top } = axes[axis];
    const moved = Number(clamp(Math.round(value / step) * step, 0, top).toFixed(6));
    onMove(n, points[n].with(axis, moved));
  }

  function handle(n) {
    const circle = svg("circle", { r: 6, tabindex: 0, role: "slider", "aria-label": `${name}, point ${n + 1}` });
    let held = null;
    circle.onpointerdown = (event) => {
      held = { from: [event.clientX, event.clientY], axis: null };
      circle.setPointerCapture(event.pointerId);
    };
    circle.onpointermove = (event) => {
      if (!held) return;
      const [dx, dy] = [Math.abs(event.clientX - held.from[0]), Math.abs(event.clientY - held.from[1])];
      if (held.axis === null && Math.max(dx, dy) < SLOP) return;
      held.axis ??= dx > dy ? 0 : 1;
      const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(element.getScreenCTM().inverse());
      const share = held.axis ? (HEIGHT - BOTTOM - y) / (HEIGHT - TOP - BOTTOM) : (x - LEFT) / (WIDTH - LEFT - RIGHT);
      move(n, held.axis, share * axes[held.axis].top);
    };
    circle.onlostpointercapture = () => {
      held = null;
      keep();
    };
    circle.onkeydown = (event) => {
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      const axis = ARROWS[event.key][0] ? 0 : 1;
      move(n, axis, points[n][axis] + ARROWS[event.key][axis] * axes[axis].step * (event.shiftKey ? 10 : 1));
      keep(true);
    };
    return circle;
  }

  function setAxes(next) {
    axes = next;
    const ticks = ({ top, tick }) => Array.from({ length: Math.round(top / tick) + 1 }, (_, n) => Number((n * tick).toFixed(6)));
    const text = (axis, value) => String(axis.label?.(value) ?? value);
    grid.replaceChildren(
      ...ticks(axes[1]).map((y) => svg("path", { d: `M${LEFT} ${down(y)}H${WIDTH - RIGHT}` })),
      ...ticks(axes[1]).map((y) => svg("text", { x: LEFT - 8, y: down(y) + 3.5, "text-anchor": "end" }, text(axes[1], y))),
      ...ticks(axes[0]).map((x) => svg("text", { x: across(x), y: HEIGHT - 5, "text-anchor": "middle" }, text(axes[0], x))),
    );
  }

  // `corners` are those of the line, and `words` say each point to a screen reader.
  function draw(next, corners, words) {
    points = next;
    while (handles.children.length < points.length) handles.append(handle(handles.children.length));
    while (handles.children.length > points.length) handles.lastChild.remove();
    line.setAttribute("d", `M${corners.map(([x, y]) => `${across(x)} ${down(y)}`).join("L")}`);
    points.forEach(([x, y], n) => {
      const attributes = { cx: across(x), cy: down(y), "aria-valuenow": y, "aria-valuetext": words[n] };
      for (const [key, value] of Object.entries(attributes)) handles.children[n].setAttribute(key, value);
    });
  }

  function shade([from, to]) {
    const attributes = { x: across(from), width: Math.max(across(to) - across(from), 1), y: TOP, height: HEIGHT - TOP - BOTTOM };
    for (const [key, value] of Object.entries(attributes)) band.setAttribute(key, value);
  }

  return { element, setAxes, draw, shade, xTop: () => axes[0].top };
}
