// The plot itself: draws a scene, and follows the mouse.
import { pointer, select } from "d3-selection";
import { type D3ZoomEvent, zoom, zoomIdentity } from "d3-zoom";
import { aim, type Camera, type Pose } from "./camera.ts";
import type { CellColours } from "./colours.ts";
import { disc, stamp } from "./dots.ts";
import { element, find } from "./elements.ts";
import { drawAxes, nameGroups } from "./guides.ts";

export interface Scene extends Pick<CellColours, "colours" | "isColoured"> {
  readonly axes: readonly { readonly label: string; readonly values: Float32Array }[];
  readonly isMap: boolean;
  /** Those that are shown. */
  readonly cells: Uint32Array;
  /** Cells from this one on are outlined, and drawn over the others. */
  readonly firstOutlined: number;
  readonly radius: number;
  readonly groups?: { readonly codes: Float32Array; readonly levels: readonly string[] };
  /** The lines of a cell's hover label. */
  describe(cell: number): readonly string[];
}

const MARGIN = { left: 56, right: 12, top: 6, bottom: 42 };
const FIRST_POSE: Pose = { zoom: zoomIdentity, turn: -0.5, tilt: 0.35 };
const RADIANS_PER_PIXEL = 0.008;
const HOVER_PIXELS = 8;

/** Halves red, green and blue. */
function darker(colour: number): number {
  return (colour >> 1) & 0x7f7f7f;
}

/** Halfway to white. */
function paler(colour: number): number {
  return darker(colour) + 0x808080;
}

export class Scatter {
  readonly #stage = find("#stage", HTMLElement);
  readonly #canvas = find("#stage canvas", HTMLCanvasElement);
  readonly #overlay = select(find("#stage svg", SVGSVGElement));
  readonly #tip = find("#tip", HTMLElement);
  readonly #zoom = zoom<HTMLCanvasElement, unknown>().scaleExtent([0.5, 500]);
  #scene: Scene;
  #pose = FIRST_POSE;
  #drawn?: { readonly camera: Camera; readonly order: Uint32Array };
  #isDue = false;

  constructor(scene: Scene) {
    this.#scene = scene;
    this.#zoom
      .filter((event: MouseEvent) => !event.button && (event.type === "wheel" || !this.#turns(event)))
      .on("zoom", ({ transform }: D3ZoomEvent<HTMLCanvasElement, unknown>) => this.#move({ zoom: transform }));
    select(this.#canvas).call(this.#zoom);
    this.#followPointer();
    new ResizeObserver(() => this.#move({})).observe(this.#stage);
  }

  show(scene: Scene): void {
    this.#scene = scene;
    this.#move({});
  }

  reset(): void {
    this.#pose = FIRST_POSE;
    select(this.#canvas).call(this.#zoom.transform, zoomIdentity);
  }

  #turns({ shiftKey }: MouseEvent): boolean {
    return this.#scene.axes.length === 3 && !shiftKey;
  }

  #followPointer(): void {
    const canvas = this.#canvas;
    let last: PointerEvent | undefined;
    canvas.addEventListener("pointerdown", (event) => {
      if (!this.#turns(event)) return;
      canvas.setPointerCapture(event.pointerId);
      last = event;
    });
    canvas.addEventListener("lostpointercapture", () => {
      last = undefined;
    });
    canvas.addEventListener("pointerleave", () => {
      this.#tip.hidden = true;
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!last) return this.#hover(...pointer(event, canvas));
      const turn = this.#pose.turn + RADIANS_PER_PIXEL * (event.clientX - last.clientX);
      const tilt = this.#pose.tilt + RADIANS_PER_PIXEL * (event.clientY - last.clientY);
      last = event;
      this.#move({ turn, tilt: Math.max(-Math.PI / 2, Math.min(Math.PI / 2, tilt)) });
    });
  }

  /** Draws once for each frame, however many changes come. */
  #move(change: Partial<Pose>): void {
    this.#pose = { ...this.#pose, ...change };
    this.#tip.hidden = true;
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.#draw();
    });
  }

  #draw(): void {
    const { axes, isMap, cells, firstOutlined, isColoured, groups } = this.#scene;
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
    const layer = (cell: number) => 2 * isColoured[cell] + Number(cell >= firstOutlined);
    const order = cells
      .filter((cell) => x[cell] >= 0 && x[cell] <= size[0] && y[cell] >= 0 && y[cell] <= size[1])
      .sort((a, b) => layer(a) - layer(b) || nearness[a] - nearness[b] || a - b);
    this.#drawn = { camera, order };
    this.#paint(camera, order, size);

    this.#overlay.selectChildren().remove();
    const outer = this.#overlay.append("g").attr("transform", `translate(${MARGIN.left},${MARGIN.top})`);
    const inner = outer
      .append("svg")
      .style("width", `${size[0]}px`)
      .style("height", `${size[1]}px`)
      .attr("width", size[0])
      .attr("height", size[1])
      .append("g");
    drawAxes(
      outer,
      inner,
      camera,
      axes.map(({ label }) => label),
      size,
    );
    if (groups)
      nameGroups(
        inner,
        camera,
        order.filter((cell) => isColoured[cell]),
        groups.codes,
        groups.levels,
      );
  }

  #paint({ places: [x, y] }: Camera, order: Uint32Array, [width, height]: readonly number[]): void {
    const { colours, firstOutlined, radius } = this.#scene;
    const ratio = Math.min(2, Math.max(1, devicePixelRatio));
    const image = new ImageData(Math.round(ratio * width), Math.round(ratio * height));
    image.data.fill(255);
    const pixels = ratio * radius * Math.min(2.5, this.#pose.zoom.k ** 0.3);
    const isUnderQuery = firstOutlined < colours.length;
    const [plain, full, ring] = [disc(pixels, 0.85), disc(pixels, 1), disc(pixels + 0.8 * ratio, 1)];
    for (const cell of order) {
      const isOutlined = cell >= firstOutlined;
      if (isOutlined) stamp(image, ring, ratio * x[cell], ratio * y[cell], darker(colours[cell]));
      const colour = isUnderQuery && !isOutlined ? paler(colours[cell]) : colours[cell];
      stamp(image, isOutlined ? full : plain, ratio * x[cell], ratio * y[cell], colour);
    }
    const canvas = Object.assign(this.#canvas, { width: image.width, height: image.height });
    canvas.style.cssText = `left:${MARGIN.left}px;top:${MARGIN.top}px;width:${width}px;height:${height}px`;
    canvas.getContext("2d")?.putImageData(image, 0, 0);
  }

  #hover(across: number, down: number): void {
    if (!this.#drawn) return;
    const [x, y] = this.#drawn.camera.places;
    let [nearest, least] = [-1, HOVER_PIXELS ** 2];
    for (const cell of this.#drawn.order) {
      const distance = (x[cell] - across) ** 2 + (y[cell] - down) ** 2;
      if (distance <= least) [nearest, least] = [cell, distance];
    }
    const tip = Object.assign(this.#tip, { hidden: nearest < 0 });
    if (nearest < 0) return;
    tip.replaceChildren(...this.#scene.describe(nearest).map((line) => element("div", "", line)));
    const beside = (at: number, length: number, room: number) =>
      at + 14 + length > room ? Math.max(0, at - 14 - length) : at + 14;
    tip.style.left = `${beside(MARGIN.left + across, tip.offsetWidth, this.#stage.clientWidth)}px`;
    tip.style.top = `${beside(MARGIN.top + down, tip.offsetHeight, this.#stage.clientHeight)}px`;
  }
}
