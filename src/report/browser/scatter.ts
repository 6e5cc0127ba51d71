// The plot itself: draws a scene, and follows the mouse and the keyboard.
import { pointer, select } from "d3-selection";
import { type D3ZoomEvent, ZoomTransform, zoom, zoomIdentity } from "d3-zoom";
import { COLOURS } from "../palette.ts";
import { aim, type Pose } from "./camera.ts";
import { announce, element, find } from "./elements.ts";
import { overlap, type PlacedName, placeNames } from "./group-names.ts";
import { drawAxes, drawNames } from "./guides.ts";
import { type Frame, layerOf, paintDots, type Scene } from "./scene.ts";

/** A group's name, a cell, or neither. */
export interface Target {
  readonly level?: number;
  readonly cell?: number;
}

export interface Listener {
  picked(target: Target, adds: boolean): void;
  moved(): void;
}

export const MARGIN = { left: 56, right: 12, top: 6, bottom: 42 };
const FIRST_POSE: Pose = { zoom: zoomIdentity, turn: -0.5, tilt: 0.35 };
const RADIANS_PER_PIXEL = 0.008;
const HOVER_PIXELS = 8;
const CLICK_PIXELS = 3;
const KEY_PIXELS = 30;
const ARROWS = new Map([
  ["ArrowLeft", [-1, 0]],
  ["ArrowRight", [1, 0]],
  ["ArrowUp", [0, -1]],
  ["ArrowDown", [0, 1]],
]);

export class Scatter {
  readonly canvas = find("#stage canvas", HTMLCanvasElement);
  readonly overlay = find("#stage svg", SVGSVGElement);
  readonly #stage = find("#stage", HTMLElement);
  readonly #tip = find("#tip", HTMLElement);
  readonly #marker = find("#marker", HTMLElement);
  readonly #zoom = zoom<HTMLCanvasElement, unknown>().scaleExtent([0.5, 500]).clickDistance(CLICK_PIXELS);
  readonly #listener: Listener;
  #scene?: Scene;
  #pose = FIRST_POSE;
  #frame?: Frame;
  #names: readonly PlacedName[] = [];
  #isDue = false;
  /** Whether the keyboard is in use, which points at the cell nearest the centre. */
  #isKeyed = false;

  constructor(listener: Listener) {
    this.#listener = listener;
    this.#zoom
      .filter((event: MouseEvent) => !event.button && (event.type === "wheel" || !this.#turns(event)))
      .on("zoom", ({ transform }: D3ZoomEvent<HTMLCanvasElement, unknown>) => this.#move({ zoom: transform }));
    select(this.canvas).call(this.#zoom);
    select(this.overlay)
      .attr("font-family", getComputedStyle(document.body).fontFamily)
      .attr("font-size", 12)
      .attr("color", COLOURS.text)
      .attr("fill", "currentColor");
    this.#followPointer();
    this.#followKeys();
    new ResizeObserver(() => this.#move({})).observe(this.#stage);
  }

  get pose(): Pose {
    return this.#pose;
  }

  /** What is on the canvas, with any change that was still waiting. */
  get frame(): Frame | undefined {
    this.#draw();
    return this.#frame;
  }

  show(scene: Scene): void {
    this.#scene = scene;
    this.#move({});
  }

  /** `pose` may be plain data. */
  lookFrom(pose = FIRST_POSE): void {
    const { k, x, y } = pose.zoom;
    this.#pose = pose;
    select(this.canvas).call(this.#zoom.transform, new ZoomTransform(k, x, y));
  }

  #turns({ shiftKey }: MouseEvent | KeyboardEvent): boolean {
    return this.#scene?.axes.length === 3 && !shiftKey;
  }

  #turnBy(across: number, down: number): void {
    const [turn, tilt] = [this.#pose.turn + RADIANS_PER_PIXEL * across, this.#pose.tilt + RADIANS_PER_PIXEL * down];
    this.#move({ turn, tilt: Math.max(-Math.PI / 2, Math.min(Math.PI / 2, tilt)) });
  }

  #followPointer(): void {
    const { canvas } = this;
    let start: PointerEvent | undefined;
    let last: PointerEvent | undefined;
    canvas.addEventListener("pointerdown", (event) => {
      start = event;
      this.#isKeyed = false;
      if (!this.#turns(event)) return;
      canvas.setPointerCapture(event.pointerId);
      last = event;
    });
    canvas.addEventListener("lostpointercapture", () => {
      last = undefined;
    });
    canvas.addEventListener("pointerleave", () => this.#point());
    canvas.addEventListener("pointermove", (event) => {
      if (!last) return this.#point(this.#nearest(pointer(event, canvas), HOVER_PIXELS));
      this.#turnBy(event.clientX - last.clientX, event.clientY - last.clientY);
      last = event;
    });
    canvas.addEventListener("click", (event) => {
      if (start && Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > CLICK_PIXELS) return;
      const [x, y] = pointer(event, canvas);
      const level = this.#names.find((name) => overlap(name, { x, y, reach: 0, rise: 0 }))?.level;
      const adds = event.shiftKey || event.ctrlKey || event.metaKey;
      this.#listener.picked({ level, cell: this.#nearest([x, y], HOVER_PIXELS) }, adds);
    });
  }

  #followKeys(): void {
    this.canvas.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || !this.#obey(event)) return;
      event.preventDefault();
      this.#isKeyed = event.key !== "Escape";
    });
    this.canvas.addEventListener("blur", () => {
      this.#isKeyed = false;
      this.#point();
    });
  }

  /** False if the key means nothing here. */
  #obey(event: KeyboardEvent): boolean {
    const { key, shiftKey } = event;
    const canvas = select(this.canvas);
    const [across, down] = ARROWS.get(key)?.map((step) => KEY_PIXELS * step) ?? [];
    const { k } = this.#pose.zoom;
    if (ARROWS.has(key) && this.#turns(event)) this.#turnBy(across, down);
    else if (ARROWS.has(key)) this.#zoom.translateBy(canvas, -across / k, -down / k);
    else if (key === "+" || key === "=") this.#zoom.scaleBy(canvas, Math.SQRT2);
    else if (key === "-" || key === "_") this.#zoom.scaleBy(canvas, Math.SQRT1_2);
    else if (key === "0" || key === "Home") this.lookFrom();
    else if (key === "Enter" || key === " ") this.#listener.picked({ cell: this.#central() }, shiftKey);
    else if (key === "Escape") this.#listener.picked({}, false);
    else return false;
    return true;
  }

  /** Draws once for each frame, however many changes come. */
  #move(change: Partial<Pose>): void {
    this.#pose = { ...this.#pose, ...change };
    this.#listener.moved();
    this.#point();
    if (!this.#isDue) requestAnimationFrame(() => this.#draw());
    this.#isDue = true;
  }

  #draw(): void {
    const scene = this.#scene;
    if (!this.#isDue || !scene) return;
    this.#isDue = false;
    const { axes, isMap, cells, groups } = scene;
    const { clientWidth, clientHeight } = this.#stage;
    const size = [clientWidth - MARGIN.left - MARGIN.right, clientHeight - MARGIN.top - MARGIN.bottom];
    if (Math.min(...size) < 1) return;
    const camera = aim(
      axes.map(({ values }) => values),
      isMap,
      this.#pose,
      size,
    );
    const [x, y, nearness] = camera.places;
    const layers = Uint8Array.from(scene.colours, (_, cell) => layerOf(scene, cell));
    const order = cells
      .filter((cell) => x[cell] >= 0 && x[cell] <= size[0] && y[cell] >= 0 && y[cell] <= size[1])
      .sort((a, b) => layers[a] - layers[b] || nearness[a] - nearness[b] || a - b);
    this.#frame = { scene, camera, order, size, radius: scene.radius * Math.min(2.5, this.#pose.zoom.k ** 0.3) };
    this.#names = groups ? placeNames(camera, order, groups, size) : [];

    const image = paintDots(this.#frame, Math.min(2, Math.max(1, devicePixelRatio)));
    const canvas = Object.assign(this.canvas, { width: image.width, height: image.height });
    canvas.style.cssText = `left:${MARGIN.left}px;top:${MARGIN.top}px;width:${size[0]}px;height:${size[1]}px`;
    canvas.getContext("2d")?.putImageData(image, 0, 0);
    this.#drawGuides(this.#frame);
    if (this.#isKeyed) this.#point(this.#central(), true);
  }

  #drawGuides({ scene, camera, size }: Frame): void {
    this.overlay.replaceChildren();
    const outer = select(this.overlay).append("g").attr("transform", `translate(${MARGIN.left},${MARGIN.top})`);
    const inner = outer
      .append("svg")
      .style("width", `${size[0]}px`)
      .style("height", `${size[1]}px`)
      .attr("width", size[0])
      .attr("height", size[1])
      .append("g");
    const labels = scene.axes.map(({ label }) => label);
    drawAxes(outer, inner, camera, labels, size);
    drawNames(inner, this.#names);
  }

  /** The topmost cell whose dot covers the point, or else the nearest within so many pixels. */
  #nearest([across, down]: readonly number[], pixels: number): number | undefined {
    if (!this.#frame) return undefined;
    const { camera, order, radius } = this.#frame;
    const [x, y] = camera.places;
    let nearest: number | undefined;
    let least = Math.max(pixels, radius) ** 2;
    for (const cell of order) {
      const distance = Math.max(radius ** 2, (x[cell] - across) ** 2 + (y[cell] - down) ** 2);
      if (distance <= least) [nearest, least] = [cell, distance];
    }
    return nearest;
  }

  #central(): number | undefined {
    return this.#nearest(this.frame?.size.map((length) => length / 2) ?? [], Infinity);
  }

  /** Shows a cell's label, or none. For the keyboard, the cell is also ringed and read out. */
  #point(cell?: number, isKeyed = false): void {
    const tip = Object.assign(this.#tip, { hidden: cell === undefined });
    this.#marker.hidden = cell === undefined || !isKeyed;
    if (cell === undefined || !this.#frame) {
      if (isKeyed) announce("No cell is in view.");
      return;
    }
    const lines = this.#frame.scene.describe(cell);
    if (isKeyed) announce(lines.join(". "));
    const [x, y] = this.#frame.camera.places;
    const [across, down] = [MARGIN.left + x[cell], MARGIN.top + y[cell]];
    this.#marker.style.cssText = `left:${across}px;top:${down}px`;
    tip.replaceChildren(...lines.map((line) => element("div", "", line)));
    const beside = (at: number, length: number, room: number) =>
      at + 14 + length > room ? Math.max(0, at - 14 - length) : at + 14;
    tip.style.left = `${beside(across, tip.offsetWidth, this.#stage.clientWidth)}px`;
    tip.style.top = `${beside(down, tip.offsetHeight, this.#stage.clientHeight)}px`;
  }
}
