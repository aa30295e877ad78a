// Draws the page's data on a canvas.
"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const map = element("map");
const view = { x: 0, y: 0, scale: 1, home: 1, width: 1, height: 1 }; // A point p is drawn at p * scale + (x, y).
const state = { chosen: null, hidden: new Set() };
const tiles = new Map();
let drawn = { ...view, vertices: 0 }; // The view that the canvas holds, and the work that it took.

const HIGHLIGHT = "#ff9d1f";
const LAYERS = {
  new: data.facilities.some(({ existing }) => existing) ? "New facilities" : "Facilities",
  existing: "Existing facilities",
  numbers: "Numbers",
  sites: "Candidate sites",
  streets: "Covered streets",
  points: "Covered points",
  arrows: "One-way streets",
};

// Returns each curve as its vertices, its bounds and the number of the facility that it falls to.
function unpack({ counts, steps, owners }) {
  const xy = Int32Array.from(steps);
  for (let at = 2; at < xy.length; at++) xy[at] += xy[at - 2];
  let end = 0;
  return counts.map((count, index) => {
    const start = end;
    let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
    for (; end < start + 2 * count; end += 2) {
      left = Math.min(left, xy[end]);
      right = Math.max(right, xy[end]);
      top = Math.min(top, xy[end + 1]);
      bottom = Math.max(bottom, xy[end + 1]);
    }
    return { xy, start, end, left, top, right, bottom, owner: owners?.[index] };
  });
}

const curvesOf = (stroke) => (stroke.curves ??= unpack(stroke));
const ownedBy = (stroke, number) => curvesOf(stroke).filter(({ owner }) => owner === number);
const layerOf = ({ label, dots, owners }) => (owners ? (dots ? LAYERS.points : LAYERS.streets) : label);
const isShown = (layer) => !state.hidden.has(layer);
const shownFacility = ({ existing }) => isShown(existing ? LAYERS.existing : LAYERS.new);
const onScreen = ([x, y]) => [x * view.scale + view.x, y * view.scale + view.y];
const inSight = ([x, y]) => x > -20 && y > -20 && x < view.width + 20 && y < view.height + 20;

function clearedPen(canvas, width, height) {
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineCap = pen.lineJoin = "round";
  return pen;
}

// Many short paths are drawn much faster than one long one.
function drawCurves(pen, curves, colour, width) {
  const { x, y, scale } = view;
  const [west, north] = [(-20 - x) / scale, (-20 - y) / scale];
  const [east, south] = [(view.width + 20 - x) / scale, (view.height + 20 - y) / scale];
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: width });
  pen.beginPath();
  let waiting = 0;
  for (const { xy, start, end, left, top, right, bottom } of curves) {
    if (right < west || left > east || bottom < north || top > south) continue;
    drawn.vertices += (end - start) / 2;
    if (left === right && top === bottom && width < 3) {
      pen.fillRect(left * scale + x - width / 2, top * scale + y - width / 2, width, width);
      continue;
    }
    pen.moveTo(xy[start] * scale + x + 0.01, xy[start + 1] * scale + y); // No length still shows as a dot.
    for (let at = start + 2; at < end; at += 2) pen.lineTo(xy[at] * scale + x, xy[at + 1] * scale + y);
    if (++waiting % 32 === 0) {
      pen.stroke();
      pen.beginPath();
    }
  }
  pen.stroke();
}

function drawMarker(pen, [x, y], radius, colour, square) {
  pen.beginPath();
  if (square) pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
  else pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour, strokeStyle: data.ink, lineWidth: radius / 3.5 });
  pen.fill();
  pen.stroke();
  drawn.vertices += 4;
}

function drawArrow(pen, [x, y], angle) {
  pen.beginPath();
  for (const turn of [2.2, 0, -2.2]) pen.lineTo(x + 4 * Math.cos(angle + turn), y + 4 * Math.sin(angle + turn));
  Object.assign(pen, { strokeStyle: data.ink, lineWidth: 1.1 }).stroke();
}

function drawNumber(pen, text, x, y) {
  Object.assign(pen, { font: "600 11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  Object.assign(pen, { strokeStyle: "white", lineWidth: 3, fillStyle: data.ink });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// Numbers the markers on whichever side is free, unless more than a few numbers would not fit.
function drawNumbers(pen, markers, radius) {
  if (markers.length > (view.width * view.height) / 1500) return;
  const boxes = markers.map(({ at: [x, y] }) => ({ x, y, across: radius, down: radius }));
  const gap = (a, b) => Math.max(Math.abs(a.x - b.x) - a.across - b.across, Math.abs(a.y - b.y) - a.down - b.down);
  for (const [index, { at: [x, y], number }] of markers.entries()) {
    const clearBy = (margin) => (box) => boxes.every((other, at) => at === index || gap(box, other) >= (at < markers.length ? margin : 0));
    const [across, down] = [3.7 * String(number).length + 1, 5.5];
    const sides = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
    const boxAt = ([dx, dy]) => ({ x: x + dx * (radius + across + 1), y: y + dy * (radius + down + 1), across, down, number });
    const options = sides.map(boxAt);
    const box = options.find(clearBy(7)) ?? options.find(clearBy(2)); // It must be plain whose it is.
    if (box) boxes.push(box);
  }
  const labels = boxes.slice(markers.length);
  if (labels.length >= 0.85 * markers.length) for (const { number, x, y } of labels) drawNumber(pen, number, x, y);
}

function drawTiles(pen) {
  const { corner, unit } = data.world;
  const worldSize = view.scale / unit;
  const zoom = Math.max(0, Math.min(19, Math.round(Math.log2(worldSize / 256))));
  const count = 2 ** zoom;
  const size = worldSize / count;
  const [left, top] = onScreen([-corner[0] / unit, -corner[1] / unit]);
  pen.globalAlpha = 0.5;
  for (let row = Math.max(0, Math.floor(-top / size)); row < count && top + row * size < view.height; row++) {
    for (let column = Math.floor(-left / size); left + column * size < view.width; column++) {
      const name = `${zoom}/${((column % count) + count) % count}/${row}`;
      if (!tiles.has(name)) {
        const src = `https://tile.openstreetmap.org/${name}.png`;
        tiles.set(name, Object.assign(new Image(), { onload: redraw, src }));
      }
      const tile = tiles.get(name);
      if (tile.naturalWidth) pen.drawImage(tile, left + column * size, top + row * size, size, size);
    }
  }
  pen.globalAlpha = 1;
}

function drawScale() {
  const most = (120 * data.metres) / view.scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = [5, 2].map((step) => step * power).find((length) => length <= most) ?? power;
  const words = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
  Object.assign(element("scale"), { hidden: false, textContent: words });
  element("scale").style.width = `${(metres * view.scale) / data.metres}px`;
}

function drawStreets(pen, growth) {
  const thickness = ({ width, dots }) => (dots ? Math.min(1.4 * width * growth, 8) : 1.4 * width * Math.min(growth, 2.6 / data.width));
  const byDistance = element("by-distance").checked;
  for (const dots of [false, true]) {
    const strokes = data.strokes.filter((stroke) => stroke.dots === dots && isShown(layerOf(stroke)) && !(byDistance && stroke.owners));
    const bands = byDistance && isShown(dots ? LAYERS.points : LAYERS.streets) ? data.bands.filter((band) => band.dots === dots) : [];
    for (const stroke of [...strokes, ...bands]) drawCurves(pen, curvesOf(stroke), stroke.colour, thickness(stroke));
  }
  if (state.chosen === null) return;
  // The rest fades, and what only this facility covers gets a dark edge.
  Object.assign(pen, { fillStyle: "#fbfbfaa8" }).fillRect(0, 0, view.width, view.height);
  const alone = ownedBy(data.alone, state.chosen);
  for (const stroke of data.strokes.filter(({ owners }) => owners)) {
    const [curves, width] = [ownedBy(stroke, state.chosen), thickness(stroke) + 1];
    const isAlike = ({ left, top, right, bottom }) => stroke.dots === (left === right && top === bottom);
    if (curves.length) drawCurves(pen, alone.filter(isAlike), data.ink, width + 4);
    drawCurves(pen, curves, HIGHLIGHT, width);
  }
}

function drawFacilities(pen, growth) {
  const radius = Math.min(7.5, Math.max(1.5, Math.min(8, 70 / Math.sqrt(data.facilities.length))) * growth);
  const markers = data.facilities
    .map((facility, number) => ({ ...facility, at: onScreen(facility.at), number }))
    .filter((marker) => inSight(marker.at) && shownFacility(marker) && marker.number !== state.chosen);
  const byDistance = element("by-distance").checked;
  for (const { at, colour, existing } of markers) drawMarker(pen, at, radius, byDistance ? "white" : colour, existing);
  if (isShown(LAYERS.numbers)) drawNumbers(pen, markers, radius);
  if (state.chosen === null) return;
  const { at, existing } = data.facilities[state.chosen];
  drawMarker(pen, onScreen(at), 7 + 2.2 * Math.max(2, String(state.chosen).length), "white", existing);
  drawNumber(pen, state.chosen, ...onScreen(at));
}

function draw() {
  drawn = { ...view, vertices: 0 };
  map.style.transform = "";
  const pen = clearedPen(map, view.width, view.height);
  // Widths suit a network 900 pixels across, and grow more slowly than the map does.
  const growth = Math.min(6, ((view.scale * Math.max(...data.size, 1)) / 900) ** 0.45);
  if (element("basemap").checked) drawTiles(pen);
  drawStreets(pen, growth);
  for (const [x, y, headX, headY, length] of isShown(LAYERS.arrows) ? data.arrows : []) {
    const at = onScreen([(x + headX) / 2, (y + headY) / 2]);
    if (length * view.scale > 28 && inSight(at)) drawArrow(pen, at, Math.atan2(headY - y, headX - x));
  }
  for (const at of isShown(LAYERS.sites) ? data.sites.map(onScreen).filter(inSight) : []) {
    drawMarker(pen, at, Math.min(4, Math.max(1.3 * data.width, 30 / Math.sqrt(data.sites.length)) * growth), "white");
  }
  drawFacilities(pen, growth);
  if (data.metres) drawScale();
}

// While a heavy map moves, the browser shifts its last picture. It is drawn again once at rest.
let [nextFrame, rest] = [0, 0];
function redraw() {
  cancelAnimationFrame(nextFrame);
  clearTimeout(rest);
  if (drawn.vertices < 8000) {
    nextFrame = requestAnimationFrame(draw);
    return;
  }
  const factor = view.scale / drawn.scale;
  map.style.transform = `translate(${view.x - drawn.x * factor}px, ${view.y - drawn.y * factor}px) scale(${factor})`;
  rest = setTimeout(draw, 150);
}
