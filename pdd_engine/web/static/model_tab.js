// The Model tab: the short form, and what `pdd check` finds.
import { chooseNetwork } from "./dropping.js";
import { showFigures, showTiles } from "./figures.js";
import { showFindings, showPlain } from "./network.js";
import { button, byId, field, note, refill, refillFor, select, tick } from "./parts.js";
import { placeLink } from "./picked.js";
import { upload } from "./server.js";
import { askWork, edit, inTurn, session } from "./session.js";

const findingsBox = make("section", { id: "findings", ariaLabel: "Findings" });

function lossesFields({ kinds, values }) {
  const amount = make("input", { type: "text", inputMode: "decimal", name: "losses", value: values.losses, className: "number", id: "losses" });
  const included = tick("The file's demands already hold these losses", values.included, null, { name: "included" });
  const follow = (kind) => (amount.disabled = included.firstChild.disabled = kind === "given");
  const kind = Object.assign(select("How losses are given", Object.entries(kinds), values.kind, follow), { name: "kind" });
  follow(values.kind);
  return [make("div", { className: "field losses" }, make("label", { htmlFor: "losses" }, "Losses"), amount, kind), included];
}

function form(view) {
  const { groups, values } = view.form;
  const fields = (group) => groups[group].map((each) => field(each, values[each.key]));
  const currency = field({ key: "currency", label: "Currency", unit: "" }, values.currency);
  Object.assign(currency.querySelector("input"), { inputMode: "text", maxLength: 12 });
  const element = make(
    "form",
    { autocomplete: "off" },
    make("h2", {}, "What leaks, and what must be kept"),
    ...lossesFields(view.form),
    ...fields("Service"),
    make("details", { open: Boolean(values["prices.production"]) }, make("summary", {}, "Prices"), currency, ...fields("Prices")),
    make("details", {}, make("summary", {}, "More"), ...fields("More")),
    make("button", { type: "submit", className: "primary" }, view.ready ? "Apply" : "Go on to the valves"),
  );
  element.onsubmit = (event) => {
    event.preventDefault();
    const inputs = [...element.elements].filter(({ name }) => name);
    const entered = Object.fromEntries(inputs.map((input) => [input.name, input.type === "checkbox" ? input.checked : input.value]));
    edit({ kind: "form", values: entered }, { then: { tab: "valves" }, keepsFields: true });
  };
  return element;
}

function finding({ severity, text, places }) {
  const links = places.length > 0 && note("Show: ", ...places.map(placeLink));
  return make("li", { className: severity }, make("b", {}, severity === "fault" ? "Fault. " : "To look at. "), text, links);
}

const replace = async (file) => edit({ kind: "network", file: await upload(session.id, file) });

function listFindings(findings) {
  const list = findings && make("ul", {}, ...findings.map(finding));
  refill(
    findingsBox,
    make("h2", {}, "What the check finds"),
    findings?.length ? list : note(findings ? "No faults, and nothing to look at." : "Checking the model…"),
    note(button("Use a mended file", () => chooseNetwork(replace), { className: "plain" }), "and keep your valves."),
  );
}

async function check() {
  if (session.view?.tab !== "model") return;
  const found = await askWork("findings").catch((error) => {
    refill(findingsBox);
    throw error;
  });
  showTiles(found.tiles);
  listFindings(found.findings);
  showFindings(found.map);
}

export function showModel(view) {
  refillFor(byId("side-panel"), [view.form, view.ready, view.network], () => {
    showFigures(null);
    showPlain();
    listFindings(null);
    inTurn("findings", check);
    return [form(view), findingsBox];
  });
}
