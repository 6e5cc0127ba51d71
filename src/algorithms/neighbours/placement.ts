// A layout as a model: it places a cell at the weighted mean of the nearest reference cells.

import { gatherRows } from "../../stream/block.ts";
import type { AnyModel, Session } from "../../stream/contracts.ts";
import { plural } from "../../stream/errors.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { defineJob } from "../../stream/registry.ts";
import { type RowBlock, rowBlocks } from "../../stream/row-blocks.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { buildIndex } from "./build-index.ts";
import { type PointFile, readPointBlock } from "./point-file.ts";
import { leadingScores, type Neighbours, type Points, VOTERS, voteWeight } from "./points.ts";
import { nearest, type PointIndex } from "./search.ts";

/** A model keeps no more reference cells than this, so that its size does not grow with the store. */
const MOST_LANDMARKS = 50_000;
const MOST_LANDMARK_VALUES = 2_500_000;

export const mostLandmarks = (width: number) => Math.min(MOST_LANDMARKS, Math.floor(MOST_LANDMARK_VALUES / width));

export interface LayoutModel extends PointIndex {
  readonly kind: "layout";
  /** The embedding that it gives, and the one whose first `width` columns it takes. */
  readonly embedding: string;
  readonly basis: string;
  readonly dimensions: number;
  /** Row-major, for each of `points`. */
  readonly coordinates: Float64Array;
}

function placeAmong(
  { k, indices, distances }: Neighbours,
  coordinates: Float64Array,
  dimensions: number,
): Float64Array {
  const placed = new Float64Array((indices.length / k) * dimensions);
  for (let cell = 0; cell * k < indices.length; cell++) {
    let total = 0;
    for (let slot = cell * k; slot < (cell + 1) * k; slot++) {
      const weight = voteWeight(distances[slot]);
      total += weight;
      for (let j = 0; j < dimensions; j++)
        placed[cell * dimensions + j] += weight * coordinates[indices[slot] * dimensions + j];
    }
    for (let j = 0; j < dimensions; j++) placed[cell * dimensions + j] /= total;
  }
  return placed;
}

/** Of no more than `mostLandmarks` cells. */
export async function layoutModel(
  names: Pick<LayoutModel, "embedding" | "basis" | "dimensions">,
  landmarks: Points,
  coordinates: Float64Array,
  session: Session,
): Promise<LayoutModel> {
  const { index, order } = await buildIndex(landmarks, VOTERS, session);
  return { kind: "layout", ...names, ...index, coordinates: gatherRows(coordinates, names.dimensions, order) };
}

export function layoutModels(models: readonly AnyModel[]): LayoutModel[] {
  return models.filter((model): model is LayoutModel => model.kind === "layout");
}

function place(model: LayoutModel, scores: Float64Array | Float32Array, cellCount: number): Float64Array {
  const { width, points, coordinates, dimensions } = model;
  const found = nearest(model, leadingScores(scores, cellCount, width), Math.min(VOTERS, points.length / width));
  return placeAmong(found, coordinates, dimensions);
}

const placeRows = defineJob<RowBlock & { model: LayoutModel; points: PointFile }, Float64Array>({
  name: "placeRows",
  isLocal: true,
  run: async ({ model, points, ...block }, { arena }) =>
    place(model, readPointBlock(points, block, arena), block.count),
});

/** Yields the places of all points in runs, each with its first row. */
export async function* placeAll(model: LayoutModel, points: PointFile, session: Session) {
  const advance = startStage(session, "Placing", points.count, "cells");
  const argsOf = (block: RowBlock) => ({ ...block, model, points });
  for await (const [{ first, count }, run] of runJobs(session, placeRows, rowBlocks(points.count, 2_048), argsOf)) {
    yield [first, run] as const;
    advance(count);
  }
}

/** Whether any of some cells lies just where the model would put it, as its reference cells and all later ones do. */
export function isPlacedBy(model: LayoutModel, scores: Float64Array, coordinates: Float64Array): boolean {
  const { dimensions } = model;
  const placed = place(model, scores, coordinates.length / dimensions);
  const isNear = (at: number) => Math.abs(placed[at] - coordinates[at]) <= 1e-6 * (1 + Math.abs(placed[at]));
  for (let at = 0; at < placed.length; at += dimensions) if (isNear(at) && isNear(at + 1)) return true;
  return false;
}

function fitsTogether(model: Omit<LayoutModel, "kind">): boolean {
  const { width, points, starts, centres, probes, coordinates, dimensions } = model;
  const [count, lists] = [points.length / width, starts.length - 1];
  const areListsWhole =
    starts[0] === 0 && starts[lists] === count && starts.every((start, i) => i === 0 || start >= starts[i - 1]);
  return (
    count > 0 &&
    areListsWhole &&
    centres.length === lists * width &&
    probes <= lists &&
    coordinates.length === count * dimensions
  );
}

defineTransform<LayoutModel>({
  kind: "layout",
  schema(z) {
    const [size, singles] = [
      z.int().positive(),
      z.custom<Float32Array>(
        (value) => value instanceof Float32Array && value.every(Number.isFinite),
        "expected finite numbers",
      ),
    ];
    return z
      .object({
        embedding: z.string(),
        basis: z.string(),
        dimensions: size,
        width: size,
        points: singles,
        starts: z.custom<Uint32Array>((value) => value instanceof Uint32Array),
        centres: singles,
        probes: size,
        coordinates: vectorSchema(z),
      })
      .refine(fitsTogether, "expected coordinates and a list for each point");
  },
  describe: ({ embedding, dimensions, basis, width, points }) =>
    `${embedding} in ${dimensions} dimensions, from ${plural(points.length / width, "cell")} in ${plural(width, "column")} of ${basis}`,
  embedding: ({ embedding, dimensions }) => [embedding, dimensions],
  basis: ({ basis, width }) => [basis, width],
  ignoresValues: true,
  async forSubset({ embedding, dimensions, basis, width }, { sample, session }) {
    const points = await sample([basis, width], mostLandmarks(width));
    const places = await sample([embedding, dimensions], mostLandmarks(width));
    return (
      points &&
      places &&
      layoutModel({ embedding, basis, dimensions }, points, new Float64Array(places.values), session)
    );
  },
  prepare:
    (model) =>
    ({ embeddings, cellCount }) => {
      embeddings.set(model.embedding, place(model, embeddings.get(model.basis) as Float64Array, cellCount));
    },
});
