// Draws what live_map.py's `content` gives. Users' names reach the page only as text, never as markup.
"use strict";
const byId = id => document.getElementById(`map-${id}`);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("canvas"), card = byId("card"), search = byId("search");

const INK = "#1b2631", TIE = "#7d4a9e", PICKED = "#4db2ff";
const MARGIN_PX = 30, REACH_PX = 8, PAN_PX = 60, MOST_ZOOM = 2000;
const MOST_SWITCHES = 60, MOST_BUSES = 250, MOST_LABELS = 80;  // in view: more would hide the lines
const square = r => [-r, -r, r, -r, r, r, -r, r];
const MARKS = {
  substation: {name: "Substation", corners: [-7, -8, 8, 0, -7, 8], fill: INK},
  microgrid: {name: "Microgrid", corners: square(6), fill: "#dcefe9", edge: "#1c6b52"},
  automatic: {name: "Automatic switch", corners: square(3.5), fill: INK},
  manual: {name: "Manual switch", corners: [0, -4.5, 4.5, 0, 0, 4.5, -4.5, 0], fill: "#fff", edge: INK},
  fuse: {name: "Fuse", corners: [0, -4.5, 4, 3, -4, 3], fill: INK},
  tie: {name: "Tie, open", colour: TIE, width: 1.5, dashes: [6, 4]},
  neighbour: {name: "Neighbour", corners: [0, 0, -5, -10, 5, -10], fill: "#fff", edge: TIE},
  planned: {name: "Planned item", radius: 8, fill: "#17456e"},
  bus: {name: "Bus", radius: 2.5, fill: "#fff", edge: "#59646f"},
  line: {name: "Line"},
};

const parts = Object.fromEntries(Object.entries(data.kinds).map(([kind, own]) => [kind,
  own.names.map((name, row) => ({
    kind, row, name, alias: own.aliases[row] === name ? "" : own.aliases[row], mark: own.marks[row],
    shape: own.shapes[row], rank: own.ranks?.[row], order: own.orders?.[row], fill: own.colours?.[row],
  }))]));
const all = Object.values(parts).flat();
const marked = (...marks) => all.filter(part => marks.includes(part.mark));
const ties = marked("tie"), sites = marked("neighbour", "microgrid", "substation"), planned = marked("planned");
const switches = marked("automatic", "manual", "fuse").sort((one, other) => one.rank - other.rank);
const feeder = boxOf(all.flatMap(part => part.shape));

// The point x, y is at the canvas's centre. `zoom` is 1 where the whole feeder just fits.
const view = {x: feeder.x, y: feeder.y, zoom: 1, width: 0, height: 0};
const hiddenMarks = new Set();
let colouring, linesByClass, marksInView = [], picked, hovered, turn = -1, isDue = false;

// Geometry

function boxOf(shape) {
  const [[left, right], [top, bottom]] = [0, 1].map(axis => shape.reduce(
    ([low, high], value, at) => at % 2 === axis ? [Math.min(low, value), Math.max(high, value)] : [low, high],
    [Infinity, -Infinity]));
  return {x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top};
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Pixels for each unit of x and of y. A schematic is stretched to fill the canvas, and a map never.
function scales() {
  const fit = ["width", "height"].map(side => (view[side] - 2 * MARGIN_PX) / Math.max(feeder[side], data.isMap ? 1 : 1e6));
  return fit.map(each => view.zoom * (data.isMap ? Math.min(...fit) : each));
}

function projection() {
  const [across, down] = scales(), left = view.width / 2 - across * view.x, top = view.height / 2 - down * view.y;
  return shape => shape.map((value, at) => at % 2 ? top + down * value : left + across * value);
}

function distance(pixels, x, y) {
  let least = Math.hypot(pixels[0] - x, pixels[1] - y);
  for (let at = 2; at < pixels.length; at += 2) {
    const dx = pixels[at] - pixels[at - 2], dy = pixels[at + 1] - pixels[at - 1], ex = x - pixels[at - 2], ey = y - pixels[at - 1];
    const share = clamp((ex * dx + ey * dy) / (dx * dx + dy * dy || 1), 0, 1);
    least = Math.min(least, Math.hypot(ex - share * dx, ey - share * dy));
  }
  return least;
}

function nearest(candidates, x, y, reach) {
  const project = projection();
  let found;
  for (const part of candidates) {
    const away = distance(project(part.shape), x, y + (part.mark === "neighbour" ? 6 : 0));
    if (away <= reach) [found, reach] = [part, away];
  }
  return found;
}

function partAt(x, y, reach) {
  return nearest(marksInView.filter(part => part.mark !== "bus"), x, y, reach - 1)
    ?? nearest(marksInView, x, y, reach / 2) ?? nearest([...parts.line, ...ties], x, y, reach);
}

// Drawing

function stroke(pen, paths, {colour, width, dashes = []}) {
  Object.assign(pen, {strokeStyle: colour, lineWidth: width, lineCap: paths.length > 1000 ? "butt" : "round", lineJoin: "round"});
  pen.setLineDash(dashes);
  for (const pixels of paths) {
    pen.beginPath();
    for (let at = 0; at < pixels.length; at += 2) pen.lineTo(pixels[at], pixels[at + 1]);
    pen.stroke();
  }
  pen.setLineDash([]);
}

function drawMark(pen, {mark, fill, order}, x, y) {
  const look = MARKS[mark];
  pen.beginPath();
  if (look.radius) pen.arc(x, y, look.radius, 0, 2 * Math.PI);
  for (let at = 0; at < look.corners?.length; at += 2) pen.lineTo(x + look.corners[at], y + look.corners[at + 1]);
  pen.closePath();
  Object.assign(pen, {fillStyle: fill ?? look.fill, strokeStyle: look.edge ?? "#fff", lineWidth: 1.2});
  pen.fill();
  pen.stroke();
  if (order) {
    Object.assign(pen, {fillStyle: "#fff", font: "bold 10px sans-serif", textAlign: "center", textBaseline: "middle"});
    pen.fillText(order, x, y + 0.5, 14);
  }
}

// Each beside its mark, where it covers no earlier one and no large mark.
function drawLabels(pen, labelled, project) {
  const taken = marksInView.filter(part => part.mark !== "bus").map(part => project(part.shape)).map(([x, y]) => [x - 5, y - 5, 10, 10]);
  Object.assign(pen, {fillStyle: INK, strokeStyle: "#fff", lineWidth: 3, textAlign: "left", textBaseline: "top"});
  for (const part of labelled) {
    const [x, y] = project(part.shape), name = part.alias || part.name, isBus = part.mark === "bus";
    const text = name.length > 24 ? `${name.slice(0, 17)}…${name.slice(-6)}` : name, gap = isBus ? 4 : 9;
    pen.font = isBus ? "10px sans-serif" : "bold 12px sans-serif";
    const width = pen.measureText(text).width, height = 12;
    const spots = [y - gap - height, y + gap].flatMap(top => [[x + gap / 2, top], [x - gap / 2 - width, top]])
      .filter(([left]) => left >= 0 && left + width <= view.width);
    const spot = spots.find(([left, top]) => !taken.some(
      ([l, t, w, h]) => left < l + w && l < left + width && top < t + h && t < top + height)) ?? (!isBus && spots[0]);
    if (!spot) continue;
    taken.push([...spot, width, height]);
    pen.strokeText(text, ...spot);
    pen.fillText(text, ...spot);
  }
}

function draw(density = devicePixelRatio) {
  const [width, height] = [view.width, view.height].map(side => Math.round(side * density));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, {width, height});
  const pen = canvas.getContext("2d"), project = projection();
  pen.setTransform(density, 0, 0, density, 0, 0);
  pen.clearRect(0, 0, view.width, view.height);
  const crosses = (pixels, axis, size) =>
    pixels.some((value, at) => at % 2 === axis && value >= 0) && pixels.some((value, at) => at % 2 === axis && value <= size);
  const isInView = pixels => crosses(pixels, 0, view.width) && crosses(pixels, 1, view.height);
  const pathsOf = some => some.map(part => project(part.shape)).filter(isInView);
  const shown = some => some.filter(part => !hiddenMarks.has(part.mark) && isInView(project(part.shape)));

  for (const pixels of pathsOf([picked, hovered].filter(Boolean))) {
    stroke(pen, [pixels.length > 2 ? pixels : [...pixels, pixels[0] + 0.1, pixels[1]]], {colour: PICKED, width: pixels.length > 2 ? 10 : 24});
  }
  linesByClass.forEach((lines, number) => stroke(pen, pathsOf(lines), colouring.legend[number]));
  stroke(pen, pathsOf(ties), MARKS.tie);

  const buses = shown(parts.bus).filter(part => part.mark === "bus"), switchesInView = shown(switches);
  marksInView = [
    ...buses.length <= MOST_BUSES ? buses : [], ...switchesInView.slice(0, MOST_SWITCHES), ...shown(planned).reverse(), ...shown(sites),
  ];
  for (const part of marksInView) drawMark(pen, part, ...project(part.shape));
  drawLabels(pen, [...shown(sites).filter(part => part.mark !== "neighbour"), ...buses.length <= MOST_LABELS ? buses : []], project);
  byId("thinned").hidden = switchesInView.length <= MOST_SWITCHES;
  canvas.style.touchAction = view.zoom > 1 ? "none" : "pan-y";  // with nothing to pan, a finger scrolls the page
  placeCard();
}

function redraw() {
  if (!isDue) requestAnimationFrame(() => { isDue = false; draw(); });
  isDue = true;
}

// The legend and the card

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function legendEntry(label, look, mark) {
  const swatch = Object.assign(element("canvas"), {width: 66, height: 66}), pen = swatch.getContext("2d");
  pen.scale(3, 3);
  if (look.colour) stroke(pen, [[2, 11, 20, 11]], look);
  else drawMark(pen, {mark}, 11, mark === "neighbour" ? 16 : 11);
  return element("span", swatch, label);
}

function colourBy(chosen) {
  [colouring, turn] = [chosen, -1];
  linesByClass = colouring.legend.map((_, number) => parts.line.filter(line => colouring.classes[line.row] === number));
  const entries = colouring.legend.filter((_, number) => linesByClass[number].length || number);
  byId("legend").replaceChildren(element("b", colouring.title), ...entries.map(look => legendEntry(look.label, look)));
  redraw();
}

function listSymbols() {
  for (const [mark, look] of Object.entries(MARKS)) {
    if (mark === "line" || mark === "bus" || !marked(mark).length) continue;
    const entry = element("label", legendEntry(look.name, look, mark));
    if (["automatic", "manual", "fuse", "planned"].includes(mark)) {
      const box = Object.assign(element("input"), {type: "checkbox", checked: true, title: "Show on the map"});
      box.onchange = () => { hiddenMarks[box.checked ? "delete" : "add"](mark); redraw(); };
      entry.firstChild.append(box);
    }
    byId("symbols").append(entry);
  }
}

function showCard(remark = "") {
  const part = hovered ?? picked;
  if (!part) return card.replaceChildren(...remark ? [remark] : []);
  const rows = data.kinds[part.kind].card.filter(({codes}) => codes[part.row] >= 0)
    .flatMap(({label, texts, codes}) => [element("dt", label), element("dd", texts[codes[part.row]])]);
  const what = [`${MARKS[part.mark].name} ${part.order ?? ""}`.trim(), part.alias, remark].filter(Boolean).join(" · ");
  card.replaceChildren(element("b", part.name), element("small", what), element("dl", ...rows));
}

// Beside its part, on the side that has more room.
function placeCard() {
  const shape = (hovered ?? picked)?.shape, box = shape?.length && boxOf(shape);
  const [x, y] = hovered ? pointer : box ? projection()([box.x, box.y]) : [0, 0];
  const left = x > view.width / 2 ? x - 24 - card.offsetWidth : x + 24;
  card.style.setProperty("--left", `${Math.max(Math.min(left, view.width - card.offsetWidth), 0)}px`);
  card.style.setProperty("--top", `${Math.max(Math.min(y + 16, view.height - card.offsetHeight), 0)}px`);
}

function pick(part, remark) {
  [picked, hovered] = [part, undefined];
  showCard(remark);
  redraw();
}

function hover(part) {
  if (part === hovered) return placeCard();
  hovered = part;
  showCard();
  redraw();
}

// Moving

// By so many pixels. The feeder cannot be lost from sight.
function pan(dx, dy) {
  const [across, down] = scales(), slack = view.zoom > 1 ? 0.5 : 0;
  view.x = clamp(view.x - dx / across, feeder.x - slack * feeder.width, feeder.x + slack * feeder.width);
  view.y = clamp(view.y - dy / down, feeder.y - slack * feeder.height, feeder.y + slack * feeder.height);
  redraw();
}

// What is at the pixel x, y stays there.
function zoom(factor, x = view.width / 2, y = view.height / 2) {
  const before = view.zoom;
  view.zoom = clamp(before * factor, 1, MOST_ZOOM);
  const shift = 1 - view.zoom / before;
  pan(shift * (x - view.width / 2), shift * (y - view.height / 2));
}

// Near enough to tell the part from its neighbours.
function goTo(part, remark) {
  if (part?.shape.length) {
    const box = boxOf(part.shape), [across, down] = scales();
    const fitting = view.zoom * Math.min(view.width / (across * box.width), view.height / (down * box.height)) / 2;
    const wanted = Math.min(Math.max(view.zoom, Math.sqrt(parts.bus.length) / 5), fitting);
    Object.assign(view, {x: box.x, y: box.y, zoom: clamp(wanted, 1.01, MOST_ZOOM)});
  }
  pick(part, remark);
}

function takeTurn(step) {
  const {kind, rows} = colouring.turns;
  turn = clamp(turn + step, 0, rows.length - 1);
  goTo(parts[kind][rows[turn]], `${(turn + 1).toLocaleString("en")} of ${rows.length.toLocaleString("en")}`);
}

// Mouse, touch and wheel

const pressed = new Map();  // each pointer's last place
let pointer = [0, 0], dragged = 0, wheelZooms = false, hintTimer;
const placeOf = event => [event.offsetX, event.offsetY];

// The middle of the pressed pointers, and how far apart they are.
function grip() {
  const [[x, y], [u, v] = [x, y]] = pressed.values();
  return [(x + u) / 2, (y + v) / 2, Math.hypot(u - x, v - y) || 1];
}

canvas.onpointerdown = event => {
  if (event.button) return;
  canvas.setPointerCapture(event.pointerId);
  pressed.set(event.pointerId, placeOf(event));
  [dragged, wheelZooms] = [pressed.size > 1 ? Infinity : 0, true];
};
canvas.onpointermove = event => {
  pointer = placeOf(event);
  if (!pressed.has(event.pointerId)) return hover(partAt(...pointer, REACH_PX));
  const [x, y, spread] = grip();
  pressed.set(event.pointerId, pointer);
  const [u, v, newSpread] = grip();
  dragged += Math.hypot(u - x, v - y);
  hover();
  zoom(newSpread / spread, x, y);
  pan(u - x, v - y);
};
canvas.onpointerup = event => {
  const reach = REACH_PX * (event.pointerType === "touch" ? 2 : 1);
  if (pressed.delete(event.pointerId) && dragged < reach / 2) pick(partAt(...placeOf(event), reach));
};
canvas.onpointercancel = event => pressed.delete(event.pointerId);
canvas.onpointerleave = () => { wheelZooms = false; hover(); };
canvas.ondblclick = event => zoom(2, ...placeOf(event));
canvas.addEventListener("wheel", event => {
  const isMeant = wheelZooms || event.ctrlKey || event.metaKey;  // a pinch on a touchpad comes with Ctrl
  byId("hint").hidden = isMeant;
  clearTimeout(hintTimer);
  hintTimer = setTimeout(() => byId("hint").hidden = true, 1500);
  if (!isMeant || (view.zoom === 1 && event.deltaY > 0 && !event.ctrlKey)) return;
  event.preventDefault();
  zoom(2 ** clamp(-event.deltaY / (event.deltaMode ? 6 : event.ctrlKey ? 100 : 200), -1, 1), ...placeOf(event));
}, {passive: false});

// Keyboard, buttons and search

const KEYS = {
  arrowleft: () => pan(PAN_PX, 0), arrowright: () => pan(-PAN_PX, 0), arrowup: () => pan(0, PAN_PX), arrowdown: () => pan(0, -PAN_PX),
  "+": () => zoom(2), "=": () => zoom(2), "-": () => zoom(1 / 2), 0: () => zoom(0),
  n: () => takeTurn(1), p: () => takeTurn(-1), escape: () => pick(),
  enter: () => pick(nearest(parts.line, view.width / 2, view.height / 2, Infinity)),
};
canvas.onkeydown = event => {
  const action = KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};
[byId("in").onclick, byId("out").onclick, byId("whole").onclick] = [KEYS["+"], KEYS["-"], KEYS[0]];
byId("colourings").querySelectorAll("input").forEach((input, number) => input.onchange = () => colourBy(data.colourings[number]));

// Those with just this name come first.
function matches() {
  const asked = search.value.trim().toLowerCase(), namesOf = part => [part.name, part.alias].map(name => name.toLowerCase());
  const found = asked ? all.filter(part => namesOf(part).some(name => name.includes(asked))) : [];
  return [...new Set([...found.filter(part => namesOf(part).includes(asked)), ...found])];
}

function goToNextMatch() {
  const found = matches(), next = (found.indexOf(picked) + 1) % found.length;
  if (!found.length) return pick(undefined, search.value.trim() && `Nothing is named “${search.value}”.`);
  goTo(found[next], found.length > 1 ? `match ${next + 1} of ${found.length.toLocaleString("en")}` : "");
}

search.oninput = event => {
  pick();
  if (!event.inputType || event.inputType === "insertReplacementText") return goToNextMatch();  // chosen from the list
  const names = matches().slice(0, 20).map(part => part.name.toLowerCase().includes(search.value.trim().toLowerCase()) ? part.name : part.alias);
  byId("matches").replaceChildren(...[...new Set(names)].map(name => new Option(name)));
};
search.onkeydown = event => event.key === "Enter" && goToNextMatch();

byId("live").hidden = false;
listSymbols();
colourBy(data.colourings[0]);
function measure() {
  if (!matchMedia("print").matches || !view.width) Object.assign(view, {width: canvas.clientWidth, height: canvas.clientHeight || 500});
  redraw();
}
measure();
onresize = measure;
onbeforeprint = () => draw(3);
onafterprint = redraw;
