// Labels cells by a classifier. A cell's result depends on its own scores alone.

import type { ColumnSchema } from "../../stream/columns.ts";
import { plural } from "../../stream/errors.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { type Calibration, isUnknown } from "./calibration.ts";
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

defineTransform<ClassifierModel>({
  kind: "classifier",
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
