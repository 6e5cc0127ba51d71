// What is drawn over the dots: axes, or the box of a 3D view, and the names of groups.
// All is styled by attributes, since the saved picture has no style sheet.
import { axisBottom, axisLeft } from "d3-axis";
import type { Selection } from "d3-selection";
import { shortened } from "../text.ts";
import type { Camera } from "./camera.ts";
import type { PlacedName } from "./group-names.ts";

export type Layer = Selection<SVGGElement, unknown, null, undefined>;

function write(layer: Layer, text: string, x: number, y: number) {
  return layer.append("text").attr("transform", `translate(${x},${y})`).attr("text-anchor", "middle").text(text);
}

/** `inner` is clipped to the canvas, and `outer` is not. */
export function drawAxes(
  outer: Layer,
  inner: Layer,
  camera: Camera,
  labels: readonly string[],
  [width, height]: readonly number[],
): void {
  const { scales, corner } = camera;
  const names = labels.map((label) => shortened(label));
  if (scales) {
    const axes = [axisBottom(scales[0]).ticks(Math.min(7, width / 70)), axisLeft(scales[1]).ticks(7)];
    for (const [i, axis] of axes.entries())
      outer
        .append("g")
        .attr("transform", `translate(0,${i === 0 ? height : 0})`)
        .call(axis.tickSizeOuter(0))
        .attr("font-size", 11)
        .attr("font-family", null);
    write(outer, names[0], width / 2, height + 34);
    write(outer, names[1], 0, 0).attr("transform", `translate(-42,${height / 2}) rotate(-90)`);
  }
  if (!corner) return;
  for (const [axis, name] of names.entries()) {
    const edges = [
      [-1, -1],
      [-1, 1],
      [1, -1],
      [1, 1],
    ].map((others) => [-1, 1].map((end) => corner(others.toSpliced(axis, 0, end))));
    const path = edges.map(([from, to]) => `M${from[0]},${from[1]}L${to[0]},${to[1]}`).join("");
    inner.append("path").attr("d", path).attr("stroke", "#888").attr("stroke-opacity", 0.4);
    // The edge that lies furthest out, down and to the left, is clear of the cells.
    const [[x, y]] = edges
      .map(([from, to]) => [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2])
      .sort((a, b) => (axis === 1 ? a[0] - b[0] : b[1] - a[1]));
    write(inner, name, axis === 1 ? x - 6 : x, axis === 1 ? y : y + 18).attr(
      "text-anchor",
      axis === 1 ? "end" : "middle",
    );
  }
}

export function drawNames(layer: Layer, names: readonly PlacedName[]): void {
  const styled = layer
    .append("g")
    .attr("font-size", 13)
    .attr("font-weight", 600)
    .attr("stroke", "#fff")
    .attr("stroke-width", 3.5)
    .attr("stroke-linejoin", "round")
    .attr("paint-order", "stroke");
  for (const { lines, x, y } of names) {
    const name = write(styled, "", x, y).attr("class", "group");
    for (const [i, line] of lines.entries())
      name
        .append("tspan")
        .attr("x", 0)
        .attr("y", 15 * (i - lines.length / 2) + 12)
        .text(line);
  }
}
