// A clustering as a model: a discriminant of its clusters, by which new cells get one without a graph.

import { createHash } from "node:crypto";
import type { ColumnSchema } from "../../stream/columns.ts";
import { plural } from "../../stream/errors.ts";
import { defineTransform, type LabelRuns } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { type KnownLabelsModel, marked } from "../annotations/fill.ts";
import { calibrate, calibrationEvidence } from "../labels/calibration.ts";
import { MOST_LABELS } from "../labels/classes.ts";
import { classMoments, type Space, solveDiscriminant } from "../labels/discriminant.ts";
import { hasNumbersForEach } from "../labels/model.ts";
import { labelWindows, uniteWindows, windowsOf } from "../labels/windows.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { groupSurvey } from "../pseudobulk/groups.ts";
import { hashedName, parseCondition } from "../subset/conditions.ts";
import { conditionWithout } from "../subset/hidden-names.ts";
import { type ClusterRule, giveClusters } from "./new-cells.ts";

export interface ClustersModel extends ClusterRule {
  readonly kind: "clusters";
  /** Of the column's first values, by which to tell that nobody has clustered the cells anew. */
  readonly check?: { readonly values: number; readonly digest: string };
}

type Subject = Pick<ClustersModel, "column" | "where" | "check">;

const STAGE = "Learning clusters";
const VALUES_CHECKED = 20_000;

async function firstValues(runs: LabelRuns, most: number): Promise<string[]> {
  const values: string[] = [];
  for await (const run of runs) {
    for (const value of run) if (value !== null && values.push(value) === most) return values;
  }
  return values;
}

export async function checkOf(runs: LabelRuns, most = VALUES_CHECKED): Promise<ClustersModel["check"]> {
  const values = await firstValues(runs, most);
  return { values: values.length, digest: createHash("sha256").update(values.join()).digest("hex").slice(0, 16) };
}

/**
 * Learns from the cells whose cluster was not predicted, in passes that all columns share. A cluster of one cell is left
 * out, since its mean would be that cell. A column with no other cluster, or with too many, gets no model.
 * `areNew` tells that stored cells have just been clustered. A sample of their scores then serves, and any mark of
 * prediction is that of the former clusters.
 */
export async function fitClusterModels(
  whole: Pipeline,
  space: Space,
  subjects: readonly Subject[],
  areNew = false,
): Promise<ClustersModel[]> {
  const [columns, start] = [whole.chain.columns(), whole.chain.end];
  const survey = (cells: Pipeline, column: string) =>
    cells.defer(groupSurvey, { by: [column], watched: [], most: MOST_LABELS });
  const surveys = subjects.map(({ column: name }) => {
    const column = marked(columns.find((each) => each.name === name) as ColumnSchema, columns);
    if (column.mark && !areNew) whole.add<KnownLabelsModel>({ kind: "knownLabels", column, without: [] });
    return survey(whole, name);
  });
  const windows = areNew && subjects.map(({ column }) => whole.defer(labelWindows, { column, most: MOST_LABELS }));
  await whole.flush(STAGE);
  const sample = windows ? whole.within(uniteWindows(windows.flatMap((found) => windowsOf(found())))) : whole;
  const trainings = subjects.flatMap((subject, i) => {
    const all = [...surveys[i]().groups.values()].sort((a, b) => Number(a.key) - Number(b.key));
    const groups = all.filter(({ cellCount }) => cellCount > 1);
    if (groups.length === 0 || all.length > MOST_LABELS) return [];
    const training = { ...space, column: subject.column, keys: groups.map(({ key }) => key) };
    const priors = groups.map(({ cellCount }) => cellCount);
    return [
      {
        subject,
        training,
        priors,
        counts: survey(sample, subject.column),
        moments: sample.defer(classMoments, training),
      },
    ];
  });
  await sample.flush(STAGE);
  const solved = trainings.map(({ subject: { column, where, check }, training, priors, counts, moments }) => {
    const sizes = training.keys.map((key) => counts().groups.get(key)?.cellCount ?? 0);
    const discriminant = solveDiscriminant(space, sizes, moments(), priors);
    const evidence = sample.defer(calibrationEvidence, { ...training, ...discriminant, hasConfidence: false });
    return { column, where, check, labels: training.keys, ...discriminant, evidence };
  });
  await sample.flush(STAGE);
  await whole.rewind(start);
  return solved.map(({ evidence, ...rule }) => {
    const { typicalFits, typicalLengths } = calibrate(evidence());
    return { kind: "clusters", ...rule, typicalFits, typicalLengths };
  });
}

function withClasses(model: ClustersModel, isKept: (label: string) => boolean): ClustersModel {
  const kept = model.labels.map(isKept);
  const rowsOf = (values: Float64Array) =>
    values.filter((_, at) => kept[Math.floor((at * kept.length) / values.length)]);
  return {
    ...model,
    labels: model.labels.filter(isKept),
    weights: rowsOf(model.weights),
    directions: rowsOf(model.directions),
    offsets: rowsOf(model.offsets),
    typicalFits: rowsOf(model.typicalFits),
    typicalLengths: rowsOf(model.typicalLengths),
  };
}

function isCondition(text: string): boolean {
  try {
    return Boolean(parseCondition(text));
  } catch {
    return false;
  }
}

defineTransform<ClustersModel>({
  kind: "clusters",
  schema(z) {
    const vector = vectorSchema(z);
    return z
      .object({
        column: z.string(),
        labels: z.array(z.string()).min(1),
        where: z.array(z.string().refine(isCondition, "expected a condition")),
        check: z.object({ values: z.int().nonnegative(), digest: z.string() }).optional(),
        basis: z.string(),
        width: z.int().positive(),
        weights: vector,
        directions: vector,
        offsets: vector,
        typicalFits: vector,
        typicalLengths: vector,
      })
      .refine(hasNumbersForEach, "expected numbers for each cluster and component");
  },
  describe: ({ column, labels, basis, where }) =>
    [`${plural(labels.length, "cluster")} of ${column}, from ${basis}`, ...where].join("; "),
  basis: ({ basis, width }) => [basis, width],
  ignoresValues: true,
  prepare: () => () => undefined,
  labels: {
    column: ({ column }) => column,
    given: ({ labels }) => labels,
    goesBy: ({ where }) => where.map((text) => parseCondition(text).column),
    give: giveClusters,
    async areStill({ check, labels }, runs, wereLearnt) {
      if (wereLearnt && check) return (await checkOf(runs, check.values))?.digest === check.digest;
      return (await firstValues(runs, VALUES_CHECKED)).every((value) => labels.includes(value));
    },
    learnAgain: (models, pipeline, space) => fitClusterModels(pipeline, space, models),
  },
  async forSubset({ check: _, ...model }, { lacks, values }) {
    const [runs, where] = [values(model.column), model.where.map((text) => conditionWithout(text, lacks, hashedName))];
    if (!runs) return where.every((text, i) => text === model.where[i]) ? model : undefined;
    const kept = withClasses({ ...model, where, check: await checkOf(runs) }, (label) => !lacks(model.column, label));
    return kept.labels.length > 0 ? kept : undefined;
  },
});
