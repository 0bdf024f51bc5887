// The large map that a report opens on: its zoom, its choice of layers, and the figure that it saves.

function button(label, id, action, title = label) {
  const element = html("button", { type: "button", id, title }, label);
  element.addEventListener("click", action);
  return element;
}

/** Buttons of which one is pressed. `chosen` is its number. */
class Choice {
  constructor(id, labels, changed) {
    this.buttons = labels.map((label, k) =>
      button(label, `${id}-${k}`, () => {
        this.choose(k);
        changed();
      }),
    );
    this.element = html("div", { class: "choice", id, role: "group" }, this.buttons);
    this.choose(0);
  }

  choose(chosen) {
    this.chosen = chosen;
    this.buttons.forEach((element, k) => element.setAttribute("aria-pressed", k === chosen));
  }
}

/** A PNG of 8 inches at 300 to the inch, with the title, the legend and the credits. */
function saveFigure(view, credit) {
  const [margin, above, below, sharpness] = [16, 54, 88, 3];
  const size = view.sizeWithin(800 - 2 * margin, 860);
  const canvas = html("canvas", { width: 800 * sharpness, height: (above + size[1] + below) * sharpness });
  const context = canvas.getContext("2d");
  context.scale(sharpness, sharpness);
  Object.assign(context, { fillStyle: "#fff" }).fillRect(0, 0, canvas.width, canvas.height);
  const write = (text, font, colour, y) =>
    Object.assign(context, {
      font: `${font} ${FONT}`,
      fillStyle: colour,
      textAlign: "center",
      textBaseline: "top",
    }).fillText(text, 400, y, 800 - 2 * margin);
  const { title, units, note, key, plane, fades } = view.scene;
  write(units ? `${title} (${units})` : title, "600 17px", "#1d2329", 12);
  write([note, peakNote(view.scene)].filter(Boolean).join(", "), "13px", "#59636e", 34);
  key.draw(context, 130, above + size[1] + 12, 540);
  write(`${credit} Borders and towns: Natural Earth.`, "10px", "#59636e", above + size[1] + 54);
  write(
    [
      plane?.side > 1 && `Shown as means of ${plane.side} × ${plane.side} of the run's cells.`,
      fades &&
        informedBlocks(view.map, plane).includes(false) &&
        `Faded beyond ${number(view.map.reachKm, 2)} km from any site.`,
    ]
      .filter(Boolean)
      .join(" "),
    "10px",
    "#59636e",
    above + size[1] + 68,
  );
  context.translate(400 - size[0] / 2, above);
  view.draw(context, size);
  html("a", { href: canvas.toDataURL("image/png"), download: "aerofuse-map.png" }).click();
}

function followPointer(view) {
  const { canvas } = view;
  const pixel = (event) => [event.offsetX, event.offsetY];
  let held = null;
  canvas.addEventListener("pointerdown", (event) => {
    held = view.cellAt(...pixel(event));
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("lostpointercapture", () => {
    held = null;
  });
  canvas.addEventListener(
    "pointermove",
    (event) => held && view.zoom > 1 && view.moveTo(view.zoom, held, pixel(event)),
  );
  canvas.addEventListener("dblclick", (event) => view.zoomBy(2, pixel(event)));
  // A plain turn of the wheel, or a finger on the whole map, scrolls the page.
  canvas.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      view.zoomBy(event.deltaY < 0 ? 1.25 : 0.8, pixel(event));
    },
    { passive: false },
  );
  canvas.addEventListener("touchmove", (event) => view.zoom > 1 && event.preventDefault(), { passive: false });
}

/** Each of `controls` is a row of them. */
function atlas(view, controls, credit, remark) {
  followPointer(view);
  const tools = html(
    "div",
    { class: "choice tools" },
    button("+", "zoom-in", () => view.zoomBy(2), "Zoom in"),
    button("−", "zoom-out", () => view.zoomBy(0.5), "Zoom out"),
    button("Save figure", "save", () => saveFigure(view, credit), "Save this view as a PNG"),
  );
  return html(
    "section",
    { class: "atlas" },
    controls.map((row, k) => html("div", { class: "controls" }, row, k === controls.length - 1 && tools)),
    view.element,
    remark,
  );
}
