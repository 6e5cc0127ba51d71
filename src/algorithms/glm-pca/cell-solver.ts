// Newton steps for a tile of cells, with the genes held. Curvatures only steer, so they are in single precision.
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { dot } from "../numerics/vectors.ts";
import { type Form, gainsEnough, Side, shorter } from "./form.ts";
import { Means, TILE } from "./means.ts";

/** A step whose slope is below this ends a cell's search. */
const SETTLED_SLOPE = 1e-18;
const MOST_STEPS = 100;

interface Search {
  readonly row: number;
  readonly point: Float64Array;
  readonly observed: Float64Array;
  readonly direction: Float64Array;
  readonly factor: Float64Array;
  objective: number;
  length: number;
  slope: number;
  stepsLeft: number;
  /** Whether the factor is due to be made anew. */
  isStale: boolean;
}

export interface Tile {
  readonly cells: number;
  /** The cells' vectors, which are moved in place. */
  readonly points: Float64Array;
  /** For each cell, the genes' vectors summed by its counts. */
  readonly observed: Float64Array;
}

export class CellSolver {
  readonly side: Side;
  readonly means: Means;
  /** Sums over all cells so far: of their objectives, and of the slopes of their last steps. */
  objective = 0;
  slopes = 0;
  readonly #geneCount: number;
  readonly #genePanels: Float64Array;
  readonly #outerPanels: Float32Array;
  readonly #trials: Float64Array;
  readonly #expected: Float64Array;
  readonly #singles: Float32Array;
  readonly #curvatures: Float32Array;
  readonly #directions: Float64Array;
  readonly #factors: Float64Array;
  readonly #gradient: Float64Array;

  /** `genes` is in kernel memory. */
  constructor(form: Form, genes: Float64Array, arena: Arena) {
    this.side = new Side(form, "cells");
    const { width, narrowWidth, free, triangle } = this.side;
    const geneCount = genes.length / width;
    this.#geneCount = geneCount;
    this.means = new Means(new Side(form, "genes"), genes, arena);
    this.#genePanels = arena.float64(geneCount * narrowWidth);
    kernels.packPanels(genes, geneCount, narrowWidth, width, 1, this.#genePanels);
    this.#outerPanels = arena.float32(geneCount * triangle);
    kernels.packOuterProducts(genes, geneCount, width, arena.copyUint32(free), free.length, this.#outerPanels);
    this.#trials = arena.zeros(TILE * width);
    this.#expected = arena.float64(TILE * narrowWidth);
    this.#singles = arena.float32(TILE * this.means.length).fill(0);
    this.#curvatures = arena.float32(TILE * triangle);
    this.#directions = arena.zeros(TILE * width);
    this.#factors = arena.float64(TILE * triangle);
    this.#gradient = new Float64Array(free.length);
  }

  /** Takes one step, `stride` times Newton's if that gains. `onDone` is told which row of `means` has a cell's new means. */
  step(tile: Tile, stride: number, onDone: (cell: number, meansRow: number) => void): void {
    this.#search(tile, 1, stride, onDone);
  }

  /** Takes each cell to its own optimum. Its result does not depend on the other cells. */
  settle(tile: Tile): void {
    this.#search(tile, MOST_STEPS, 1);
  }

  #search(tile: Tile, steps: number, stride: number, onDone?: (cell: number, meansRow: number) => void): void {
    const { side, means } = this;
    let searches = Array.from(
      { length: tile.cells },
      (_, row): Search => ({
        row,
        point: side.row(tile.points, row),
        observed: side.row(tile.observed, row),
        direction: side.row(this.#directions, row).subarray(0, side.free.length),
        factor: this.#factors.subarray(row * side.triangle, (row + 1) * side.triangle),
        ...{ objective: 0, length: 0, slope: Infinity, stepsLeft: steps, isStale: true },
      }),
    );
    while (searches.length > 0) {
      for (const [slot, { point, direction, length }] of searches.entries())
        side.step(point, direction, length, side.row(this.#trials, slot));
      means.evaluate(this.#trials, searches.length);
      const outcomes = searches.map((search, slot) => this.#judge(search, slot));
      this.#aim(searches, outcomes);
      searches = searches.filter((search, slot) => {
        if (outcomes[slot] === "rejected") return true;
        if (outcomes[slot] === "moved") {
          search.length = stride;
          if (onDone || search.slope > SETTLED_SLOPE) return true;
          side.step(search.point, search.direction, 1, search.point);
        }
        this.objective += search.objective;
        this.slopes += search.slope;
        onDone?.(search.row, slot);
        return false;
      });
    }
  }

  #judge(search: Search, slot: number): "rejected" | "moved" | "done" {
    const trial = this.side.row(this.#trials, slot);
    const objective = this.side.objective(trial, search.observed, this.means.sums[slot]);
    if (
      search.length > 0 &&
      !gainsEnough(search.objective, objective, search.length * search.slope, this.means.sums[slot])
    ) {
      search.length = shorter(search.length);
      search.isStale = true;
      if (search.length === 0) search.stepsLeft = 0;
      return "rejected";
    }
    search.point.set(trial);
    search.objective = objective;
    return search.stepsLeft-- > 0 ? "moved" : "done";
  }

  /** Gives each cell that has moved its next direction. */
  #aim(searches: readonly Search[], outcomes: readonly string[]): void {
    const { side, means } = this;
    const { narrowWidth, triangle, free, penalty, components } = side;
    const slots = [...searches.keys()].filter((slot) => outcomes[slot] === "moved");
    if (slots.length === 0) return;
    const stale = slots.filter((slot) => searches[slot].isStale);
    for (const [place, slot] of stale.entries())
      kernels.copyMeans(means.matrix, means.length, slot, place, this.#singles, 0);
    const sizes = [this.#geneCount, means.length, false] as const;
    kernels.multiplyPanels32(
      this.#singles,
      stale.length,
      ...sizes,
      this.#outerPanels,
      triangle,
      this.#curvatures,
      false,
    );
    for (const [place, slot] of stale.entries()) {
      const curvature = this.#curvatures.subarray(place * triangle);
      kernels.factorCurvature(curvature, free.length, penalty, components, searches[slot].factor);
    }
    kernels.multiplyPanels64(
      means.matrix,
      searches.length,
      ...sizes,
      this.#genePanels,
      narrowWidth,
      this.#expected,
      false,
    );
    for (const slot of slots) {
      const search = searches[slot];
      side.gradient(search.point, search.observed, this.#expected.subarray(slot * narrowWidth), this.#gradient);
      search.direction.set(this.#gradient);
      kernels.solveCurvature(search.factor, free.length, search.direction);
      const slope = dot(this.#gradient, search.direction);
      // Near the optimum the curvature hardly changes, and is kept for as long as each step gains a digit.
      search.isStale = slope > 0.3 || (!search.isStale && slope > 0.01 * search.slope);
      search.slope = slope;
    }
  }
}
