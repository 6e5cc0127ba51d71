// Labels cells by a classifier. A cell's result depends on its own scores alone.

import type { ColumnSchema } from "../../stream/columns.ts";
import { plural } from "../../stream/errors.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { type Calibration, isUnknown, type Typical } from "./calibration.ts";
import { predictedNames, UNKNOWN, withUnknown } from "./columns.ts";
import { type Discriminant, prepareDiscriminant } from "./discriminant.ts";

export interface ClassifierModel extends Discriminant, Calibration {
  readonly kind: "classifier";
  /** The reference's column, as a category. */
  readonly column: ColumnSchema;
  /** The level that each class stands for. A level without cells is no class. */
  readonly labels: readonly string[];
  readonly callsUnknown: boolean;
  /** The places of the query's inputs that lack too many genes for a poor fit to mean anything. */
  readonly poorInputs?: readonly number[];
}

export function hasNumbersForEach(model: Discriminant & Typical & { labels: readonly string[] }): boolean {
  const { labels, width, weights, directions, offsets, typicalFits, typicalLengths } = model;
  return (
    [weights, directions].every(({ length }) => length === labels.length * width) &&
    [offsets, typicalFits, typicalLengths].every(({ length }) => length === labels.length)
  );
}

defineTransform<ClassifierModel>({
  kind: "classifier",
  schema(z) {
    const [names, vector] = [z.array(z.string()).min(1), vectorSchema(z)];
    const column = z.object({
      name: z.string(),
      type: z.literal("category"),
      nullable: z.boolean(),
      levels: names,
      levelType: z.enum(["number", "integer", "boolean"]).optional(),
      ordered: z.boolean().optional(),
    });
    return z
      .object({
        column,
        labels: names,
        callsUnknown: z.boolean(),
        basis: z.string(),
        width: z.int().positive(),
        temperature: z.number().positive(),
        weights: vector,
        directions: vector,
        offsets: vector,
        typicalFits: vector,
        typicalLengths: vector,
      })
      .refine(hasNumbersForEach, "expected numbers for each label and component");
  },
  basis: ({ basis, width }) => [basis, width],
  describe: ({ column, labels, basis }) => `${plural(labels.length, "label")} of ${column.name}, from ${basis}`,
  ignoresValues: true,
  makes({ column, callsUnknown }) {
    const { label, closest, confidence } = predictedNames(column.name);
    return [
      { ...(callsUnknown ? withUnknown(column) : column), name: label },
      { ...column, name: closest },
      { name: confidence, type: "number", nullable: false },
    ];
  },
  prepare(model, arena, first) {
    const classify = prepareDiscriminant(model, model.temperature, arena);
    const callsUnknown = model.callsUnknown && !model.poorInputs?.includes(first.range.input);
    const names = predictedNames(model.column.name);
    return (block) => {
      const found = classify(block);
      const closest = Array.from(found.closest, (own) => model.labels[own]);
      const labels = closest.map((label, cell) => (callsUnknown && isUnknown(model, found, cell) ? UNKNOWN : label));
      block.columns
        .set(names.label, labels)
        .set(names.closest, closest)
        .set(names.confidence, found.confidences.slice());
    };
  },
});
