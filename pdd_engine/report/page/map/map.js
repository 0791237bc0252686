"use strict";

// The network's map, in the report and in `pdd serve`: one case, or two in step.
// `options` are for the latter: `fills` its box and takes the wheel, `onPick`, `onLayer`, `onTime`.
function networkMap(root, map, options = {}) {
  const [REACH, HEADING, FRAME_MS, SETTLE_MS] = [14, 60, 250, 120];
  const find = (selector) => root.querySelector(selector);
  const geometry = mapGeometry(map);
  const [camera, values] = [mapCamera(geometry), mapValues(map)];
  const paint = mapPainter(geometry, getComputedStyle(root).fontFamily);
  const drawLegend = mapLegend(root, map, values.zoneColours);
  const state = { layers: [], layer: null, time: map.opening, panes: [], selected: null, trail: [] };
  const views = [];

  // Drawing

  const isTimeless = () => state.layer.key === "plain" || Boolean(state.layer.still);

  function markersOf(shown) {
    const worst = state.layer.key === "spare" ? shown.tightest : null;
    const node = (isTimeless() ? worst : shown.critical?.[state.time]) ?? null;
    const taken = new Set(shown.markers.map((marker) => marker.link ?? -1));
    const others = map.markers.filter((marker) => !taken.has(marker.link));
    return [...others, ...shown.markers, ...(node === null ? [] : [{ symbol: "critical", node }])];
  }

  function noteOn(shown) {
    const node = shown.critical?.[state.time] ?? null;
    if (state.layer.still || node === null) return shown.notes?.[state.layer.key] ?? "";
    return `Lowest ${shown.lowest[state.time]} at ${map.nodes[node]}`;
  }

  // Two views of a wide network are larger one above the other.
  function arrange(box) {
    const scaleIn = (across, down) => Math.min(box.clientWidth / across / geometry.wide, (box.clientHeight / down - HEADING) / geometry.high);
    box.classList.toggle("stacked", views.length > 1 && scaleIn(1, 2) > scaleIn(2, 1));
  }

  function draw() {
    const { panes, layer, time, selected, trail } = state;
    const markers = panes.map(({ shown }) => markersOf(shown));
    drawLegend(layer, panes.map(({ shown }) => shown), markers.flat());
    find(".clock").style.visibility = layer.still ? "hidden" : "";
    find("#now").textContent = `${map.times[time]} h`;
    if (options.fills) arrange(find(".views"));
    panes.forEach(({ shown, heading }, n) => {
      views[n].name(heading, noteOn(shown));
      views[n].draw({ colours: values.coloursOf(shown, layer, time), markers: markers[n], selected, trail });
    });
  }

  let [nextFrame, settling] = [null, null];
  function inNextFrame(work) {
    if (!nextFrame) {
      requestAnimationFrame(() => {
        const due = nextFrame;
        nextFrame = null;
        due();
      });
    }
    if (nextFrame !== draw) nextFrame = work;
  }

  function slide() {
    clearTimeout(settling);
    if (views.every((view) => view.slide())) settling = setTimeout(draw, SETTLE_MS);
    else draw();
  }

  function moved() {
    find("#tip").hidden = true;
    inNextFrame(slide);
  }

  // Pointing

  // A symbol comes before a node, and a node before the pipes that meet at it.
  function elementAt(point, n, reach = REACH) {
    const { toMap, scale, room } = camera.projection(views[n].canvas);
    const place = toMap(point);
    const away = (marker) => scale * Math.hypot(...geometry.placeOf(marker).map((at, axis) => at - place[axis]));
    const near = markersOf(state.panes[n].shown).filter((marker) => away(marker) < 0.6 * REACH);
    const [marker] = near.reverse().sort((a, b) => away(a) - away(b));
    const tips = near.flatMap(({ tip }) => tip ?? []).slice(0, 4);
    if (marker) return { element: "node" in marker ? { node: marker.node } : { link: marker.link }, tips };
    const [{ node, distance: toNode }, { link, distance: toLink }] = [geometry.nearestNode(place), geometry.nearestLink(place)];
    if (toNode * scale < clamp(room / 5, 2, 8) || (toNode * scale < reach && toNode < 1.2 * toLink)) return { element: { node }, tips };
    if (!options.onPick && toNode * scale < reach) return { element: { node }, tips };
    return { element: toLink * scale < reach ? { link } : null, tips };
  }

  function describe(element) {
    if ("link" in element) return [map.links[element.link]];
    const { panes, layer, time } = state;
    const told = element.node < map.junctions ? panes.filter(({ shown }) => shown.values?.pressure) : [];
    const line = ({ shown }) => `${told.length > 1 ? `${shown.name}: ` : ""}${values.describe(shown, layer, element.node, time)}`;
    return [map.nodes[element.node], ...told.map(line)];
  }

  function hover(point, event, n) {
    const { element, tips } = elementAt(point, n);
    const [tip, frame] = [find("#tip"), root.getBoundingClientRect()];
    Object.assign(tip, { hidden: !element, textContent: element ? [...describe(element), ...tips].join("\n") : "" });
    tip.style.left = `${Math.min(event.clientX - frame.left + 14, frame.width - tip.offsetWidth)}px`;
    tip.style.top = `${event.clientY - frame.top + 14}px`;
    views[n].canvas.style.cursor = element && options.onPick ? "pointer" : "";
  }

  function select(element, trail = []) {
    Object.assign(state, { selected: element, trail });
    inNextFrame(draw);
  }

  function pick(element) {
    if (options.onPick) find("#tip").hidden = true; // what is picked may take room from the map
    select(element);
    options.onPick?.(element);
  }

  function goTo(element) {
    camera.closeInOn(geometry.placeOf(element), views[0].canvas);
    pick(element);
  }

  function addView() {
    const [view, n] = [mapView(camera, paint, options.fills), views.length];
    const gestures = {
      pan: (shift) => moved(camera.panBy(shift, view.canvas)),
      zoom: (factor, about) => moved(camera.zoomBy(factor, view.canvas, about)),
      hover: (point, event) => hover(point, event, n),
      leave: () => (find("#tip").hidden = true),
      pick: (point, reach) => pick(options.onPick ? elementAt(point, n, reach).element : null),
    };
    mapGestures(view.canvas, gestures, options.fills);
    find(".views").append(view.element);
    views.push(view);
  }

  // What is shown

  function markLayer(key) {
    state.layer = state.layers.find((layer) => layer.key === key) ?? state.layers[0];
    for (const button of find("#layers").children) button.ariaPressed = button.value === state.layer.key;
  }

  function chooseLayer(key) {
    markLayer(key);
    draw();
    options.onLayer?.(key);
  }

  function listLayers(key) {
    const layers = [...map.layers];
    if (map.cases.some((shown) => shown.zones)) layers.push({ key: "zones", name: "Zones" });
    if (map.plain || !layers.length) layers.unshift({ key: "plain", name: map.plain ? "Findings" : "Network" });
    const names = (list) => list.map(({ name }) => name).join();
    if (names(layers) !== names(state.layers)) {
      const button = ({ key, name }) => make("button", { type: "button", value: key, onclick: () => chooseLayer(key) }, name);
      find("#layers").replaceChildren(...layers.map(button));
    }
    state.layers = layers;
    markLayer(key);
    find(".clock").hidden = map.times.length < 2;
    find("#time").max = map.times.length - 1;
    find("#time").value = state.time;
  }

  // Each pane is a case, as `shown`, and its `heading`.
  function display(panes) {
    state.panes = panes;
    while (views.length < panes.length) addView();
    while (views.length > panes.length) views.pop().element.remove();
    draw();
  }

  function show(name) {
    const [baseline = { markers: [] }, ...schemes] = map.cases;
    const scheme = schemes.find((shown) => shown.name === name);
    const after = scheme ? [{ shown: scheme, heading: `After: ${name}` }] : [];
    display([{ shown: baseline, heading: scheme ? "Before" : "The network" }, ...after]);
  }

  // With other layers, times or markers, as when a scenario has changed.
  function update(changes, layerKey, panes) {
    if (changes.opening !== map.opening || changes.times.join() !== map.times.join()) state.time = changes.opening;
    Object.assign(map, changes);
    listLayers(layerKey);
    display(panes);
  }

  function setTime(time) {
    find("#time").value = state.time = time;
    if (state.layer.key === "plain" && state.layers[1]) chooseLayer(state.layers[1].key); // it never changes
    inNextFrame(draw);
    options.onTime?.(time);
  }

  let player = null;
  function play(isOn) {
    const next = () => setTime((state.time + 1) % map.times.length);
    clearInterval(player);
    player = isOn ? setInterval(next, FRAME_MS) : null;
    find("#play").ariaPressed = isOn;
  }

  find("#play").onclick = () => play(!player);
  find("#time").oninput = (event) => setTime(event.target.valueAsNumber);
  for (const button of root.querySelectorAll("#zoom button")) {
    button.onclick = () => moved(camera.zoomBy(Number(button.value), views[0].canvas));
  }
  mapSearch(find("#find"), map, goTo);
  find(".views").replaceChildren();
  listLayers();

  const onScreen = (element) => camera.projection(views.at(-1).canvas).toScreen(geometry.placeOf(element));
  return { show, update, draw, select, goTo, play, onScreen, time: () => state.time };
}
