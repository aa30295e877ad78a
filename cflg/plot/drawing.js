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
const INK = data.colours.ink;
const isMixed = data.facilities.some(({ role }) => role !== "new");
const LAYERS = {
  ...data.markerNames,
  ...(isMixed ? {} : { new: "Facilities" }),
  numbers: data.facilities[0]?.name ? "Names" : "Numbers",
  sites: "Candidate sites",
  streets: "Covered streets",
  points: "Covered points",
  zones: "Zones",
  forbidden: "Forbidden areas",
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
const isCovered = ({ kind, owners, colour }) => owners || (kind === "distance" && colour !== data.colours.missed);
const layerOf = (stroke) => (isCovered(stroke) ? (stroke.dots ? LAYERS.points : LAYERS.streets) : stroke.label);
const isShown = (layer) => !state.hidden.has(layer);
const shownFacility = ({ role }) => isShown(LAYERS[role]);
const strokesInUse = () => data.strokes.filter(({ kind }) => kind !== (element("by-distance").checked ? "facility" : "distance"));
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

function drawMarker(pen, [x, y], radius, colour, role) {
  pen.beginPath();
  if (role === "closed") {
    for (const side of [-radius, radius]) (pen.moveTo(x - radius, y - side), pen.lineTo(x + radius, y + side));
    Object.assign(pen, { strokeStyle: "white", lineWidth: radius }).stroke();
    Object.assign(pen, { strokeStyle: INK, lineWidth: radius / 1.8 }).stroke();
    return;
  }
  if (role === "existing") pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
  else pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour, strokeStyle: INK, lineWidth: radius / 3.5 });
  pen.fill();
  pen.stroke();
  drawn.vertices += 4;
}

function drawDiamond(pen, [x, y], radius, colour) {
  pen.beginPath();
  for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) pen.lineTo(x + dx * radius, y + dy * radius);
  pen.closePath();
  Object.assign(pen, { fillStyle: colour, strokeStyle: "white", lineWidth: radius / 6 });
  pen.fill();
  pen.stroke();
  drawn.vertices += 4;
}

function fillRings(pen, rings, colour) {
  pen.beginPath();
  for (const { xy, start, end } of rings) {
    for (let at = start; at < end; at += 2) pen[at > start ? "lineTo" : "moveTo"](...onScreen([xy[at], xy[at + 1]]));
  }
  Object.assign(pen, { fillStyle: `${colour}40` }).fill();
  drawCurves(pen, rings, colour, 1);
}

function drawArrow(pen, [x, y], angle) {
  pen.beginPath();
  for (const turn of [2.2, 0, -2.2]) pen.lineTo(x + 4 * Math.cos(angle + turn), y + 4 * Math.sin(angle + turn));
  Object.assign(pen, { strokeStyle: INK, lineWidth: 1.1 }).stroke();
}

const [BOLD, ITALIC] = ["600 11px system-ui, sans-serif", "italic 11.5px system-ui, sans-serif"];

function drawText(pen, text, x, y, font = BOLD, colour = INK) {
  Object.assign(pen, { font, textAlign: "center", textBaseline: "middle", strokeStyle: "white", lineWidth: 3, fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

const gap = (a, b) => Math.max(Math.abs(a.x - b.x) - a.across - b.across, Math.abs(a.y - b.y) - a.down - b.down);

const hasRoom = () => view.scale * Math.max(...data.size) > 450; // On a smaller map, names would hide the streets.

// Names the zones that have room, and returns the boxes that this takes.
function zoneBoxes(pen) {
  pen.font = ITALIC;
  return (isShown(LAYERS.zones) && hasRoom() ? data.zones : []).map(({ lines, at }) => {
    const [x, y] = onScreen(at);
    return { lines, x, y, across: Math.max(...lines.map((line) => pen.measureText(line).width)) / 2, down: 6.5 * lines.length };
  });
}

// A zone's name moves a little to keep clear of what is taken, or else is left out.
function drawZoneNames(pen, zones, taken) {
  const shifts = [[0, 0], [0, 13], [0, -13], [20, 0], [-20, 0], [0, 26], [0, -26]];
  for (const zone of zones) {
    const box = shifts.map(([dx, dy]) => ({ ...zone, x: zone.x + dx, y: zone.y + dy })).find((own) => taken.every((other) => gap(own, other) >= 0));
    box?.lines.forEach((line, row) => drawText(pen, line, box.x, box.y + 6.5 - box.down + 13 * row, ITALIC, data.colours.border));
    if (box) taken.push(box);
  }
}

// Labels the markers on whichever side is free, unless more than a few labels would not fit.
// Returns the boxes of the markers and their labels, or null.
function drawLabels(pen, markers, radius, textOf, taken) {
  if (markers.length > (view.width * view.height) / 1500) return null;
  const boxes = markers.map(({ at: [x, y] }) => ({ x, y, across: radius, down: radius }));
  pen.font = BOLD;
  for (const [index, marker] of markers.entries()) {
    const clearBy = (margin) => (box) => boxes.every((other, at) => at === index || gap(box, other) >= (at < markers.length ? margin : 0));
    const [[x, y], text] = [marker.at, textOf(marker)];
    const [across, down] = [pen.measureText(text).width / 2 + 1, 5.5];
    const sides = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
    const options = sides.map(([dx, dy]) => ({ x: x + dx * (radius + across + 1), y: y + dy * (radius + down + 1), across, down, text }));
    const clear = options.filter((box) => taken.every((other) => gap(box, other) >= 0) && box.x > across && box.x + across < view.width);
    const box = clear.find(clearBy(7)) ?? options.find(clearBy(7)) ?? options.find(clearBy(2)); // It must be plain whose it is.
    if (box) boxes.push(box);
  }
  const labels = boxes.slice(markers.length);
  if (labels.length < 0.85 * markers.length) return null;
  for (const { text, x, y } of labels) drawText(pen, text, x, y);
  return boxes;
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
  const [unit, metres] = data.scaleUnits[+(most >= data.scaleUnits[1][1] / 2)];
  const power = 10 ** Math.floor(Math.log10(most / metres));
  const count = [5, 2].map((step) => step * power).find((length) => length * metres <= most) ?? power;
  Object.assign(element("scale"), { hidden: false, textContent: `${+count.toPrecision(1)} ${unit}` });
  element("scale").style.width = `${(count * metres * view.scale) / data.metres}px`;
}

function drawStreets(pen, growth) {
  const thickness = ({ width, dots }) => (dots ? Math.min(1.4 * width * growth, 8) : 1.4 * width * Math.min(growth, 2.6 / data.width));
  if (isShown(LAYERS.forbidden)) fillRings(pen, curvesOf(data.forbidden), data.colours.forbidden);
  const strokes = strokesInUse().filter((stroke) => isShown(layerOf(stroke)));
  for (const stroke of strokes) if (!stroke.sizes) drawCurves(pen, curvesOf(stroke), stroke.colour, thickness(stroke));
  if (isShown(LAYERS.zones)) drawCurves(pen, curvesOf(data.borders), data.colours.border, 1);
  for (const stroke of strokes.filter(({ sizes }) => sizes)) {
    const radius = Math.min(0.7 * stroke.width * growth, 7);
    curvesOf(stroke).forEach(({ left, top }, index) => {
      const at = onScreen([left, top]);
      if (inSight(at)) drawDiamond(pen, at, radius * stroke.sizes[index], stroke.colour);
    });
  }
  if (state.chosen === null) return;
  // The rest fades, and what only this facility covers gets a dark edge.
  Object.assign(pen, { fillStyle: "#fbfbfaa8" }).fillRect(0, 0, view.width, view.height);
  const alone = ownedBy(data.alone, state.chosen);
  for (const stroke of data.strokes.filter(({ owners }) => owners)) {
    const [curves, width] = [ownedBy(stroke, state.chosen), thickness(stroke) + 1];
    const isAlike = ({ left, top, right, bottom }) => stroke.dots === (left === right && top === bottom);
    if (curves.length) drawCurves(pen, alone.filter(isAlike), INK, width + 4);
    drawCurves(pen, curves, HIGHLIGHT, width);
  }
}

function drawFacilities(pen, growth) {
  const radius = Math.min(7.5, Math.max(1.5, Math.min(8, 70 / Math.sqrt(data.facilities.length))) * growth);
  const markers = data.facilities
    .map((facility, number) => ({ ...facility, at: onScreen(facility.at), number }))
    .filter((marker) => inSight(marker.at) && shownFacility(marker) && marker.number !== state.chosen);
  const byDistance = element("by-distance").checked;
  const newRadius = Math.max(1.3 * radius, data.crowded ? Math.min(6, 60 / Math.sqrt(markers.filter(({ role }) => role === "new").length)) : 0);
  const zones = zoneBoxes(pen);
  for (const { at, colour, role } of [...markers].reverse()) { // The new ones lie on top.
    drawMarker(pen, at, role === "new" && isMixed ? newRadius : radius, byDistance ? "white" : colour, role);
  }
  const { offsetLeft, offsetTop, offsetWidth, offsetHeight } = element("layers");
  const busy = [...zones, { x: offsetLeft + offsetWidth / 2, y: offsetTop + offsetHeight / 2, across: offsetWidth / 2, down: offsetHeight / 2 }];
  const named = () => data.facilities[0]?.name && hasRoom() && drawLabels(pen, markers, 1.4 * radius, ({ name }) => name, busy);
  const taken = isShown(LAYERS.numbers) && (named() || drawLabels(pen, markers, radius, ({ number }) => number, busy));
  drawZoneNames(pen, zones, taken || []);
  if (state.chosen === null) return;
  const { at, role } = data.facilities[state.chosen];
  drawMarker(pen, onScreen(at), 7 + 2.2 * Math.max(2, String(state.chosen).length), "white", role === "new" ? role : "existing");
  drawText(pen, state.chosen, ...onScreen(at));
}

function draw() {
  drawn = { ...view, vertices: 0 };
  map.style.transform = "";
  const pen = clearedPen(map, view.width, view.height);
  // Widths suit a network 900 pixels across, and grow more slowly than the map does.
  const growth = Math.min(6, ((view.scale * Math.max(...data.size, 1)) / 900) ** 0.45);
  if (element("basemap").checked) drawTiles(pen);
  drawStreets(pen, growth);
  const arrows = data.arrows.filter(([x, y, , , length]) => length * view.scale > 28 && inSight(onScreen([x, y])));
  const isClose = data.arrows.length <= 100 || view.scale > 2 * view.home; // A few of a city's would only mislead.
  for (const [x, y, headX, headY] of isShown(LAYERS.arrows) && isClose ? arrows : []) {
    drawArrow(pen, onScreen([(x + headX) / 2, (y + headY) / 2]), Math.atan2(headY - y, headX - x));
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
