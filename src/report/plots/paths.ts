// Marks that are one path each. Plot's own make an element, or objects and long numbers, for every point.
import type { Context, RenderFunction, ScaleFunctions } from "@observablehq/plot";
import type { Dots } from "../png.ts";

export interface Point {
  readonly x: number;
  readonly y: number;
}

function pathOf({ document }: Context, d: string, style: Record<string, string | number>) {
  if (d === "") return null;
  const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
  for (const [name, value] of Object.entries({ d, ...style })) path.setAttribute(name, String(value));
  return path;
}

/** As strokes without length. `points` has x and y in turn. In a PNG file, they lie under all other marks. */
export function dots(points: Float64Array, colour: string, diameter: number): RenderFunction {
  return (_, { x, y }, __, ___, context) => {
    const [centres, strokes] = [new Float64Array(points.length), [] as string[]];
    for (let at = 0; at < points.length; at += 2) {
      centres[at] = Math.round(10 * x?.(points[at])) / 10;
      centres[at + 1] = Math.round(10 * y?.(points[at + 1])) / 10;
      strokes.push(`M${centres[at]},${centres[at + 1]}h0`);
    }
    const style = { stroke: colour, "stroke-width": diameter, "stroke-linecap": "round" };
    const path = pathOf(context, strokes.join(""), style);
    return path && Object.assign(path, { dots: { centres, colour, diameter } satisfies Dots });
  };
}

/** A filled polygon for each item, of which one is held at a time. It is written as steps, in tenths of a pixel. */
export function polygons<Item>(
  items: readonly Item[],
  cornersOf: (item: Item, index: number) => readonly Point[],
  colours: { fill: string; stroke: string },
): RenderFunction {
  const trace = (corners: readonly Point[], { x, y }: ScaleFunctions) => {
    const steps: string[] = [];
    let [across, down] = [0, 0];
    for (const corner of corners) {
      const [dx, dy] = [Math.round(10 * x?.(corner.x)) - across, Math.round(10 * y?.(corner.y)) - down];
      if (steps.length === 0) steps.push(`M${dx},${dy}`);
      else if (dx !== 0 || dy !== 0) steps.push(`l${dx},${dy}`);
      across += dx;
      down += dy;
    }
    return steps.length > 0 ? `${steps.join("")}z` : "";
  };
  return (_, scales, __, ___, context) =>
    pathOf(context, items.map((item, i) => trace(cornersOf(item, i), scales)).join(""), {
      ...colours,
      transform: "scale(0.1)",
      "stroke-width": 5,
      "stroke-linejoin": "round",
    });
}

export interface Shape {
  /** As the attribute `d` of a path, in pixels. */
  readonly outline: string;
  readonly fill: string;
}

export function box(x: number, y: number, width: number, height: number): string {
  return `M${x},${y}h${width}v${height}h${-width}z`;
}

export function disc({ x, y }: Point, radius: number): string {
  const r = Math.round(100 * radius) / 100;
  return `M${(x - r).toFixed(2)},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0z`;
}

/** A path for each colour. */
export function shapes(all: Iterable<Shape>, style: Record<string, string | number> = {}): RenderFunction[] {
  const byFill = new Map<string, string>();
  for (const { outline, fill } of all) byFill.set(fill, (byFill.get(fill) ?? "") + outline);
  return Array.from(
    byFill,
    ([fill, d]) =>
      (_, __, ___, ____, context) =>
        pathOf(context, d, { fill, ...style }),
  );
}
