"use strict";

// The shape of a network, from report/charts/network_map.py, and what lies near a point of it.
// A link is two halves. Each takes the colour of its junction, where its leakage is also booked.
function fromBase64(text, Type) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Type(bytes.buffer);
}

function mapGeometry(map) {
  const xy = fromBase64(map.xy, Float32Array);
  const [ends, bends] = [fromBase64(map.ends, Int32Array), fromBase64(map.bends, Float32Array)];
  const nodeAt = (node) => [xy[2 * node], xy[2 * node + 1]];
  const box = { left: Infinity, right: -Infinity, bottom: Infinity, top: -Infinity };
  const [flat, firsts, owners, middles] = [[], [0], [], []];

  function halve(line) {
    const lengths = line.slice(1).map(([x, y], i) => Math.hypot(x - line[i][0], y - line[i][1]));
    let [left, i] = [lengths.reduce((a, b) => a + b) / 2, 0];
    while (i < lengths.length - 1 && left > lengths[i]) left -= lengths[i++];
    const share = lengths[i] ? left / lengths[i] : 0;
    const middle = line[i].map((from, axis) => from + share * (line[i + 1][axis] - from));
    return [[...line.slice(0, i + 1), middle], [middle, ...line.slice(i + 1)]];
  }

  function addHalf(line, owner) {
    for (const [x, y] of line) {
      flat.push(x, y);
      [box.left, box.right] = [Math.min(box.left, x), Math.max(box.right, x)];
      [box.bottom, box.top] = [Math.min(box.bottom, y), Math.max(box.top, y)];
    }
    firsts.push(flat.length);
    owners.push(owner);
  }

  let bend = 0;
  fromBase64(map.bendCounts, Int32Array).forEach((count, link) => {
    const [start, end] = [ends[2 * link], ends[2 * link + 1]];
    const line = [nodeAt(start)];
    for (; count--; bend += 2) line.push([bends[bend], bends[bend + 1]]);
    const [first, second] = halve([...line, nodeAt(end)]);
    addHalf(first, start < map.junctions ? start : end);
    addHalf(second, end < map.junctions ? end : start);
    middles.push(second[0]);
  });
  const points = Float32Array.from(flat);

  function nearestNode([x, y]) {
    let [node, least] = [null, Infinity];
    for (let n = 0; n < xy.length / 2; n++) {
      const square = (xy[2 * n] - x) ** 2 + (xy[2 * n + 1] - y) ** 2;
      if (square < least) [node, least] = [n, square];
    }
    return { node, distance: Math.sqrt(least) };
  }

  function nearestLink([x, y]) {
    let [link, least] = [null, Infinity];
    for (let half = 0; half < owners.length; half++) {
      for (let i = firsts[half]; i < firsts[half + 1] - 2; i += 2) {
        const dx = points[i + 2] - points[i];
        const dy = points[i + 3] - points[i + 1];
        const along = clamp(((x - points[i]) * dx + (y - points[i + 1]) * dy) / (dx * dx + dy * dy || 1), 0, 1);
        const square = (points[i] + along * dx - x) ** 2 + (points[i + 1] + along * dy - y) ** 2;
        if (square < least) [link, least] = [half >> 1, square];
      }
    }
    return { link, distance: Math.sqrt(least) };
  }

  const span = Math.max(box.right - box.left, box.top - box.bottom) || 1;
  const [wide, high] = [box.right - box.left, box.top - box.bottom].map((side) => Math.max(side, span / 10));
  const lengths = middles.map(([x, y], link) => 2 * Math.hypot(x - xy[2 * ends[2 * link]], y - xy[2 * ends[2 * link] + 1]));
  const usualLength = Float32Array.from(lengths).sort()[lengths.length >> 1] || Infinity;
  return {
    // Half `h` belongs to link `h >> 1`. Its x and y are `points`, from `firsts[h]` to `firsts[h + 1]`.
    points,
    firsts,
    owners,
    junctions: map.junctions,
    wide,
    high,
    middle: [(box.left + box.right) / 2, (box.bottom + box.top) / 2],
    // Between nodes: as if they were spread evenly, or less where they crowd into a part of the map.
    spacing: Math.min(Math.sqrt((wide * high) / map.nodes.length), 2 * usualLength),
    nodeAt,
    placeOf: (element) => ("node" in element ? nodeAt(element.node) : middles[element.link]),
    nearestNode,
    nearestLink,
  };
}
