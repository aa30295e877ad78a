// The list of facilities, the chosen one's row, and the layers. Text from the data is never set as markup.

const [list, search] = [element("list"), element("search")];
const DECIMALS = new Map(Object.entries({ lon: 6, lat: 6, x: 3, y: 3 }));
let matches = [];

function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The list

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const wordsOf = (facility) => (facility.words ??= folded([facility.title, ...facility.row.filter((cell) => typeof cell === "string")].join(" ")));

// A number leads to its own facility first, and what is named so comes before what only mentions it.
function find() {
  const query = folded(search.value.trim());
  const words = query.split(/\s+/);
  const rank = (facility, number) => {
    if (!query || query === String(number)) return 0;
    if (/^\d+$/.test(query)) return wordsOf(facility).split(/\W+/).includes(query) ? 1 : null;
    if (folded(facility.title).startsWith(query)) return 1;
    if (folded(facility.title).includes(query)) return 2;
    return words.every((word) => wordsOf(facility).includes(word)) ? 3 : null;
  };
  const ranks = data.facilities.map(rank);
  matches = [...ranks.keys()].filter((number) => ranks[number] !== null).sort((a, b) => ranks[a] - ranks[b]);
  list.replaceChildren();
  list.scrollTop = 0;
  extendList(100);
  element("nothing").hidden = matches.length > 0 || !query;
}

// The list grows as it is scrolled, since there may be a great many facilities.
function extendList(length) {
  for (const number of matches.slice(list.children.length, length)) {
    const { colour, role, tag, title } = data.facilities[number];
    const marker = make("i", { className: role, style: `background: ${colour}` });
    const tags = isMixed && tag !== "existing" ? [make("small", {}, tag)] : [];
    const properties = { value: number, tabIndex: list.children.length ? -1 : 0, ariaCurrent: number === state.chosen };
    list.append(make("button", { ...properties, onclick: () => choose(number) }, marker, make("b", {}, number), make("span", {}, title), ...tags));
  }
}

function step(event) {
  const items = [search, ...list.children];
  const shift = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10 }[event.key];
  if (!shift) return;
  event.preventDefault();
  items[Math.max(0, Math.min(items.length - 1, items.indexOf(event.target) + shift))].focus();
}

// The chosen facility

function cellText(cell, column) {
  if (typeof cell !== "number") return String(cell);
  const [unit, factor] = data.units[column];
  const value = cell * factor;
  const digits = DECIMALS.get(data.columns[column]) ?? (Math.abs(value) < 10 ? 3 : 1);
  return `${+value.toFixed(digits) || +value.toPrecision(3)} ${unit ?? ""}`.trim();
}

function choose(number) {
  const [before, focused] = [state.chosen, document.activeElement];
  state.chosen = number;
  element("chosen").hidden = number === null;
  element("note").hidden = true;
  if (number !== null) {
    const { title, row } = data.facilities[number];
    const entry = (name, at) => (row[at] === null || row[at] === "" ? [] : [make("dt", {}, name), make("dd", {}, cellText(row[at], at))]);
    element("chosen-title").textContent = `${number}: ${title}`;
    element("row").replaceChildren(...data.columns.flatMap(entry));
    extendList(Math.min(matches.indexOf(number) + 20, 5000));
    visit(number);
  }
  for (const item of list.children) item.ariaCurrent = +item.value === number;
  const item = list.querySelector(`[value="${number ?? before}"]`);
  item?.scrollIntoView({ block: "nearest" });
  // What had the focus may just have been hidden.
  if (focused !== document.body && !focused.offsetParent) (number === null ? (item ?? map) : element("close")).focus();
  draw();
}

// The layers

function swatch(paint) {
  const canvas = make("canvas");
  paint(clearedPen(canvas, 22, 18));
  return canvas;
}

const sample = ({ colour, dots, sizes }) => (pen) => {
  if (sizes) return drawDiamond(pen, [11, 9], 6, colour);
  pen.fillStyle = colour;
  if (dots) pen.arc(11, 9, 3, 0, 2 * Math.PI);
  else pen.rect(0, 7, 22, 4);
  pen.fill();
};

function offerLayers() {
  const marker = (radius, colour, role) => (pen) => drawMarker(pen, [11, 9], radius, colour, role);
  const layers = new Map();
  for (const { role, colour } of data.facilities) {
    if (!layers.has(LAYERS[role])) layers.set(LAYERS[role], marker(6, data.crowded ? colour : "white", role));
  }
  if (data.facilities.length) layers.set(LAYERS.numbers, (pen) => drawText(pen, data.facilities[0].name ? "Ab" : "12", 11, 10));
  if (data.sites.length) layers.set(LAYERS.sites, marker(3.5, "white"));
  for (const stroke of data.strokes) {
    if (!layers.has(layerOf(stroke))) layers.set(layerOf(stroke), sample(isCovered(stroke) ? { ...stroke, colour: data.colours.sample } : stroke));
  }
  if (data.borders.counts.length) layers.set(LAYERS.zones, (pen) => Object.assign(pen, { strokeStyle: data.colours.border }).strokeRect(3, 3, 16, 12));
  if (data.forbidden.counts.length) layers.set(LAYERS.forbidden, (pen) => Object.assign(pen, { fillStyle: `${data.colours.forbidden}60` }).fillRect(3, 3, 16, 12));
  if (data.arrows.length) layers.set(LAYERS.arrows, (pen) => drawArrow(pen, [11, 9], 0));
  for (const [name, paint] of layers) {
    const onchange = ({ target }) => state.hidden[target.checked ? "delete" : "add"](name);
    element("key").append(make("label", {}, make("input", { type: "checkbox", name, checked: true, onchange }), swatch(paint), name));
  }
  const bands = data.strokes.filter((stroke) => stroke.kind === "distance" && isCovered(stroke) && !stroke.dots);
  for (const band of bands) element("bands").append(make("div", {}, swatch(sample(band)), band.label));
}

// The key lists only what the chosen colouring draws.
function updateKey() {
  const [used, all] = [strokesInUse(), data.strokes].map((strokes) => new Set(strokes.map(layerOf)));
  for (const box of element("key").querySelectorAll("input")) box.parentNode.hidden = all.has(box.name) && !used.has(box.name);
  element("bands").hidden = !element("by-distance").checked;
  element("tiles").hidden = !element("basemap").checked;
}

element("layers").onchange = () => {
  updateKey();
  draw();
};
search.oninput = find;
search.onkeydown = (event) => {
  if (event.key !== "Enter" || !matches.length) return step(event);
  event.preventDefault(); // The focus may move to a button, which this key would then press.
  choose(matches[0]);
};
list.onkeydown = step;
list.onscroll = () => list.scrollHeight - list.scrollTop < 3 * list.clientHeight && extendList(list.children.length + 100);
element("close").onclick = () => choose(null);
onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") choose(null);
  else if (event.key === "/" && event.target !== search) {
    event.preventDefault();
    if (!search.offsetParent) choose(null);
    search.focus();
  } else if (event.target === map || event.target === document.body) keys[event.key]?.();
};

element("chosen").style.setProperty("--chosen", HIGHLIGHT);
list.style.setProperty("--digits", `${String(data.facilities.length - 1).length}ch`);
element("online").hidden = element("north").hidden = !data.world;
document.querySelector("fieldset").hidden = !data.strokes.some(({ kind }) => kind === "distance");
element("layers").open = frame.clientWidth > 700;
element("by-distance").checked = data.byDistance;
offerLayers();
updateKey();
find();
resize();
onresize = resize;
