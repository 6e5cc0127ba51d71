// What is drawn over the dots: axes, or the box of a 3D view, and the names of groups.
import { axisBottom, axisLeft } from "d3-axis";
import type { Selection } from "d3-selection";
import { shortened, textWidth } from "../text.ts";
import type { Camera } from "./camera.ts";

export type Layer = Selection<SVGGElement, unknown, null, undefined>;

const MOST_NAMED_GROUPS = 30;
/** The name of a group that is no taller goes above it if there is room, so as not to hide it. */
const SMALL_GROUP_PIXELS = 90;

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
    outer
      .append("g")
      .attr("id", "x-axis")
      .attr("transform", `translate(0,${height})`)
      .call(axisBottom(scales[0]).ticks(7).tickSizeOuter(0));
    outer.append("g").call(axisLeft(scales[1]).ticks(7).tickSizeOuter(0));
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

/** Names each group at the median of its cells, the largest first, unless the name would cover another. */
export function nameGroups(
  layer: Layer,
  { places: [x, y] }: Camera,
  cells: Uint32Array,
  codes: Float32Array,
  levels: readonly string[],
): void {
  const members = levels.map((): number[] => []);
  for (const cell of cells) members[codes[cell]]?.push(cell);
  const groups = levels
    .map((name, level) => ({ name: shortened(name, 26), own: members[level] }))
    .filter(({ own }) => own.length > 0);
  if (levels.length < 2 || groups.length > MOST_NAMED_GROUPS) return;
  const placed: { across: number; down: number; reach: number }[] = [];
  for (const { name, own } of groups.sort((a, b) => b.own.length - a.own.length)) {
    const [xs, ys] = [x, y].map((values) => Float32Array.from(own, (cell) => values[cell]).sort());
    const [top, middle, bottom] = [0.02, 0.5, 0.98].map((share) => ys[Math.floor(share * own.length)]);
    const [across, above, reach] = [xs[own.length >> 1], Math.max(10, top - 14), 0.55 * textWidth(name)];
    const covered = () =>
      cells.filter((cell) => Math.abs(y[cell] - above) < 7 && Math.abs(x[cell] - across) < reach).length;
    const down = bottom - top < SMALL_GROUP_PIXELS && covered() <= 0.03 * own.length ? above : middle;
    if (
      placed.some((other) => Math.abs(other.down - down) < 15 && Math.abs(other.across - across) < reach + other.reach)
    )
      continue;
    placed.push({ across, down, reach });
    write(layer, name, across, down + 4).attr("class", "group");
  }
}
