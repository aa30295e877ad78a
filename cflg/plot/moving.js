// Pans and zooms the map by mouse, touch and keyboard.

const frame = element("frame");
const pointers = new Map();
let [travelled, hasMoved] = [0, false];

// Fills a share of the map with a rectangle of the network, but for some pixels on the left.
function show(left, top, right, bottom, fill, beside = 0) {
  const fitting = Math.min((view.width - beside) / Math.max(right - left, 1), (view.height - 30) / Math.max(bottom - top, 1));
  view.scale = Math.max(fill * fitting, 1e-9); // A hidden frame has no size.
  view.x = (view.width + beside - (left + right) * view.scale) / 2;
  view.y = (view.height - 20 - (top + bottom) * view.scale) / 2;
}

function fit() {
  show(0, 0, ...data.size, 0.92);
  const { offsetWidth, offsetHeight, open } = element("layers");
  const isBehind = ({ left, top }) => left * view.scale + view.x < offsetWidth + 20 && top * view.scale + view.y < offsetHeight + 20;
  const hides = open && view.width > 700 && data.strokes.some((stroke) => curvesOf(stroke).some(isBehind));
  if (hides) show(0, 0, ...data.size, 0.92, offsetWidth + 10);
  [view.home, hasMoved] = [view.scale, false];
  draw();
}

// Shows a facility and all that it serves.
function visit(number) {
  const [x, y] = data.facilities[number].at;
  const least = Math.max(...data.size) / (8 * Math.sqrt(data.facilities.length));
  let box = [x - least, y - least, x + least, y + least];
  for (const { left, top, right, bottom } of data.strokes.flatMap((stroke) => (stroke.owners ? ownedBy(stroke, number) : []))) {
    box = [Math.min(box[0], left), Math.min(box[1], top), Math.max(box[2], right), Math.max(box[3], bottom)];
  }
  show(...box, 0.72);
  hasMoved = true;
}

function pan(dx, dy) {
  view.x += dx;
  view.y += dy;
  hasMoved = true;
  element("note").hidden = true;
  redraw();
}

function zoom(factor, [x, y] = [view.width / 2, view.height / 2]) {
  const scale = Math.max(view.home / 8, Math.min(view.home * 4096, view.scale * factor));
  const change = scale / view.scale - 1;
  view.scale = scale;
  pan((view.x - x) * change, (view.y - y) * change);
}

function resize() {
  const [width, height] = [frame.clientWidth, frame.clientHeight];
  view.x += (width - view.width) / 2;
  view.y += (height - view.height) / 2;
  Object.assign(view, { width, height });
  if (hasMoved) draw();
  else fit();
}

function placeOf({ clientX, clientY }) {
  const { left, top } = frame.getBoundingClientRect();
  return [clientX - left - frame.clientLeft, clientY - top - frame.clientTop];
}

function facilityAt(event) {
  const [x, y] = placeOf(event);
  let [nearest, least] = [null, event.pointerType === "touch" ? 24 : 14];
  data.facilities.forEach((facility, number) => {
    const [fx, fy] = onScreen(facility.at);
    const distance = Math.hypot(fx - x, fy - y);
    if (distance < least && shownFacility(facility)) [nearest, least] = [number, distance];
  });
  return nearest;
}

function hover(event) {
  const [note, number, [x, y]] = [element("note"), event.target === map ? facilityAt(event) : null, placeOf(event)];
  note.hidden = number === null;
  map.style.cursor = note.hidden ? "" : "pointer";
  if (note.hidden) return;
  note.textContent = `${number}: ${data.facilities[number].title}`;
  note.style.left = note.style.top = "0";
  note.style.left = `${Math.max(0, Math.min(x + 14, view.width - note.offsetWidth - 8))}px`;
  note.style.top = `${Math.max(0, Math.min(y + 14, view.height - note.offsetHeight - 8))}px`;
}

function drag(event) {
  const before = pointers.get(event.pointerId);
  if (!before) return hover(event);
  const now = placeOf(event);
  const other = [...pointers.values()].find((place) => place !== before);
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  pointers.set(event.pointerId, now);
  travelled += other ? Infinity : apart(now, before);
  if (other) zoom((apart(now, other) || 1) / (apart(before, other) || 1), other);
  else pan(now[0] - before[0], now[1] - before[1]);
}

const keys = {
  ArrowLeft: () => pan(80, 0),
  ArrowRight: () => pan(-80, 0),
  ArrowUp: () => pan(0, 80),
  ArrowDown: () => pan(0, -80),
  "+": () => zoom(1.6),
  "=": () => zoom(1.6),
  "-": () => zoom(1 / 1.6),
  0: fit,
};

// The frame listens, since a canvas that is being shifted does not fill it.
const onMap = (act) => (event) => [map, frame].includes(event.target) && act(event);
frame.addEventListener("pointerdown", onMap((event) => {
  if (!pointers.size) travelled = 0;
  pointers.set(event.pointerId, placeOf(event));
}));
frame.addEventListener("dblclick", onMap((event) => zoom(2, placeOf(event))));
frame.addEventListener("wheel", onMap((event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), placeOf(event));
}));
onpointermove = drag;
onpointercancel = (event) => pointers.delete(event.pointerId);
onpointerup = (event) => {
  const isTap = pointers.delete(event.pointerId) && travelled < 6;
  if (isTap && facilityAt(event) !== null) choose(facilityAt(event));
};
element("in").onclick = keys["+"];
element("out").onclick = keys["-"];
element("fit").onclick = fit;
