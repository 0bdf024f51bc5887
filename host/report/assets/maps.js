// Maps, in the grid's own cells. Every scale changes steadily in lightness, so it reads without colour vision.

const SCALES = {
  amount: ["#fdf6d8", "#f7cf72", "#ea9143", "#c9533f", "#872d55", "#33194a"],
  spread: ["#f4fafd", "#b9dbe9", "#6aaed0", "#2f77b1", "#173d73"],
  signed: ["#1f5a9e", "#7fb0d8", "#f6f6f4", "#f0ab62", "#a84a08"],
};

function colourAt(scale, share) {
  const position = Math.min(Math.max(share, 0), 1) * (scale.length - 1);
  const below = Math.min(Math.floor(position), scale.length - 2);
  const channel = (stop, k) => parseInt(scale[stop].substr(1 + 2 * k, 2), 16);
  return [0, 1, 2].map((k) => Math.round(channel(below, k) + (position - below) * (channel(below + 1, k) - channel(below, k))));
}

/** The map's layers by name, each with all its steps in one array. */
function decodeLayers(map) {
  return Object.fromEntries(map.layers.map(({ name, units, least, unit, codes }) => {
    const bytes = atob(codes);
    const values = new Float32Array(bytes.length >> 1);
    for (let i = 0; i < values.length; ++i) {
      const code = bytes.charCodeAt(2 * i) + 256 * bytes.charCodeAt(2 * i + 1);
      values[i] = code === 65535 ? NaN : least + code * unit;
    }
    return [name, { values, units: prettyUnits(units) }];
  }));
}

const blockColumns = (map) => Math.ceil(map.cols / map.side);
const planeSize = (map) => blockColumns(map) * Math.ceil(map.rows / map.side);
const planeAt = (map, values, step) => values.subarray(step * planeSize(map), (step + 1) * planeSize(map));

/** The ends of a colour scale, which the most extreme values may pass. */
function scaleEnds(values, signed) {
  const stride = 2 * Math.floor(values.length / 40000) + 1;
  const sample = Float64Array.from(range(Math.ceil(values.length / stride)), (i) => values[i * stride]).filter(Number.isFinite).sort();
  const [low, high] = extent([sample[Math.floor(0.005 * sample.length)], sample[Math.floor(0.995 * sample.length)]]);
  const size = Math.max(Math.abs(low), Math.abs(high));
  return signed ? [-size, size] : [low, high];
}

class MapPanel {
  /** `ends` fix the colour scale. `words` name the values of a layer of classes. */
  constructor(map, { title, units = "", scale, ends, words, sitesAsValues = false }) {
    Object.assign(this, { map, units, words, sitesAsValues, ends });
    this.palette = range(256).map((i) => colourAt(SCALES[scale], i / 255));
    const height = Math.round(640 * Math.min(Math.max((map.rows * map.aspect) / map.cols, 0.2), 1.6));
    this.canvas = html("canvas", { class: "map", width: 640, height, role: "img", "aria-label": title });
    this.readout = html("div", { class: "readout" });
    this.canvas.addEventListener("pointermove", (event) => this.point(event));
    this.canvas.addEventListener("pointerleave", () => this.readout.replaceChildren());
    const key = words
      ? html("div", { class: "legend" }, Object.entries(words).map(([value, word]) =>
        html("span", {}, html("i", { style: `background:rgb(${this.colourOf(value)});outline:1px solid #bbb` }), word)))
      : [html("div", { class: "bar", style: `background:linear-gradient(to right,${SCALES[scale]})` }),
        html("div", { class: "ticks" }, [ends[0], (ends[0] + ends[1]) / 2, ends[1]].map((value) => html("span", {}, number(value))))];
    this.element = html("figure", {}, html("figcaption", {}, title, units && html("span", { class: "aside" }, ` ${units}`)),
      this.canvas, key, this.readout);
  }

  colourOf(value) {
    return this.palette[Math.round(255 * Math.min(Math.max((value - this.ends[0]) / (this.ends[1] - this.ends[0]), 0), 1))];
  }

  /** From cells to pixels, with north up and east to the right. */
  toPixels(col, row) {
    const { map, canvas } = this;
    return [(map.westward ? 1 - col / map.cols : col / map.cols) * canvas.width,
      (map.southward ? row / map.rows : 1 - row / map.rows) * canvas.height];
  }

  /** `plane` may be null. `readings` are [site, value]. */
  show(plane, readings = []) {
    Object.assign(this, { plane, readings });
    const { map, canvas } = this;
    const context = canvas.getContext("2d");
    context.fillStyle = plane ? "#c9ccd0" : "#f7f8f9";
    context.fillRect(0, 0, canvas.width, canvas.height);
    if (plane) this.paintCells(context);
    context.beginPath();
    for (const line of map.borders) {
      for (let i = 0; i < line.length; i += 2) context[i ? "lineTo" : "moveTo"](...this.toPixels(line[i], line[i + 1]));
    }
    for (const [style, width] of [["rgba(255,255,255,0.45)", 3], ["rgba(25,30,36,0.8)", 1.2]]) {
      Object.assign(context, { strokeStyle: style, lineWidth: width, lineJoin: "round" }).stroke();
    }
    const radius = (this.sitesAsValues ? 7 : 3) * Math.min(1, Math.max(0.45, Math.sqrt(80 / readings.length)));
    for (const [site, value] of readings) {
      context.beginPath();
      context.arc(...this.toPixels(map.sites[site][1], map.sites[site][2]), radius, 0, 2 * Math.PI);
      context.fillStyle = this.sitesAsValues ? `rgb(${this.colourOf(value)})` : "#fff";
      context.fill();
      Object.assign(context, { strokeStyle: "#111", lineWidth: 1.2 }).stroke();
    }
  }

  paintCells(context) {
    const { map, plane } = this;
    const image = new ImageData(blockColumns(map), planeSize(map) / blockColumns(map));
    plane.forEach((value, i) => {
      if (!Number.isNaN(value)) image.data.set([...this.colourOf(value), 255], 4 * i);
    });
    const cells = html("canvas", { width: image.width, height: image.height });
    cells.getContext("2d").putImageData(image, 0, 0);
    const [x, y] = this.toPixels(0, 0);
    const [across, down] = this.toPixels(map.side, map.side);
    context.save();
    context.setTransform(across - x, 0, 0, down - y, x, y);
    context.imageSmoothingEnabled = false;
    context.drawImage(cells, 0, 0);
    context.restore();
  }

  point(event) {
    const { map, canvas } = this;
    const [right, down] = [event.offsetX / canvas.clientWidth, event.offsetY / canvas.clientHeight];
    const block = (share, size) => Math.floor(Math.min(Math.max(share * size, 0), size - 0.5) / map.side);
    const value = this.plane?.[block(map.southward ? down : 1 - down, map.rows) * blockColumns(map) +
      block(map.westward ? 1 - right : right, map.cols)];
    const parts = [];
    if (this.plane) parts.push(Number.isNaN(value) ? "no value" : this.words?.[Math.round(value)] ?? `${number(value)} ${this.units}`);
    const near = this.readings.find(([site]) => {
      const [x, y] = this.toPixels(map.sites[site][1], map.sites[site][2]);
      return Math.hypot(x - right * canvas.width, y - down * canvas.height) < 9;
    });
    if (near) parts.push(`site ${map.sites[near[0]][0]} read ${number(near[1])}`);
    this.readout.textContent = parts.join("; ");
  }
}

function mapPanels(map, panels) {
  const broad = map.cols > 1.3 * map.rows * map.aspect;
  return html("div", { class: broad ? "panels maps broad" : "panels maps" }, panels.map((panel) => panel.element));
}
