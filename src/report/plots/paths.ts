// Marks that are one path each. Plot's own make an element, or objects and long numbers, for every point.
import type { RenderFunction, ScaleFunctions } from "@observablehq/plot";

export interface Point {
  readonly x: number;
  readonly y: number;
}

function pathMark(trace: (scales: ScaleFunctions) => string, style: Record<string, string | number>): RenderFunction {
  return (_, scales, __, ___, { document }) => {
    const d = trace(scales);
    if (d === "") return null;
    const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
    for (const [name, value] of Object.entries({ d, ...style })) path.setAttribute(name, String(value));
    return path;
  };
}

/** As strokes without length. */
export function dots(points: readonly Point[], colour: string, diameter: number): RenderFunction {
  return pathMark(
    ({ x, y }) => points.map((point) => `M${x?.(point.x).toFixed(1)},${y?.(point.y).toFixed(1)}h0`).join(""),
    { stroke: colour, "stroke-width": diameter, "stroke-linecap": "round" },
  );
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
  return pathMark((scales) => items.map((item, i) => trace(cornersOf(item, i), scales)).join(""), {
    ...colours,
    transform: "scale(0.1)",
    "stroke-width": 5,
    "stroke-linejoin": "round",
  });
}
