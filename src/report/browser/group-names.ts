// Finds a place for each group's name. It goes by what the reader sees, which is the topmost cell at each spot of the
// canvas: a name stands where most of those are of its own group, and nowhere if the view has no such place.
import { shortened, textWidth } from "../text.ts";
import type { Camera } from "./camera.ts";

export interface Groups {
  readonly codes: Float32Array;
  readonly names: readonly string[];
  /** Of each group, how many cells there are in and out of view. A group with none is passed over. */
  readonly sizes: Uint32Array;
}

/** In pixels: its centre, and half its width and height. */
interface Box {
  readonly x: number;
  readonly y: number;
  readonly reach: number;
  readonly rise: number;
}

export interface PlacedName extends Box {
  readonly lines: readonly string[];
  readonly level: number;
}

const MOST_GROUPS = 100;
const SPOT = 4;
/** Half the height of a line. */
const RISE = 8;
const LONGEST_LINE = 14;
const MOST_PLACES = 120;
/** A name is judged by the nearest of these surroundings that holds so many spots. */
const [SURROUNDINGS, ENOUGH_SPOTS] = [[12, 24, 48, 96], 10];

export const overlap = (a: Box, b: Box) =>
  Math.abs(a.x - b.x) < a.reach + b.reach && Math.abs(a.y - b.y) < a.rise + b.rise;

/** A long name is broken near its middle, so that it reaches less far over other groups. */
function linesOf(name: string): string[] {
  const text = shortened(name);
  const [at] = Array.from(text.matchAll(/[ /_](?=.)/g), ({ index }) => index + 1).sort(
    (a, b) => Math.abs(2 * a - text.length) - Math.abs(2 * b - text.length),
  );
  return text.length > LONGEST_LINE && at ? [text.slice(0, at), text.slice(at)] : [text];
}

const [EMPTY, PASSED_OVER] = [-1, -2];

/** The group of the topmost cell in each square of `SPOT` pixels. */
class Spots {
  readonly size: readonly number[];
  readonly levels: Int16Array;
  readonly #columns: number;
  readonly #rows: number;

  constructor(size: readonly number[]) {
    this.size = size;
    [this.#columns, this.#rows] = size.map((length) => Math.floor(length / SPOT) + 1);
    this.levels = new Int16Array(this.#columns * this.#rows).fill(EMPTY);
  }

  set(x: number, y: number, level: number): void {
    this.levels[Math.floor(y / SPOT) * this.#columns + Math.floor(x / SPOT)] = level;
  }

  centre(spot: number): { x: number; y: number } {
    return { x: SPOT * ((spot % this.#columns) + 0.5), y: SPOT * (Math.floor(spot / this.#columns) + 0.5) };
  }

  count({ x, y, reach, rise }: Box, level: number): { own: number; all: number; passedOver: number } {
    const span = (at: number, half: number, end: number) => [
      Math.max(0, Math.floor((at - half) / SPOT)),
      Math.min(end, Math.ceil((at + half) / SPOT)),
    ];
    const [[left, right], [top, bottom]] = [span(x, reach, this.#columns), span(y, rise, this.#rows)];
    let [own, all, passedOver] = [0, 0, 0];
    for (let row = top; row < bottom; row++)
      for (let column = left; column < right; column++) {
        const found = this.levels[row * this.#columns + column];
        if (found >= 0) all++;
        if (found === level) own++;
        if (found === PASSED_OVER) passedOver++;
      }
    return { own, all, passedOver };
  }

  /** A group that is mostly out of view must not be named at a stray cell, so it is judged from further afield. */
  prevails(place: Box, level: number, isInView: boolean): boolean {
    for (const half of SURROUNDINGS) {
      const { own, all } = this.count({ ...place, reach: half, rise: half }, level);
      if (2 * own <= all) return false;
      if (isInView || all >= ENOUGH_SPOTS) break;
    }
    return true;
  }
}

/** On the group's own spots, the best first: amid many of them, near their middle, and over few others. */
function rankPlaces(spots: Spots, own: readonly number[], level: number, lines: readonly string[]): Box[] {
  const [reach, rise] = [0.55 * Math.max(...lines.map(textWidth)) + 2, RISE * lines.length];
  const centres = own.map((spot) => spots.centre(spot));
  const [middleX, middleY] = [centres.map(({ x }) => x), centres.map(({ y }) => y)].map(
    (values) => Float32Array.from(values).sort()[own.length >> 1],
  );
  const away = ({ x, y }: { x: number; y: number }) => Math.hypot(x - middleX, y - middleY);
  const spread = centres.reduce((sum, centre) => sum + away(centre), 0) / own.length + SPOT;
  const within = (at: number, half: number, end: number) => Math.max(half, Math.min(end - half, at));
  const stride = Math.ceil(own.length / MOST_PLACES);
  const places = centres
    .filter((_, i) => i % stride === 0)
    .map(({ x, y }) => ({ x: within(x, reach, spots.size[0]), y: within(y, rise, spots.size[1]), reach, rise }))
    .map((box) => ({ box, near: spots.count({ ...box, reach: 16, rise: 16 }, level).own, ...spots.count(box, level) }));
  const most = Math.max(1, ...places.map(({ near }) => near));
  return places
    .map(({ box, near, own, all }) => ({ box, cost: away(box) / spread / 2 - near / most - (2 * own) / (all || 1) }))
    .sort((a, b) => a.cost - b.cost)
    .map(({ box }) => box);
}

/** Just above or below a group that its name would hide, if no other cell is about. */
function beside(spots: Spots, place: Box, level: number, spotCount: number): Box[] {
  const isHidden = 2 * spots.count(place, level).own > spotCount;
  return (isHidden ? [-1, 1] : [])
    .map((side) => ({ ...place, y: place.y + side * (place.rise + RISE) }))
    .filter((box) => {
      const { own, all, passedOver } = spots.count(
        { ...box, reach: box.reach + RISE, rise: box.rise + 2 * RISE },
        level,
      );
      return own === all + passedOver && box.y >= box.rise && box.y <= spots.size[1] - box.rise;
    });
}

/** `cells` are those in view, in the order of drawing. Small groups choose first, since they have less choice. */
export function placeNames(
  { places: [x, y] }: Camera,
  cells: Uint32Array,
  { codes, names, sizes }: Groups,
  size: readonly number[],
): PlacedName[] {
  const spots = new Spots(size);
  const inView = new Uint32Array(names.length);
  for (const cell of cells) {
    const isNamed = sizes[codes[cell]] > 0;
    spots.set(x[cell], y[cell], isNamed ? codes[cell] : PASSED_OVER);
    if (isNamed) inView[codes[cell]]++;
  }
  const members = names.map((): number[] => []);
  for (let spot = 0; spot < spots.levels.length; spot++)
    if (spots.levels[spot] >= 0) members[spots.levels[spot]].push(spot);
  const levels = [...names.keys()].filter((level) => members[level].length > 0);
  if (names.length < 2 || levels.length > MOST_GROUPS) return [];
  const placed: PlacedName[] = [];
  for (const level of levels.sort((a, b) => members[a].length - members[b].length)) {
    const [lines, own] = [linesOf(names[level]), members[level]];
    const isInView = 2 * inView[level] >= sizes[level];
    for (const place of rankPlaces(spots, own, level, lines)) {
      if (!spots.prevails(place, level, isInView)) continue;
      const boxes = [...(isInView ? beside(spots, place, level, own.length) : []), place];
      const free = boxes.find((box) => !placed.some((other) => overlap(box, other)));
      if (!free) continue;
      placed.push({ ...free, lines, level });
      break;
    }
  }
  return placed;
}
