// Small pieces of the page. `make` is the report's, from elements.js.
export const byId = (id) => document.getElementById(id);

export function button(text, onclick, properties = {}) {
  return make("button", { type: "button", onclick, ...properties }, text);
}

export const note = (...text) => make("p", { className: "note" }, ...text);
export const row = (...children) => make("div", { className: "row" }, ...children);

export function select(label, options, value, onchange) {
  const choices = options.map(([key, text]) => make("option", { value: key }, text));
  const element = make("select", { ariaLabel: label }, ...choices);
  return Object.assign(element, { value, onchange: () => onchange?.(element.value) });
}

export function tick(text, checked, onchange, properties = {}) {
  const input = make("input", { type: "checkbox", checked, onchange: () => onchange?.(input.checked), ...properties });
  return make("label", { className: "tick" }, input, text);
}

// A number with its unit. `key` names it, and `usual` is what holds while it is empty.
export function field({ key, label, unit, hint, usual }, value, onchange = null) {
  const input = make("input", { type: "text", inputMode: "decimal", name: key, value, placeholder: usual ?? "", className: "number", onchange });
  return make("label", { className: "field" }, make("span", {}, label, hint && make("small", {}, hint)), input, make("span", { className: "unit" }, unit));
}

export function alertBox(heading, lines, className = "alert") {
  const items = lines.map((line) => make("li", {}, line));
  return lines.length ? make("div", { className }, heading && make("h2", {}, heading), make("ul", {}, ...items)) : null;
}

// A text field that offers the ids which are like what has been typed.
let lists = 0;
export function idField(label, ids, value, onchange) {
  const list = make("datalist", { id: `ids-${lists++}` });
  const input = make("input", { type: "text", ariaLabel: label, value, autocomplete: "off", spellcheck: false });
  input.setAttribute("list", list.id);
  input.oninput = () => list.replaceChildren(...idsLike(ids, input.value).map((n) => make("option", { value: ids[n] })));
  input.onchange = () => onchange(input.value);
  return { input, element: make("span", { className: "id-field" }, input, list) };
}

// Leaving a field can redraw its panel. A button that is replaced while it is down loses its click.
let click = null;
export const afterClick = () => click;
addEventListener("pointerdown", ({ target, button: which }) => {
  if (which || !target.closest?.("button, summary, .tick")) return;
  click = new Promise((done) => {
    for (const kind of ["pointerup", "pointercancel", "blur"]) addEventListener(kind, () => setTimeout(done), { once: true });
  });
});

// Puts new children in a box, and gives the focus to whichever has the name of the one that had it.
export function refill(box, ...children) {
  const nameOf = (element) => element.ariaLabel ?? (element.name || element.textContent);
  const had = box.contains(document.activeElement) ? nameOf(document.activeElement) : null;
  const { scrollTop } = box;
  box.replaceChildren(...children.filter(Boolean));
  box.scrollTop = scrollTop;
  if (had === null) return;
  const controls = [...box.querySelectorAll(":is(button, input, select, summary, [tabindex]):not(:disabled)")];
  (controls.find((each) => nameOf(each) === had) ?? controls[0])?.focus({ preventScroll: true });
}

// The same, but only if `content` is not what the box was last filled for.
export function refillFor(box, content, build) {
  const key = JSON.stringify(content);
  if (box.filledFor === key) return;
  box.filledFor = key;
  refill(box, ...build());
}
