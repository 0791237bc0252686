"use strict";

// Paints pipes, symbols and labels on a canvas, which stays quick at any size and needs no WebGL.
function mapPainter(geometry, font) {
  const [CROWDED, EDGE, HIGHLIGHT, TRAIL] = [60, 10, "#1b2a38", "#ffd6ea"];
  const { points, firsts, owners, placeOf } = geometry;

  function traceHalf(pen, half, { left, top, scale }) {
    pen.moveTo(left + points[firsts[half]] * scale, top - points[firsts[half] + 1] * scale);
    for (let i = firsts[half] + 2; i < firsts[half + 1]; i += 2) {
      pen.lineTo(left + points[i] * scale, top - points[i + 1] * scale);
    }
  }

  // Out of sight means that all its points lie beyond one edge.
  function isInSight(half, { left, top, scale, width, height }) {
    let beyond = 15;
    for (let i = firsts[half]; i < firsts[half + 1] && beyond; i += 2) {
      const x = left + points[i] * scale;
      const y = top - points[i + 1] * scale;
      beyond &= (x < -EDGE ? 1 : 0) | (x > width + EDGE ? 2 : 0) | (y < -EDGE ? 4 : 0) | (y > height + EDGE ? 8 : 0);
    }
    return !beyond;
  }

  function strokeHalves(pen, halves, view, style) {
    Object.assign(pen, style);
    pen.beginPath();
    for (const half of halves) traceHalf(pen, half, view);
    pen.stroke();
  }

  const pipeWidth = ({ room }) => clamp(room / 7, 1.1, 3.5);

  // Returns how many halves were in sight.
  function pipes(pen, view, colours) {
    const byColour = new Map();
    let count = 0;
    for (let half = 0; half < owners.length; half++) {
      if (!isInSight(half, view)) continue;
      const colour = colours[owners[half]];
      if (!byColour.has(colour)) byColour.set(colour, []);
      byColour.get(colour).push(half);
      count++;
    }
    // Browsers draw lines of one device pixel several times faster, and crowded maps need them.
    const isFine = view.room < 5 || count > 20000;
    const lineWidth = isFine ? 0.99 / Math.min(pen.getTransform().a, 2) : pipeWidth(view);
    const style = { lineWidth, lineCap: isFine ? "square" : "round", lineJoin: "round" };
    for (const [strokeStyle, halves] of byColour) strokeHalves(pen, halves, view, { ...style, strokeStyle });
    if (view.room >= 30) junctions(pen, view, colours);
    return count;
  }

  function junctions(pen, view, colours) {
    for (let node = 0; node < geometry.junctions; node++) {
      const [x, y] = view.toScreen(geometry.nodeAt(node));
      if (x < -EDGE || y < -EDGE || x > view.width + EDGE || y > view.height + EDGE) continue;
      pen.fillStyle = colours[node];
      pen.beginPath();
      pen.arc(x, y, Math.min(view.room / 11, 5.5), 0, 2 * Math.PI);
      pen.fill();
    }
  }

  // To be painted under the pipes, which then show through it.
  function underline(pen, view, links, strokeStyle, more) {
    const halves = links.flatMap((link) => [2 * link, 2 * link + 1]);
    strokeHalves(pen, halves, view, { strokeStyle, lineWidth: pipeWidth(view) + more, lineCap: "round", lineJoin: "round" });
  }

  function labels(pen, view, markers) {
    Object.assign(pen, { font: `600 12px ${font}`, lineWidth: 4, strokeStyle: "#fff", fillStyle: "#1b2a38" });
    const taken = [];
    for (const marker of markers.filter(({ name }) => name)) {
      const [[x, y], length] = [view.toScreen(placeOf(marker)), pen.measureText(marker.name).width];
      const spots = [-7, 16].flatMap((dy) => [[x + 10, y + dy], [x - 10 - length, y + dy]]);
      const clear = ([left, base]) =>
        left > 0 && left + length < view.width &&
        taken.every(([l, b, n]) => Math.abs(b - base) > 13 || left > l + n || l > left + length);
      const spot = spots.find(clear);
      if (!spot) continue;
      taken.push([...spot, length]);
      pen.strokeText(marker.name, ...spot);
      pen.fillText(marker.name, ...spot);
    }
  }

  function symbols(pen, view, markers) {
    const size = markers.length > CROWDED * view.zoom ? 0.65 : 1;
    for (const marker of markers) {
      const [x, y] = view.toScreen(placeOf(marker));
      if (x < -EDGE || y < -EDGE || x > view.width + EDGE || y > view.height + EDGE) continue;
      const leads = marker.name || marker.symbol === "critical";
      mapSymbols[marker.symbol].draw(pen, x, y, leads ? 1 : size);
    }
  }

  // `selected` is a node or a link, and `trail` the links of a path.
  return function paint(pen, view, { colours, markers, selected, trail }) {
    underline(pen, view, trail, TRAIL, 9);
    if (selected && "link" in selected) {
      underline(pen, view, [selected.link], HIGHLIGHT, 7);
      underline(pen, view, [selected.link], "#fff", 3);
    }
    const count = pipes(pen, view, colours);
    symbols(pen, view, markers);
    if (selected && "node" in selected) selectionMark.draw(pen, ...view.toScreen(placeOf(selected)));
    labels(pen, view, markers);
    return count;
  };
}
