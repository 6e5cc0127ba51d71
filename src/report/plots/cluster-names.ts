// Names on the clusters of a scatter.
import { type Markup, markup } from "../markup.ts";
import { COLOURS } from "../palette.ts";
import { textWidth } from "../text.ts";

/** The cells that show in a panel, from the lowest up. Shade 0 is that of cells without a value. */
export interface ShadedDots {
  /** Counted row by row. */
  readonly pixels: Uint32Array;
  readonly shades: Uint16Array;
}

interface Size {
  readonly width: number;
  readonly height: number;
}

export interface Anchor {
  readonly level: number;
  readonly dots: number;
  /** In pixels. */
  readonly x: number;
  readonly y: number;
}

export interface Clusters {
  readonly anchors: readonly Anchor[];
  /** How many more dots have a close neighbour of their own level than by chance, and how many more could. */
  readonly agreement: readonly [found: number, possible: number];
  /** For a box's left, top, right and bottom in pixels: the shares of the clusters that it would hide, added up. */
  hiddenBy(...edges: number[]): number;
}

interface Square {
  readonly column: number;
  readonly row: number;
  dots: number;
  x: number;
  y: number;
}

const [FEWEST_SQUARES, MOST_SQUARES] = [6, 36];
const TILES = 160;

/** The square with the least distance to all dots. Unlike a mean it lies on them, and roots make it choose the larger of two islands. */
function middleOf(squares: readonly Square[], roots: Float64Array): Square {
  const costs = squares.map(({ column, row }) =>
    squares.reduce((sum, to) => sum + to.dots * roots[(to.column - column) ** 2 + (to.row - row) ** 2], 0),
  );
  return squares[costs.indexOf(Math.min(...costs))];
}

/** From a table of the sums above and to the left of each tile. */
function hiddenShares({ pixels, shades }: ShadedDots, { width, height }: Size, anchors: readonly Anchor[]) {
  const [side, row] = [Math.max(width, height) / TILES, TILES + 1];
  const [sums, shares] = [new Float32Array(row * row), new Float64Array(2 + (anchors.at(-1)?.level ?? 0))];
  for (const { level, dots } of anchors) shares[level + 1] = 1 / dots;
  for (let dot = 0; dot < pixels.length; dot++) {
    const above = Math.floor(Math.floor(pixels[dot] / width) / side);
    sums[(above + 1) * row + Math.floor((pixels[dot] % width) / side) + 1] += shares[shades[dot]];
  }
  for (let at = row; at < sums.length; at++)
    if (at % row > 0) sums[at] += sums[at - 1] + sums[at - row] - sums[at - row - 1];
  return (...edges: number[]) => {
    const [left, top, right, bottom] = edges.map((edge) => Math.max(0, Math.min(TILES, Math.round(edge / side))));
    return sums[bottom * row + right] - sums[top * row + right] - sums[bottom * row + left] + sums[top * row + left];
  };
}

export function findClusters(shown: ShadedDots, size: Size, levelCount: number): Clusters {
  const [{ pixels, shades }, { width, height }] = [shown, size];
  const across = Math.max(FEWEST_SQUARES, Math.min(MOST_SQUARES, Math.round(Math.sqrt(pixels.length) / 1.5)));
  const side = Math.max(width, height) / across;
  const byLevel = Array.from({ length: levelCount }, () => new Map<number, Square>());
  const totals = new Uint32Array(across * across);
  for (let dot = 0; dot < pixels.length; dot++) {
    if (shades[dot] === 0) continue;
    const x = (pixels[dot] % width) + 0.5;
    const y = Math.floor(pixels[dot] / width) + 0.5;
    const [column, row] = [Math.floor(x / side), Math.floor(y / side)];
    let square = byLevel[shades[dot] - 1].get(row * across + column);
    if (!square) {
      square = { column, row, dots: 0, x: 0, y: 0 };
      byLevel[shades[dot] - 1].set(row * across + column, square);
    }
    square.dots++;
    square.x += x;
    square.y += y;
    totals[row * across + column]++;
  }
  const roots = Float64Array.from({ length: 2 * across * across }, (_, squared) => Math.sqrt(Math.sqrt(squared)));
  const all = totals.reduce((sum, dots) => sum + dots, 0);
  let [found, possible] = [0, 0];
  const anchors = byLevel.flatMap((squares, level) => {
    if (squares.size === 0) return [];
    const dots = [...squares.values()].reduce((sum, square) => sum + square.dots, 0);
    const chance = (dots - 1) / (all - 1);
    for (const [at, square] of squares) {
      if (totals[at] < 2) continue;
      found += square.dots * ((square.dots - 1) / (totals[at] - 1) - chance);
      possible += square.dots * (1 - chance);
    }
    const middle = middleOf([...squares.values()], roots);
    return { level, dots, x: middle.x / middle.dots, y: middle.y / middle.dots };
  });
  return { anchors, agreement: [found, possible], hiddenBy: hiddenShares(shown, size, anchors) };
}

/** Whether the levels have regions of their own in these panels, as clusters do and well-mixed samples do not. */
export function lieApart(panels: readonly Clusters[]): boolean {
  const [found, possible] = [0, 1].map((i) => panels.reduce((sum, { agreement }) => sum + agreement[i], 0));
  return found > 0.35 * possible;
}

interface Box extends Size {
  /** Of its centre. */
  readonly x: number;
  readonly y: number;
}

const overlap = (a: Box, b: Box) =>
  2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height;

/** The moves that a name may make, the shortest first. */
const MOVES = Array.from({ length: 61 * 61 }, (_, i) => [3 * ((i % 61) - 30), 3 * (Math.floor(i / 61) - 30)]).sort(
  ([a, b], [c, d]) => a * a + b * b - c * c - d * d,
);
/** Against hiding a whole cluster: a move of one unit, and a line that crosses a name. */
const [MOVE_COST, CROSSING_COST] = [0.013, 0.5];
/** A name may hide this much of a cluster at little cost, so that it stays on a large one. */
const HARMLESS_SHARE = 0.35;

/** Points along the line from a cluster's middle to the edge of its name. None if the name is close enough without. */
function leaderOf({ x, y, width, height }: Box, spot: Box): Box[] {
  const dx = Math.max(x - width / 2, Math.min(x + width / 2, spot.x)) - spot.x;
  const dy = Math.max(y - height / 2, Math.min(y + height / 2, spot.y)) - spot.y;
  const steps = Math.floor(Math.hypot(dx, dy) / 4);
  if (steps < 2) return [];
  return Array.from({ length: steps + 1 }, (_, i) => ({
    ...spot,
    x: spot.x + (dx * i) / steps,
    y: spot.y + (dy * i) / steps,
  }));
}

/**
 * Each name goes near the middle of its cluster, where it covers no other name and little of any cluster. One that has moved
 * off gets a line, and one without room is left to the legend. `scale` is the pixels in a unit.
 */
export function drawNames(
  { anchors, hiddenBy }: Clusters,
  names: readonly string[],
  panel: Size,
  scale: number,
): Markup {
  const fontSize = anchors.length > 30 || panel.width < 260 ? 10 : 11;
  const placed: (Box & { name: string; leader: Box[] })[] = [];
  for (const anchor of anchors.toSorted((a, b) => b.dots - a.dots)) {
    const [name, spot] = [names[anchor.level], { x: anchor.x / scale, y: anchor.y / scale, width: 0, height: 0 }];
    const [width, height] = [(textWidth(name) * fontSize) / 12 + 2, fontSize + 2];
    const leaders = placed.flatMap(({ leader }) => leader);
    let [best, least]: [(typeof placed)[number] | undefined, number] = [undefined, Infinity];
    for (const [dx, dy] of width <= panel.width ? MOVES : []) {
      const distance = MOVE_COST * Math.hypot(dx, dy);
      if (distance >= least) break;
      const box = { x: spot.x + dx, y: spot.y + dy, width, height };
      const [left, top] = [box.x - width / 2, box.y - height / 2];
      if (left < 0 || top < 0 || left + width > panel.width || top + height > panel.height) continue;
      const hidden = hiddenBy(...[left - 1, top - 1, left + width + 1, top + height + 1].map((edge) => edge * scale));
      const cost = distance + 0.2 * hidden + Math.max(0, hidden - HARMLESS_SHARE);
      if (cost >= least || placed.some((other) => overlap(box, other))) continue;
      const leader = leaderOf(box, spot);
      const crosses =
        leaders.some((point) => overlap(box, point)) ||
        leader.some((point) => placed.some((other) => overlap(point, other)));
      const whole = cost + (crosses ? CROSSING_COST : 0);
      if (whole < least) [best, least] = [{ ...box, name, leader }, whole];
    }
    if (best) placed.push(best);
  }
  const lines = placed.flatMap(({ leader }) => {
    const [from, to] = [leader[0], leader.at(-1)].map(
      (point) => point && `${point.x.toFixed(1)},${point.y.toFixed(1)}`,
    );
    return from ? `M${from}L${to}` : [];
  });
  const texts = placed.map(
    ({ x, y, name }) => markup`<text x="${x.toFixed(1)}" y="${(y + 0.36 * fontSize).toFixed(1)}">${name}</text>`,
  );
  const path = lines.length > 0 && markup`<path d="${lines.join("")}"/>`;
  // Drawn twice, since editors of figures ignore `paint-order`.
  return markup`<g font-size="${fontSize}" text-anchor="middle"><g aria-hidden="true" fill="#fff" stroke="#fff" stroke-width="2.5" stroke-linejoin="round" stroke-opacity="0.9"><g stroke-width="1.4">${path}</g>${texts}</g><g stroke="${COLOURS.text}" stroke-width="0.6">${path}</g><g aria-label="names">${texts}</g></g>`;
}
