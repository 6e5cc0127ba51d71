// Label transfer by a linear discriminant on the components, which needs only sums over the cells, and can tell when a
// cell fits no label. It makes three passes over the scores, or over a sample of a large reference's, and reads no counts.
import "./model.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import type { Reducer } from "../../stream/contracts.ts";
import { formatCount, listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { CellRun } from "../../stream/range.ts";
import { sum } from "../numerics/vectors.ts";
import { groupSurvey } from "../pseudobulk/groups.ts";
import { calibrate, calibrationEvidence, ownUnknowns } from "./calibration.ts";
import { type Classes, findClasses, MOST_LABELS } from "./classes.ts";
import { UNKNOWN } from "./columns.ts";
import { classMoments, type Space, solveDiscriminant } from "./discriminant.ts";
import type { ClassifierModel } from "./model.ts";
import { labelWindows, windowsOf } from "./windows.ts";

/** Labels of one cell type each came to 3.4% at most, and one of two unlike types to 19%. */
const MOST_OWN_UNKNOWN = 0.1;

export interface SampledClasses extends Classes {
  /** The cells to learn from. */
  readonly windows: readonly CellRun[];
}

/** Makes one pass over the columns. */
export async function sampleClasses(pipeline: Pipeline, columns: readonly ColumnSchema[]): Promise<SampledClasses[]> {
  const surveys = columns.map(({ name }) => pipeline.defer(labelWindows, { column: name, most: 2 * MOST_LABELS }));
  return (await findClasses(pipeline, columns)).map((classes, i) => ({ ...classes, windows: windowsOf(surveys[i]()) }));
}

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

/** For columns that have the same windows, which `pipeline` reads. */
async function fitOnSample(
  pipeline: Pipeline,
  space: Space,
  whole: readonly Classes[],
  callsUnknown: boolean,
): Promise<ClassifierModel[]> {
  const trainings = whole.map(({ column, keys }) => ({ ...space, column: column.name, keys }));
  const counts = trainings.map(({ column }) =>
    pipeline.defer(groupSurvey, { by: [column], watched: [], most: MOST_LABELS + 1 }),
  );
  const moments = await reduceEach(pipeline, "Learning labels", classMoments, trainings);
  const classes = whole.map((own, i) => ({
    ...own,
    sizes: own.keys.map((key) => counts[i]().groups.get(key)?.cellCount ?? 0),
  }));
  const solved = trainings.map((own, i) => ({
    ...own,
    ...solveDiscriminant(space, classes[i].sizes, moments[i], whole[i].sizes),
  }));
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

/** With one class there is nothing to measure a fit against, so no cell is unknown whatever `callsUnknown` says. */
export async function fitClassifiers(
  pipeline: Pipeline,
  space: Space,
  classes: readonly SampledClasses[],
  callsUnknown: boolean,
): Promise<ClassifierModel[]> {
  const models: ClassifierModel[] = [];
  for (const [i, { windows }] of classes.entries()) {
    if (models[i]) continue;
    const alike = classes.filter((other) => String(other.windows) === String(windows));
    const fitted = await fitOnSample(pipeline.within(windows), space, alike, callsUnknown);
    for (const [place, model] of fitted.entries()) models[classes.indexOf(alike[place])] = model;
  }
  return models;
}
