// Label transfer by a linear discriminant on the components, which needs only sums over the cells, and can tell when a
// cell fits no label. The classifiers of all columns share three passes over the scores, which read no counts.
import "./model.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import type { Reducer } from "../../stream/contracts.ts";
import { formatCount, listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { sum } from "../numerics/vectors.ts";
import { calibrate, calibrationEvidence, ownUnknowns } from "./calibration.ts";
import { type Classes, findClasses } from "./classes.ts";
import { UNKNOWN } from "./columns.ts";
import { classMoments, type Space, solveDiscriminant } from "./discriminant.ts";
import type { ClassifierModel } from "./model.ts";

/** Labels of one cell type each came to 3.4% at most, and one of two unlike types to 19%. */
const MOST_OWN_UNKNOWN = 0.1;

async function reduceEach<Settings, Partial>(
  pipeline: Pipeline,
  title: string,
  reducer: Reducer<Settings, Partial>,
  settings: readonly Settings[],
): Promise<Partial[]> {
  const results = settings.map((own) => pipeline.defer(reducer, own));
  await pipeline.flush(title);
  return results.map((result) => result());
}

function warnOfMixedLabels(pipeline: Pipeline, { column, labels, sizes }: Classes, unknowns: Float64Array): void {
  const mixed = [...labels.keys()]
    .filter((c) => labels[c] !== UNKNOWN && unknowns[c] / sizes[c] > MOST_OWN_UNKNOWN)
    .sort((a, b) => unknowns[b] - unknowns[a]);
  if (mixed.length === 0) return;
  const names = listNames(mixed.map((c) => labels[c]));
  const [flagged, all] = [unknowns, sizes].map((counts) => formatCount(sum(mixed.map((c) => counts[c]))));
  pipeline.session.notice(
    `Warning: ${pipeline.label}: ${flagged} of its own ${all} cells with the ${column.name} ${names} would be called ${UNKNOWN}, as will new cells like them. If a label covers unlike cells, give them finer labels, or pass \`unknown: false\`.`,
  );
}

/** With one class there is nothing to measure a fit against, so no cell is unknown whatever `callsUnknown` says. */
export async function fitClassifiers(
  pipeline: Pipeline,
  space: Space,
  columns: readonly ColumnSchema[],
  callsUnknown: boolean,
): Promise<ClassifierModel[]> {
  const classes = await findClasses(pipeline, columns);
  const trainings = classes.map(({ column, keys }) => ({ ...space, column: column.name, keys }));
  const moments = await reduceEach(pipeline, "Learning labels", classMoments, trainings);
  const solved = trainings.map((own, i) => ({ ...own, ...solveDiscriminant(space, classes[i].sizes, moments[i]) }));
  const evidence = await reduceEach(pipeline, "Calibrating labels", calibrationEvidence, solved);
  const models = solved.map((own, i): ClassifierModel => {
    const { keys, ...fitted } = { ...own, ...calibrate(evidence[i]) };
    const { column, labels } = classes[i];
    const model = { ...fitted, column, labels, callsUnknown: callsUnknown && labels.length > 1 };
    if (model.callsUnknown)
      pipeline.observe(ownUnknowns, { ...fitted, keys }, (counts) => warnOfMixedLabels(pipeline, classes[i], counts));
    else if (callsUnknown)
      pipeline.session.notice(
        `${pipeline.label}: its column ${JSON.stringify(column.name)} has one label, so every cell gets it and none is called ${UNKNOWN}.`,
      );
    return { kind: "classifier", ...model };
  });
  await pipeline.flush("Checking labels");
  return models;
}
