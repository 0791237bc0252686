"use strict";

// The map's symbols: each one's name in the legend, and how it is drawn around the origin.
const [mapSymbols, selectionMark] = (() => {
  const [INK, RED, ORANGE, WHITE] = ["#1b2a38", "#d55e00", "#e69f00", "#fff"];
  const bowTie = (r) => `M${-r} ${-r * 0.75}v${r * 1.5}L${r} ${-r * 0.75}v${r * 1.5}z`;
  const circle = (r) => `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

  function symbol(name, outline, fill, stroke, width) {
    const path = new Path2D(outline);
    function draw(pen, x, y, size = 1) {
      pen.save();
      pen.translate(x, y);
      pen.scale(size, size);
      Object.assign(pen, { strokeStyle: WHITE, lineWidth: width + 2.5, lineJoin: "round" });
      pen.stroke(path); // a halo, to stand out from pipes of any colour
      Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
      if (fill) pen.fill(path);
      pen.stroke(path);
      pen.restore();
    }
    return { name, draw };
  }

  const symbols = {
    reservoir: symbol("Source", "M-7 -5h14l-3 10h-8z", INK, WHITE, 1),
    tank: symbol("Tank", "M-5 -5h10v10h-10z", WHITE, INK, 2),
    pump: symbol("Pump", `${circle(5)}M-2 -2.5L3 0L-2 2.5z`, WHITE, INK, 1.2),
    valve: symbol("Valve", bowTie(5.5), WHITE, INK, 1.2),
    "set valve": symbol("Valve of the scheme", bowTie(8), ORANGE, INK, 1.3),
    "closed pipe": symbol("Closed pipe", "M-5 -5l10 10M5 -5l-10 10", null, INK, 2.5),
    logger: symbol("Logger or sensor", `${circle(5.5)}${circle(1.2)}`, "#cc79a7", INK, 1.3),
    note: symbol("To look at", "M0 -6l6 6l-6 6l-6 -6z", "#56b4e9", INK, 1),
    fault: symbol("Fault", "M0 -7l7 12h-14z", RED, WHITE, 1),
    critical: symbol("Critical node", circle(8.5), null, RED, 2.5),
  };
  return [symbols, symbol("Selected", `${circle(6)}M0 -14v8M0 14v-8M-14 0h8M14 0h-8`, null, INK, 2)];
})();
