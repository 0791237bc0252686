"use strict";

// One canvas of the map, under its heading.
function mapView(camera, paint, fillsItsBox) {
  const MOST_LIVE_HALVES = 4000; // with more in sight, a moving map slides its last picture about
  const canvas = make("canvas", { role: "img", tabIndex: 0 });
  const [title, lowest] = [make("b"), make("span", { className: "note" })];
  const element = make("div", { className: "view" }, make("p", {}, title, lowest), canvas);
  let [painted, picture] = [null, null];

  function freshPen() {
    if (!fillsItsBox) canvas.style.height = `${camera.heightFor(canvas.clientWidth)}px`;
    const least = fillsItsBox ? 1 : 1.5;
    const sharpness = document.body.matches(".printing") ? 3 : Math.max(devicePixelRatio, least);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * sharpness));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.resetTransform();
    pen.clearRect(0, 0, width, height);
    pen.scale(sharpness, sharpness);
    return pen;
  }

  function draw(scene) {
    const [pen, view] = [freshPen(), camera.projection(canvas)];
    [painted, picture] = [{ view, halves: paint(pen, view, scene) }, null];
  }

  // Returns false if the map is light enough to be painted anew.
  function slide() {
    if (!painted || painted.halves <= MOST_LIVE_HALVES || !canvas.width || !canvas.height) return false;
    if (!picture) {
      picture = make("canvas", { width: canvas.width, height: canvas.height });
      picture.getContext("2d").drawImage(canvas, 0, 0);
    }
    const [pen, now, then] = [freshPen(), camera.projection(canvas), painted.view];
    const growth = now.scale / then.scale;
    pen.drawImage(picture, ...now.toScreen(then.toMap([0, 0])), then.width * growth, then.height * growth);
    return true;
  }

  function name(heading, note) {
    [title.textContent, lowest.textContent, canvas.ariaLabel] = [heading, note, `Map: ${heading}`];
  }

  return { element, canvas, draw, slide, name };
}
