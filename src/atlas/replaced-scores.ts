// Another program may write its own components over a store's, as scanpy's `pca` does. The models then place new cells elsewhere.

import type { LoggedSession } from "../runtime/session.ts";
import { embeddingKey } from "../stream/columns.ts";
import { dataError } from "../stream/errors.ts";
import { hooksOf } from "../stream/model-hooks.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { allComponents, type Basis } from "./components.ts";
import type { Analysis } from "./fit.ts";
import { readState } from "./load-analysis.ts";
import { settleProjection, storedModels } from "./project.ts";
import type { ChainSource } from "./source.ts";
import { scoresIn } from "./stored-scores.ts";

/** Of the sum of squares. Rounding to float32 is far below it, and a correction for batches above. */
const MOST_DIFFERENCE = 1e-3;
/** Of a sum in float32, by the sizes of its terms. */
const MOST_ROUNDING = 2e-5;

type TrainingSums = { readonly cellCount: number; readonly sums: Float64Array };

async function firstScores(pipeline: Pipeline, name: string, ignoresValues: boolean): Promise<Float64Array> {
  const read = { columns: [embeddingKey(name)], valuesAt: 0, ignoresValues, isExplicit: false };
  for await (const { embeddings } of pipeline.blocks("Checking scores", read))
    return (embeddings.get(name) as Float64Array).slice();
  return new Float64Array();
}

/** No counts give integrated scores again. They are known by their sums, as long as the store starts with all training cells. */
async function hasTrainingSums(pipeline: Pipeline, wanted: TrainingSums, basis: Basis): Promise<boolean> {
  const [sums, sizes] = [new Float64Array(basis.width), new Float64Array(basis.width)];
  let left = wanted.cellCount;
  for await (const { count, values } of scoresIn(pipeline, "Checking scores", basis, [], true)) {
    for (let at = 0; at < Math.min(count, left) * basis.width; at++) {
      sums[at % basis.width] += values[at];
      sizes[at % basis.width] += Math.abs(values[at]);
    }
    left -= count;
    if (left <= 0) break;
  }
  return sums.every((sum, j) => Math.abs(sum - wanted.sums[j]) <= MOST_ROUNDING * sizes[j]);
}

/**
 * The name of the components, if they are not what the models give. Only an array that another program wrote, or may have, is in doubt,
 * and it is judged by the first cells, where their counts can give their scores again.
 */
async function judgeScores(source: ChainSource, analysis: Analysis, session: LoggedSession) {
  const [{ cells }] = source.chain.dataset.inputs;
  const [basis, integrated] = allComponents(analysis.models);
  const { derived, matrix } = await readState(cells);
  const isForeign = ({ name }: Basis) => cells.foreignEmbeddings?.includes(name);
  const isUnchecked = ({ name }: Basis) => derived[`obsm/${name}`]?.isUnchecked;
  const training = analysis.models
    .flatMap((model) => hooksOf(model.kind).integration?.trainingSums(model) ?? [])
    .at(-1);
  if (training && (isForeign(integrated) || (isUnchecked(integrated) && cells.cellCount === training.cellCount))) {
    const isAsWide = cells.embeddings?.get(integrated.name) === integrated.width;
    if (!isAsWide || !(await hasTrainingSums(await source.pipeline(session), training, integrated)))
      return integrated.name;
  }
  if (!basis || !(isForeign(basis) || isUnchecked(basis))) return undefined;
  if (cells.embeddings?.get(basis.name) !== basis.width) return basis.name;
  const draws = analysis.models.some(({ kind }) => hooksOf(kind).drawsCounts);
  if (draws || cells.lacksValues || matrix.isModelOutput) return undefined;
  if (!isForeign(basis) && matrix.holds !== "counts") return undefined;
  const { ownModels, referenceModels, match } = await settleProjection(
    source,
    analysis,
    { allowPoorMatch: true },
    session,
  );
  if (match.reports.some(({ missingGenes }) => missingGenes > 0)) return undefined;

  const projection = await source.pipeline({ ...session, notice: () => undefined });
  const models = [...ownModels, ...referenceModels].filter(({ kind }) => !hooksOf(kind).dropsCells);
  await projection.fit([
    storedModels(models.slice(0, models.findLastIndex(({ kind }) => hooksOf(kind).components) + 1)),
  ]);
  const wanted = await firstScores(projection, basis.name, false);
  const stored = await firstScores(await source.pipeline(session), basis.name, true);
  let [difference, size] = [0, 0];
  for (let i = 0; i < Math.min(wanted.length, stored.length); i++) {
    difference += (wanted[i] - stored[i]) ** 2;
    size += wanted[i] ** 2;
  }
  return difference <= MOST_DIFFERENCE * size ? undefined : basis.name;
}

const verdicts = new WeakMap<ChainSource, { analysis: Analysis; name: Promise<string | undefined> }>();

/** Several parts of a command ask, and an open store is judged once. */
export function replacedScores(source: ChainSource, analysis: Analysis, session: LoggedSession) {
  const known = verdicts.get(source);
  if (known?.analysis === analysis) return known.name;
  const name = judgeScores(source, analysis, session);
  verdicts.set(source, { analysis, name });
  return name;
}

export async function refuseReplacedScores(source: ChainSource, analysis: Analysis, session: LoggedSession) {
  const name = await replacedScores(source, analysis, session);
  if (name === undefined) return;
  throw dataError(
    source.chain.dataset.label,
    `another program has replaced its ${name}, so its models would not place new cells among the stored ones`,
    "save those scores under another name, and then give the store alone to `cellbrook append` with `refit`",
  );
}
