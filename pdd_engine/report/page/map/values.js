"use strict";

// What a case has at each junction: its value, its zone, and the colour that a layer gives it.
function mapValues(map) {
  const [GAP, FULL_SCALE, PLAIN] = [-32768, 32767, "#9aa6b2"];

  function valueAt(shown, key, node, time) {
    const packed = shown.values?.[key];
    if (!packed) return NaN;
    packed.array ??= fromBase64(packed.codes, Int16Array);
    const row = packed.array.length > map.junctions ? time : 0;
    const code = packed.array[row * map.junctions + node];
    return code === GAP ? NaN : (packed.top * code * Math.abs(code)) / FULL_SCALE ** 2;
  }

  function zoneAt({ zones }, node) {
    zones.array ??= fromBase64(zones.of, Int32Array);
    return zones.names[zones.array[node]];
  }

  // A zone keeps its colour from one case to the next.
  const zoneNames = new Set(map.cases.flatMap((shown) => shown.zones?.names ?? []));
  const zoneColours = new Map([...zoneNames].map((name, n) => [name, map.zoneColours[n % map.zoneColours.length]]));

  function colourAt(shown, { key, breaks, colours }, node, time) {
    if (node >= map.junctions) return PLAIN;
    if (key === "zones") return zoneColours.get(zoneAt(shown, node)) ?? PLAIN;
    if (!shown.values?.[key]) return PLAIN;
    const value = valueAt(shown, key, node, time);
    if (Number.isNaN(value)) return map.cutOffColour; // or, in a still layer, no hydrant
    let above = 0;
    while (above < breaks.length && value >= breaks[above]) above++;
    return colours[above];
  }

  // The layers that go with `layer`, in words.
  function describe(shown, layer, node, time) {
    if (layer.key === "zones") return zoneAt(shown, node) ?? "no zone";
    if (Number.isNaN(valueAt(shown, "pressure", node, time))) return "cut off";
    const told = map.layers.filter(({ key, still }) => still === layer.still && shown.values[key]);
    const parts = told.map(({ key, name, unit, signed }) => {
      const value = valueAt(shown, key, node, time);
      const digits = key === "leakage" ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 1 };
      const number = value.toLocaleString("en", { ...digits, signDisplay: signed ? "exceptZero" : "negative" });
      const amount = Number.isNaN(value) ? "–" : `${number} ${unit}`;
      return key === "pressure" ? amount : `${name.toLowerCase()} ${amount}`;
    });
    return parts.join(", ");
  }

  const coloursOf = (shown, layer, time) => map.nodes.map((_, node) => colourAt(shown, layer, node, time));
  return { coloursOf, describe, zoneColours };
}
