// Draws the page's data on a canvas. Text from the data is only ever set as textContent.
"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const map = element("map");
const basemap = element("basemap").querySelector("input");
const view = { x: 0, y: 0, scale: 1, home: 1, moved: false }; // A point p is drawn at p * scale + (x, y).
const tiles = new Map();
const pointers = new Map();
let frame = 0;

// Drawing

function toPath({ counts, steps }) {
  const path = new Path2D();
  let [x, y, at] = [0, 0, 0];
  for (const count of counts) {
    path.moveTo((x += steps[at++]), (y += steps[at++]));
    path.lineTo(x + 1, y); // A stretch of no length still shows as a dot.
    for (let vertex = 1; vertex < count; vertex++) path.lineTo((x += steps[at++]), (y += steps[at++]));
  }
  return path;
}

const paths = data.strokes.map(toPath);
const onScreen = ([x, y]) => [x * view.scale + view.x, y * view.scale + view.y];

function clearedPen(canvas, width, height) {
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineCap = pen.lineJoin = "round";
  return pen;
}

function drawMarker(pen, [x, y], radius, colour, square) {
  if (x < -20 || y < -20 || x > innerWidth + 20 || y > innerHeight + 20) return;
  pen.beginPath();
  if (square) pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
  else pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: colour, strokeStyle: data.ink, lineWidth: radius / 3.5 });
  pen.fill();
  pen.stroke();
}

function drawTiles(pen) {
  const { corner, unit } = data.world;
  const worldSize = view.scale / unit;
  const zoom = Math.max(0, Math.min(19, Math.round(Math.log2(worldSize / 256))));
  const count = 2 ** zoom;
  const size = worldSize / count;
  const [left, top] = onScreen([-corner[0] / unit, -corner[1] / unit]);
  pen.globalAlpha = 0.5;
  for (let row = Math.max(0, Math.floor(-top / size)); row < count && top + row * size < innerHeight; row++) {
    for (let column = Math.floor(-left / size); left + column * size < innerWidth; column++) {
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
  const most = (140 * data.metres) / view.scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = [5, 2].map((step) => step * power).find((length) => length <= most) ?? power;
  const words = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
  Object.assign(element("scale"), { hidden: false, textContent: words });
  element("scale").style.width = `${(metres * view.scale) / data.metres}px`;
}

function draw() {
  const pen = clearedPen(map, innerWidth, innerHeight);
  const growth = Math.min(6, (view.scale / view.home) ** 0.45);
  if (basemap.checked) drawTiles(pen);
  pen.save();
  pen.transform(view.scale, 0, 0, view.scale, view.x, view.y);
  data.strokes.forEach(({ colour, width }, index) => {
    pen.strokeStyle = colour;
    pen.lineWidth = (1.4 * width * Math.min(growth, 3.5 / data.width)) / view.scale;
    pen.stroke(paths[index]);
  });
  pen.restore();
  for (const site of data.sites) drawMarker(pen, onScreen(site), Math.min(4, 1.3 * data.width * growth), "white");
  const radius = Math.min(8, Math.max(1.5, 85 / Math.sqrt(data.facilities.length)) * growth);
  for (const { at, colour, existing } of data.facilities) drawMarker(pen, onScreen(at), radius, colour, existing);
  if (data.metres) drawScale();
}

function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
}

function addToKey(label, paint) {
  const [item, swatch] = ["li", "canvas"].map((tag) => document.createElement(tag));
  paint(clearedPen(swatch, 22, 18));
  item.append(swatch, label);
  element("key").append(item);
}

function drawKey() {
  const marker = (radius, colour, square) => (pen) => drawMarker(pen, [11, 9], radius, colour, square);
  const line = (colour) => (pen) => Object.assign(pen, { fillStyle: colour }).fillRect(0, 7, 22, 4);
  const hasExisting = data.facilities.some(({ existing }) => existing);
  addToKey(hasExisting ? "New facility" : "Facility", marker(6, data.sample));
  if (hasExisting) addToKey("Existing facility", marker(6, data.sample, true));
  if (data.sites.length) addToKey("Candidate site", marker(3.5, "white"));
  addToKey("Coloured by nearest facility", line(data.sample));
  for (const { label, colour } of data.strokes) if (label) addToKey(label, line(colour));
}

// Moving about

function fit() {
  const left = innerWidth > 800 ? element("panel").offsetWidth + 12 : 0;
  const [width, height] = data.size.map((side) => Math.max(side, 1));
  const scale = 0.9 * Math.min((innerWidth - left) / width, innerHeight / height);
  Object.assign(view, { scale, home: scale, moved: false });
  view.x = (innerWidth + left - width * scale) / 2;
  view.y = (innerHeight - height * scale) / 2;
  draw();
}

function pan(dx, dy) {
  view.x += dx;
  view.y += dy;
  view.moved = true;
  element("note").hidden = true;
  redraw();
}

function zoom(factor, x = innerWidth / 2, y = innerHeight / 2) {
  const scale = Math.max(view.home / 8, Math.min(view.home * 4096, view.scale * factor));
  const change = scale / view.scale - 1;
  view.scale = scale;
  pan((view.x - x) * change, (view.y - y) * change);
}

function showNote({ clientX: x, clientY: y }) {
  let [nearest, least] = [null, 14];
  for (const facility of data.facilities) {
    const [fx, fy] = onScreen(facility.at);
    const distance = Math.hypot(fx - x, fy - y);
    if (distance < least) [nearest, least] = [facility, distance];
  }
  const note = element("note");
  note.hidden = !nearest;
  if (!nearest) return;
  const row = (textContent) => Object.assign(document.createElement("div"), { textContent });
  note.replaceChildren(...nearest.text.map(row));
  note.style.left = note.style.top = "0";
  note.style.left = `${Math.max(0, Math.min(x + 14, innerWidth - note.offsetWidth - 8))}px`;
  note.style.top = `${Math.max(0, Math.min(y + 14, innerHeight - note.offsetHeight - 8))}px`;
}

function drag(event) {
  const before = pointers.get(event.pointerId);
  if (!before) return showNote(event);
  const other = [...pointers.values()].find((pointer) => pointer !== before);
  const apart = (pointer) => Math.hypot(pointer.clientX - other.clientX, pointer.clientY - other.clientY) || 1;
  pointers.set(event.pointerId, event);
  if (other) zoom(apart(event) / apart(before), other.clientX, other.clientY);
  else pan(event.clientX - before.clientX, event.clientY - before.clientY);
}

const keys = {
  ArrowLeft: () => pan(80, 0),
  ArrowRight: () => pan(-80, 0),
  ArrowUp: () => pan(0, 80),
  ArrowDown: () => pan(0, -80),
  "+": () => zoom(1.6),
  "=": () => zoom(1.6),
  "-": () => zoom(1 / 1.6),
};

map.onpointerdown = (event) => {
  pointers.set(event.pointerId, event);
  showNote(event);
};
onpointermove = drag;
onpointerup = onpointercancel = (event) => pointers.delete(event.pointerId);
map.ondblclick = (event) => zoom(2, event.clientX, event.clientY);
map.onwheel = (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.clientX, event.clientY);
};
onkeydown = (event) => event.ctrlKey || event.metaKey || keys[event.key]?.();
onresize = () => (view.moved ? redraw() : fit());
element("in").onclick = keys["+"];
element("out").onclick = keys["-"];
element("fit").onclick = fit;
element("basemap").hidden = !data.world;
basemap.onchange = () => {
  element("credit").hidden = !basemap.checked;
  redraw();
};

drawKey();
fit();
