// The Compare tab: two alternatives, or one and today, side by side.
import { showFigures, stateMark } from "./figures.js";
import { showCases } from "./network.js";
import { byId, note, refillFor, select } from "./parts.js";
import { look } from "./session.js";

const TODAY = -1;
const FIRST = ["Water saved", "Leakage saved", "Benefit a year", "Cost", "Payback", "Net present value"];

function line(heading, cells) {
  return make("tr", {}, make("th", { scope: "row" }, heading), ...cells.map((cell) => make("td", {}, cell ?? "–")));
}

function table({ alternatives, sides }) {
  const options = [[TODAY, "Today"], ...alternatives.map((name, n) => [n, name])];
  const pair = sides.map(({ number }) => number);
  const chooser = (side, n) => select(n ? "On the right" : "On the left", options, side.number, (number) => look({ pair: pair.with(n, Number(number)) }));
  const given = new Set(sides.flatMap(({ rows }) => Object.keys(rows)));
  const headings = new Set([...FIRST.filter((heading) => given.has(heading)), ...given]);
  const checks = sides.map(({ figures }) => new Map((figures.checklist ?? []).map(([rule, ...rest]) => [rule, rest])));
  const mark = (check) => check && Object.assign(stateMark(check[0]), { title: check[1] });
  const rules = [...new Set(checks.flatMap((each) => [...each.keys()]))];
  return make(
    "table",
    { className: "comparison" },
    make("thead", {}, make("tr", {}, make("td"), ...sides.map((side, n) => make("th", { scope: "col" }, chooser(side, n))))),
    make("tbody", {}, ...[...headings].map((heading) => line(heading, sides.map(({ rows }) => rows[heading])))),
    make("tbody", {}, ...rules.map((rule) => line(rule, checks.map((each) => mark(each.get(rule)))))),
  );
}

function breach({ name, figures: { verdict } }) {
  return verdict?.state === "broken" && make("p", { className: "alert failure" }, make("b", {}, `${name}. ${verdict.lead}: `), verdict.text);
}

export function showCompare(view) {
  const { alternatives, sides } = view;
  const hint = alternatives.length < 2 && note("To keep an alternative and try another, press Copy under Valves.");
  const content = [alternatives, sides.map(({ number, rows, figures }) => [number, rows, figures])];
  refillFor(byId("side-panel"), content, () => [table(view), ...sides.map(breach), hint]);
  showFigures(null);
  showCases(sides.map((side) => ({ ...side.case, name: side.name })));
}
