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

/** Takes a box's left, top, right and bottom in pixels. */
type BoxSum = (...edges: number[]) => number;

export interface Clusters {
  /** Of the levels that are the majority somewhere. */
  readonly anchors: readonly Anchor[];
  /** How many more dots have a close neighbour of their own level than by chance, and how many more could. */
  readonly agreement: readonly [found: number, possible: number];
  /** The shares of the clusters that a box would hide, added up. */
  readonly hiddenBy: BoxSum;
  /** How many tiles in a box show this level, and how many another. */
  tilesOf(level: number): { own: BoxSum; others: BoxSum };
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
const ROW = TILES + 1;
/** Fewer are strays, unless they are the whole level. */
const LEAST_PATCH_DOTS = 3;

const dotsIn = (squares: Iterable<Square>) => [...squares].reduce((sum, { dots }) => sum + dots, 0);

/** The square with the least distance to all dots. Unlike a mean it lies on them, and roots draw it to where they are dense. */
function middleOf(squares: readonly Square[], roots: Float64Array): Square {
  const costs = squares.map(({ column, row }) =>
    squares.reduce((sum, to) => sum + to.dots * roots[(to.column - column) ** 2 + (to.row - row) ** 2], 0),
  );
  return squares[costs.indexOf(Math.min(...costs))];
}

/** Of the squares in which a level has most of the dots, the adjoining ones that hold the most. */
function largestPatch(squares: Iterable<Square>, totals: Uint32Array, across: number): Square[] {
  const left = new Set([...squares].filter(({ column, row, dots }) => 2 * dots > totals[row * across + column]));
  let largest: Square[] = [];
  for (const first of left) {
    const patch = [first];
    left.delete(first);
    for (const { column, row } of patch)
      for (const next of left)
        if (Math.abs(next.column - column) <= 1 && Math.abs(next.row - row) <= 1 && left.delete(next)) patch.push(next);
    if (dotsIn(patch) > dotsIn(largest)) largest = patch;
  }
  return largest;
}

/** Turns the tiles' values into sums above and to the left of each, which give the sum in any box. */
function boxSums(sums: Float32Array, side: number): BoxSum {
  for (let at = ROW; at < sums.length; at++)
    if (at % ROW > 0) sums[at] += sums[at - 1] + sums[at - ROW] - sums[at - ROW - 1];
  return (...edges) => {
    const [left, top, right, bottom] = edges.map((edge) => Math.max(0, Math.min(TILES, Math.round(edge / side))));
    return sums[bottom * ROW + right] - sums[top * ROW + right] - sums[bottom * ROW + left] + sums[top * ROW + left];
  };
}

function coverOf({ pixels, shades }: ShadedDots, { width, height }: Size, levelDots: readonly number[]) {
  const side = Math.max(width, height) / TILES;
  const [shares, topShades] = [new Float32Array(ROW * ROW), new Uint16Array(ROW * ROW)];
  for (let dot = 0; dot < pixels.length; dot++) {
    if (shades[dot] === 0) continue;
    const above = Math.floor(Math.floor(pixels[dot] / width) / side);
    const tile = (above + 1) * ROW + Math.floor((pixels[dot] % width) / side) + 1;
    shares[tile] += 1 / levelDots[shades[dot] - 1];
    topShades[tile] = shades[dot];
  }
  const tilesWhere = (passes: (shade: number) => boolean) =>
    boxSums(
      new Float32Array(topShades).map((shade) => Number(passes(shade))),
      side,
    );
  return {
    hiddenBy: boxSums(shares, side),
    tilesOf: (level: number) => ({
      own: tilesWhere((shade) => shade === level + 1),
      others: tilesWhere((shade) => shade > 0 && shade !== level + 1),
    }),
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
  const levelDots = byLevel.map((squares) => dotsIn(squares.values()));
  const anchors = byLevel.flatMap((squares, level) => {
    if (squares.size === 0) return [];
    const dots = levelDots[level];
    const chance = (dots - 1) / (all - 1);
    for (const [at, square] of squares) {
      if (totals[at] < 2) continue;
      found += square.dots * ((square.dots - 1) / (totals[at] - 1) - chance);
      possible += square.dots * (1 - chance);
    }
    const patch = largestPatch(squares.values(), totals, across);
    if (dotsIn(patch) < Math.min(dots, LEAST_PATCH_DOTS)) return [];
    const middle = middleOf(patch, roots);
    return { level, dots, x: middle.x / middle.dots, y: middle.y / middle.dots };
  });
  return { anchors, agreement: [found, possible], ...coverOf(shown, size, levelDots) };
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
/** Against hiding a whole cluster: a move of one unit. */
const MOVE_COST = 0.013;
/** A longer line is hard to follow. */
const LONGEST_LINE = 48;
/** A name may hide this much of a cluster at little cost, so that it stays on a large one. */
const HARMLESS_SHARE = 0.35;
/** Without a line, a name is at most this far from its cluster's middle, and at most this share of what it covers is others'. */
const [MOST_GAP, MOST_FOREIGN_SHARE] = [4, 0.15];
/** Of lying on other clusters, even with a line. */
const FOREIGN_COST = 0.5;

const gapBetween = (box: Box, spot: Box) =>
  Math.hypot(
    Math.max(0, Math.abs(box.x - spot.x) - box.width / 2),
    Math.max(0, Math.abs(box.y - spot.y) - box.height / 2),
  );

/** Points along the line from a cluster's middle to the edge of its name. None if there is no room for a line. */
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
 * off, or onto other clusters, gets a line, and one without room is left to the legend. `scale` is the pixels in a unit.
 */
export function drawNames(
  { anchors, hiddenBy, tilesOf }: Clusters,
  names: readonly string[],
  panel: Size,
  scale: number,
): Markup {
  const fontSize = anchors.length > 30 || panel.width < 260 ? 10 : 11;
  const placed: (Box & { name: string; leader: Box[] })[] = [];
  for (const anchor of anchors.toSorted((a, b) => b.dots - a.dots)) {
    const [name, spot] = [names[anchor.level], { x: anchor.x / scale, y: anchor.y / scale, width: 0, height: 0 }];
    const [width, height] = [(textWidth(name) * fontSize) / 12 + 2, fontSize + 2];
    const { own, others } = tilesOf(anchor.level);
    const leaders = placed.flatMap(({ leader }) => leader);
    let [best, least]: [(typeof placed)[number] | undefined, number] = [undefined, Infinity];
    for (const [dx, dy] of width <= panel.width ? MOVES : []) {
      const distance = MOVE_COST * Math.hypot(dx, dy);
      if (distance >= least) break;
      const box = { x: spot.x + dx, y: spot.y + dy, width, height };
      const [left, top] = [box.x - width / 2, box.y - height / 2];
      if (left < 0 || top < 0 || left + width > panel.width || top + height > panel.height) continue;
      const edges = [left - 1, top - 1, left + width + 1, top + height + 1].map((edge) => edge * scale);
      const [hidden, foreign] = [hiddenBy(...edges), others(...edges)];
      const isOnOthers = foreign > MOST_FOREIGN_SHARE * (foreign + own(...edges));
      const cost =
        distance +
        (isOnOthers ? FOREIGN_COST * Math.min(1, foreign / 20) : 0) +
        0.2 * hidden +
        Math.max(0, hidden - HARMLESS_SHARE);
      if (cost >= least || placed.some((other) => overlap(box, other))) continue;
      const leader = leaderOf(box, spot);
      const gap = gapBetween(box, spot);
      if (leader.length === 0 ? isOnOthers || gap > MOST_GAP : gap > LONGEST_LINE) continue;
      const crosses =
        leaders.some((point) => overlap(box, point)) ||
        leader.some((point) => placed.some((other) => overlap(point, other)));
      if (!crosses) [best, least] = [{ ...box, name, leader }, cost];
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
