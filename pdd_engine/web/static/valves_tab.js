// The Valves tab: the alternatives, and the valves of the one that is chosen.
import { showFigures, showNoSolution } from "./figures.js";
import { startJob } from "./jobs.js";
import { showCases } from "./network.js";
import { alertBox, button, byId, note, refillFor, row, select, tick } from "./parts.js";
import { edit, isEditing } from "./session.js";
import { formOf, linkButton, valveCard } from "./valve_card.js";

const CONTROLS = { fixed: "Fixed", time: "By time", flow: "By flow", pressure: "By sensor" };
const KEPT_FORMS = { time: "Keep my times", pressure: "Keep my sensors" };
const MOST_LISTED = 6;
const wishes = { count: "3", keepForm: false, showsCautions: null };
let [cards, names] = [new Map(), new Set()];

function alternativesBar({ alternatives, current }) {
  const rename = () => {
    const name = prompt("A name for this alternative", alternatives[current]);
    if (name !== null) edit({ kind: "rename", name });
  };
  const plain = { className: "plain" };
  const choose = (number) => edit({ kind: "choose", number: Number(number) });
  return make(
    "div",
    { className: "alternatives" },
    select("Alternative", alternatives.map((name, n) => [n, name]), current, choose),
    make(
      "div",
      { className: "buttons" },
      button("Copy", () => edit({ kind: "copy" }), { ...plain, title: "Keep this one, and go on with a copy" }),
      button("New", () => edit({ kind: "blank" }), plain),
      button("Rename", rename, plain),
      button("Delete", () => edit({ kind: "delete" }), plain),
    ),
  );
}

function controlSwitch(chosen) {
  const choice = ([control, text]) => button(text, () => control === chosen || edit({ kind: "control", control }), { ariaPressed: control === chosen });
  return make("div", { className: "segments wide", role: "group", ariaLabel: "Control" }, ...Object.entries(CONTROLS).map(choice));
}

function searches({ control, valves }) {
  const counts = [1, 2, 3, 4, 5, 6, 8, 10].map((n) => [n, `up to ${n}`]);
  const optimise = () => startJob({ kind: "optimise", keep_form: wishes.keepForm });
  const suggest = () => startJob({ kind: "suggest", count: Number(wishes.count) });
  return make(
    "div",
    { className: "searches" },
    make(
      "div",
      { className: "buttons" },
      button("Optimise these", optimise, { className: valves.length ? "primary" : "", disabled: !valves.length }),
      button("Suggest valves", suggest, { className: valves.length ? "" : "primary" }),
      select("How many new valves", counts, wishes.count, (count) => (wishes.count = count)),
    ),
    valves.length > 0 && control in KEPT_FORMS && tick(KEPT_FORMS[control], wishes.keepForm, (keeps) => (wishes.keepForm = keeps)),
  );
}

function closedPipe(pipe) {
  const open = button("Open", () => edit({ kind: "restore", name: pipe.id }), { className: "plain", ariaLabel: `Open ${pipe.id}` });
  return make("li", { className: "valve" }, row(linkButton(pipe), make("small", {}, "Closed pipe"), open));
}

function ownValves(own) {
  if (!own.length) return null;
  const one = ({ id }) => button(`+ ${id}`, () => edit({ kind: "add", name: id }), { className: "chip", ariaLabel: `Set ${id}` });
  const all = own.length > 1 && button(`+ all ${own.length}`, () => edit({ kind: "add own" }), { className: "chip" });
  const chips = make("div", { className: "buttons" }, ...own.slice(0, MOST_LISTED).map(one), all);
  return make("div", { className: "own" }, note("Also set the network's own valves:"), chips);
}

// They are folded away once there are valves to make room for, unless the user has said otherwise.
function cautions(caveats, hasValves) {
  const onclick = ({ target }) => void (wishes.showsCautions = !target.parentNode.open);
  const summary = make("summary", { onclick }, caveats.length > 1 ? `${caveats.length} cautions about the model` : "A caution about the model");
  return caveats.length > 0 && make("details", { className: "alert", open: wishes.showsCautions ?? !hasValves }, summary, alertBox("", caveats, "remarks"));
}

function panel(view) {
  const { control, valves, closed, own, units } = view.scheme;
  cards = new Map(valves.map((valve) => [valve.name, valveCard(valve, control, units)]));
  const list = make("ul", { className: "valves" }, ...[...cards.values()].map(({ element }) => element), ...closed.map(closedPipe));
  const empty = make("p", { className: "empty" }, "No valve yet. Click a pipe on the map, or find one by its id.");
  return [
    alternativesBar(view),
    controlSwitch(control),
    cautions(view.figures.caveats, list.children.length > 0),
    list.children.length ? list : empty,
    ...(view.figures.overrides ?? []).map((text) => note(text)),
    ownValves(own),
    searches(view.scheme),
  ];
}

export function showTrial({ error, figures, duties, case: shown }) {
  if (error) return showNoSolution(error);
  showFigures(figures);
  for (const [name, card] of cards) card.tell(duties[name]);
  showCases([shown]);
}

export function showValves(view) {
  const { valves, ...scheme } = view.scheme;
  const shapes = valves.map((valve) => ({ ...valve, setting: formOf(valve, scheme.control) }));
  const before = cards;
  refillFor(byId("side-panel"), [view.alternatives, view.current, scheme, shapes, view.figures.caveats, view.figures.overrides], () => panel(view));
  if (cards !== before || !isEditing()) for (const { name, setting } of valves) cards.get(name).set(setting, view.duties[name]);
  // A valve that was just added is the one to work on.
  const added = valves.filter(({ name }) => !names.has(name));
  if (added.length === 1 && valves.length === names.size + 1) cards.get(added[0].name).element.querySelector("input, circle")?.focus();
  names = new Set(cards.keys());
  showTrial(view);
}
