"use strict";

// The key to a map's colours and symbols.
function mapLegend(root, map, zoneColours) {
  const MOST_ZONE_KEYS = 10;
  let drawn = null;

  function swatch(colour, name) {
    const line = make("i");
    line.style.background = colour;
    return make("span", { className: "key" }, line, name);
  }

  function zoneKeys(cases) {
    const names = [...new Set(cases.flatMap((shown) => shown.zones.names))];
    const keys = names.slice(0, MOST_ZONE_KEYS).map((zone) => swatch(zoneColours.get(zone), zone));
    const rest = names.length - keys.length;
    return [make("b", {}, "Zones, by inlet"), ...keys, rest ? `and ${rest} more` : ""];
  }

  function scaleKeys({ key, name, title, unit, breaks, colours, still, gapName }, cases) {
    if (key === "zones") return zoneKeys(cases);
    if (!breaks) return [];
    const classes = colours.map((colour, n) => {
      const cell = make("span", {}, make("small", {}, breaks[n]?.toLocaleString("en") ?? ""));
      cell.style.borderColor = colour;
      return cell;
    });
    const dry = !still && cases.some((shown) => shown.cutOff);
    const ramp = make("span", { className: "ramp" }, ...classes);
    const gap = dry ? "Cut off" : gapName;
    return [make("b", {}, `${title ?? name} (${unit})`), ramp, gap ? swatch(map.cutOffColour, gap) : ""];
  }

  function symbolKey({ name, draw }) {
    const icon = make("canvas", { width: 60, height: 60 });
    draw(icon.getContext("2d"), 30, 30, 3);
    return make("span", { className: "key" }, icon, name);
  }

  return function draw(layer, cases, markers) {
    const used = new Set(markers.map(({ symbol }) => symbol));
    const content = JSON.stringify([layer, [...used], cases.map(({ name, cutOff }) => [name, cutOff])]);
    if (content === drawn) return;
    drawn = content;
    const keys = Object.entries(mapSymbols).filter(([key]) => used.has(key));
    root.querySelector("#symbols").replaceChildren(...keys.map(([, symbol]) => symbolKey(symbol)));
    root.querySelector("#scale").replaceChildren(...scaleKeys(layer, cases));
  };
}
