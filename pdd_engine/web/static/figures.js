// The tiles, the verdict and the checklist.
import { alertBox, button, byId, refillFor } from "./parts.js";

const STATE_WORDS = { pending: "being checked" };
let isInFull = false;

export function tile({ label, value, unit, note, alarming }) {
  return make(
    "div",
    { className: alarming ? "tile alarming" : "tile" },
    make("dt", {}, label),
    make("dd", {}, make("b", {}, value), " ", make("span", {}, unit)),
    make("dd", { className: "note", title: note }, note),
  );
}

export function showTiles(tiles) {
  byId("tiles").hidden = !tiles;
  byId("work").classList.remove("outdated");
  byId("tiles").replaceChildren(...(tiles ?? []).map(tile));
}

export function stateMark(state, text = STATE_WORDS[state] ?? state) {
  const mark = make("span", { className: "state" }, text);
  mark.dataset.state = state;
  return mark;
}

export function showVerdict(verdict) {
  byId("verdict").hidden = !verdict;
  if (!verdict) return;
  const { state, lead, text } = verdict;
  byId("verdict").dataset.state = state;
  byId("verdict").title = text;
  refillFor(byId("verdict"), verdict, () => [stateMark(state, lead), make("span", {}, text)]);
}

function line([rule, state, detail]) {
  const words = STATE_WORDS[state] ?? state;
  const item = make("li", { title: detail ? `${words}: ${detail}` : words }, stateMark(state, rule));
  item.append(make("span", { className: "detail" }, detail ? `${words}: ${detail}` : words));
  return item;
}

export function showChecklist(figures) {
  const box = byId("checks");
  box.hidden = !figures || !(figures.checklist || figures.remarks.length);
  if (box.hidden) return;
  const { checklist = [], remarks } = figures;
  box.classList.toggle("in-full", isInFull);
  const toggle = () => {
    isInFull = !isInFull;
    showChecklist(figures);
  };
  const more = remarks.length ? `Details and notes (${remarks.length})` : "Details";
  refillFor(box, [checklist, remarks, isInFull], () => [
    make(
      "div",
      { className: "row" },
      make("h3", {}, checklist.length ? "Checklist" : "About today"),
      button(isInFull ? "Less" : more, toggle, { className: "plain", ariaExpanded: isInFull, ariaLabel: "Details" }),
    ),
    make("ul", { className: "rules" }, ...checklist.map(line)),
    isInFull && alertBox("", remarks, "remarks"),
  ]);
}

export function showFigures(figures) {
  const hint = { state: "hint", lead: "Today", text: "click a pipe to add a PRV, or let pdd suggest valves" };
  showTiles(figures?.tiles);
  showVerdict(figures && (figures.verdict ?? hint));
  showChecklist(figures);
}

// While a slider stands at a setting that has no solution.
export function showNoSolution(text) {
  byId("work").classList.add("outdated");
  showVerdict({ state: "broken", lead: "No solution", text });
}
