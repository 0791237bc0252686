"use strict";

// Which part of the network the views show. They all share it, and so move in step.
function mapCamera(geometry) {
  const [PADDING, MOST_ZOOM, CLEAR_SPACING] = [26, 2000, 45];
  const { wide, high } = geometry;
  let [zoom, centre] = [1, geometry.middle];

  function projection({ clientWidth: width, clientHeight: height }) {
    const scale = zoom * Math.max(Math.min((width - 2 * PADDING) / wide, (height - 2 * PADDING) / high), 1e-12);
    const [left, top] = [width / 2 - centre[0] * scale, height / 2 + centre[1] * scale];
    return {
      width,
      height,
      scale,
      zoom,
      left, // where the map's origin lies on the screen
      top,
      room: scale * geometry.spacing, // pixels between nodes
      toScreen: ([x, y]) => [left + x * scale, top - y * scale],
      toMap: ([x, y]) => [(x - left) / scale, (top - y) / scale],
    };
  }

  function zoomBy(factor, canvas, about) {
    const [before, fixed] = [zoom, about ? projection(canvas).toMap(about) : centre];
    zoom = clamp(before * factor, 1, MOST_ZOOM);
    centre = zoom > 1 ? fixed.map((at, axis) => at + ((centre[axis] - at) * before) / zoom) : geometry.middle;
  }

  function panBy([dx, dy], canvas) {
    const { scale } = projection(canvas);
    centre = [centre[0] - dx / scale, centre[1] + dy / scale];
  }

  // Near enough to tell one pipe from the next.
  function closeInOn(place, canvas) {
    zoom = clamp(zoom * Math.max(CLEAR_SPACING / projection(canvas).room, 1), 1, MOST_ZOOM);
    centre = zoom > 1 ? place : geometry.middle;
  }

  const heightFor = (width) => Math.round(clamp(((width - 2 * PADDING) * high) / wide + 2 * PADDING, 260, 500));
  return { projection, zoomBy, panBy, closeInOn, heightFor };
}
