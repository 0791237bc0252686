// The map's symbols: each one's name in the legend, and how it is drawn around the origin.
const mapSymbols = (() => {
  "use strict";
  const [INK, RED, ORANGE, WHITE] = ["#1b2a38", "#d55e00", "#e69f00", "#fff"];
  const bowTie = (r) => `M${-r} ${-r * 0.75}v${r * 1.5}L${r} ${-r * 0.75}v${r * 1.5}z`;
  const circle = (r) => `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
  const table = {
    reservoir: ["Source", "M-7 -5h14l-3 10h-8z", INK, WHITE, 1],
    tank: ["Tank", "M-5 -5h10v10h-10z", WHITE, INK, 2],
    pump: ["Pump", `${circle(5)}M-2 -2.5L3 0L-2 2.5z`, WHITE, INK, 1.2],
    valve: ["Valve", bowTie(5.5), WHITE, INK, 1.2],
    "set valve": ["Valve of the scheme", bowTie(8), ORANGE, INK, 1.3],
    "closed pipe": ["Closed pipe", "M-5 -5l10 10M5 -5l-10 10", null, INK, 2.5],
    note: ["To look at", "M0 -6l6 6l-6 6l-6 -6z", "#56b4e9", INK, 1],
    fault: ["Fault", "M0 -7l7 12h-14z", RED, WHITE, 1],
    critical: ["Critical node", circle(8.5), null, RED, 2.5],
  };
  const entries = Object.entries(table).map(([key, [name, outline, fill, stroke, width]]) => {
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
    return [key, { name, draw }];
  });
  return Object.fromEntries(entries);
})();
