// Values on different scales never meet in one matrix, unless `allowLogged` says so.

import { type CheckCountsOptions, looksLogged } from "../algorithms/qc/check-counts.ts";
import { measureRows } from "../store/output/part-rows.ts";
import type { Session } from "../stream/contracts.ts";
import { dataError } from "../stream/errors.ts";
import { adviseCounts } from "../stream/faults.ts";
import type { InputCells, MatrixPart } from "../stream/input.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { mergeScales, NO_SCALE, type ScaleSummary, scaleSummaries } from "../stream/scale-summary.ts";
import { readStored, type Stored } from "./load-analysis.ts";
import type { State } from "./state.ts";

/** Fractions alone prove nothing: estimated counts have them, and so do normalized ones of which genes were dropped. */
const LOOKS = {
  counts: "look like counts",
  fractions: "do not look logged",
  normalized: "look normalized but not logged",
  logged: "look logged",
  centred: "look scaled, since some are negative",
};

export interface Scale {
  readonly label: string;
  readonly kind: keyof typeof LOOKS;
  readonly logBase?: number;
  /** What each cell was scaled to, before any logarithm. */
  readonly total?: number;
}

/** So many cells do not agree by chance. */
const FEWEST_CELLS = 10;

/** scanpy scales each sample to its own median by default, so totals may differ somewhat. */
const WIDEST_RATIO_OF_TOTALS = 5;

/** How the first cells were made from counts, where they show it. */
function recipeOf({ firstRows }: ScaleSummary) {
  const scaled = firstRows.filter((row) => row !== null);
  const logBase = scaled[0]?.logBase;
  if (scaled.length < FEWEST_CELLS || scaled.some((row) => row.logBase !== logBase)) return undefined;
  const [{ total }] = scaled;
  return {
    logBase,
    total: scaled.every((row) => Math.abs(row.total - total) < total / 1000) ? total : undefined,
    hasSizeFactors: new Set(scaled.map(({ unit }) => unit.toPrecision(4))).size > scaled.length / 2,
  };
}

/** `stated` is what a state says of the values. Undefined if all are zero. */
export function scaleOf(label: string, summary: ScaleSummary, stated?: State["matrix"]): Scale | undefined {
  const { largest, isWhole, hasNegative, rows, leastTotal, mostTotal } = summary;
  const { holds = "unknown", logBase } = stated ?? {};
  if (largest === 0) return undefined;
  if (isWhole && holds !== "normalized") return { label, kind: "counts" };
  if (hasNegative) return { label, kind: "centred" };
  if (holds === "means") return { label, kind: "fractions" };
  if (rows >= FEWEST_CELLS && mostTotal < 1.001 * leastTotal) return { label, kind: "normalized", total: mostTotal };
  const recipe = recipeOf(summary);
  if (recipe?.logBase) return { label, kind: "logged", logBase: recipe.logBase, total: recipe.total };
  if (recipe?.hasSizeFactors) return { label, kind: "normalized" };
  if (looksLogged(summary)) return { label, kind: "logged", logBase };
  return { label, kind: holds === "normalized" ? "normalized" : "fractions" };
}

const differBy = (ratio: number, a?: number, b?: number) => !!a && !!b && Math.max(a / b, b / a) > ratio;
const differInBase = (a: Scale, b: Scale) => differBy(1.000001, a.logBase, b.logBase);

function agree(a: Scale, b: Scale): boolean {
  const [low, high] = [a.kind, b.kind].sort();
  if (low === high) return !differInBase(a, b) && !differBy(WIDEST_RATIO_OF_TOTALS, a.total, b.total);
  return (low === "counts" && high === "fractions") || (low === "fractions" && high === "normalized");
}

/** Two that must not meet, if there are any. */
export function findClash(scales: readonly Scale[]): [Scale, Scale] | undefined {
  const keyOf = ({ kind, logBase, total }: Scale) => [kind, logBase, total?.toPrecision(2)].join();
  const distinct = [...new Map(scales.toReversed().map((scale) => [keyOf(scale), scale])).values()];
  const ordered = scales.filter((scale) => distinct.includes(scale));
  return ordered.flatMap((a, i) =>
    ordered.slice(i + 1).flatMap((b): [Scale, Scale][] => (agree(a, b) ? [] : [[a, b]])),
  )[0];
}

/** `what` names the values, such as "values". */
export function clashError([earlier, later]: readonly Scale[], what: string, remedy: string): Error {
  const say = ({ kind, logBase, total }: Scale) => {
    if (earlier.kind !== later.kind) return LOOKS[kind];
    return differInBase(earlier, later)
      ? `are logarithms to base ${Number(logBase?.toFixed(3))}`
      : `were scaled to ${Number(total?.toPrecision(4))} in each cell`;
  };
  return dataError(
    later.label,
    `its ${what} ${say(later)}, but those of ${earlier.label} ${say(earlier)}, so they cannot share a matrix`,
    `${remedy}, or pass \`allowLogged: true\` to mix them`,
  );
}

/** Of the first range that has values, so that the cost does not follow the stored cells. */
export async function sampleScale(
  label: string,
  path: string,
  { load, width }: Pick<MatrixPart, "load" | "width">,
  session: Session,
): Promise<ScaleSummary> {
  const { blockSize, signal } = session;
  const { bounds, matrix } = await load(session, () => undefined);
  for (let range = 0; range + 1 < bounds.length; range++) {
    const [first, end] = bounds.slice(range);
    const runs = [{ label, first, cellCount: end - first, stored: { matrix: matrix(range), width } }];
    const { scale } = await session.executor.run(
      measureRows,
      { path, runs, width, isDense: false, blockSize },
      { signal },
    );
    if (scale.largest > 0) return scale;
  }
  return NO_SCALE;
}

/** With the base that scanpy records, where None stands for e. */
function statedValues({ state, extras }: Stored, cells: InputCells): State["matrix"] {
  const recorded = extras.omitted.includes("uns/log1p/base") ? Math.E : extras.saved.get("log1p/base")?.values[0];
  return { logBase: typeof recorded === "number" && !cells.chosenLayer ? recorded : undefined, ...state.matrix };
}

/** The store that the inputs' values are to join as they are. */
export interface JoinedMatrix extends Stored {
  readonly input: { readonly cells: InputCells; readonly genes: { readonly ids: readonly string[] } };
}

async function storedScale(store: JoinedMatrix, session: Session): Promise<Scale | undefined> {
  const { cells, genes } = store.input;
  const summary = await sampleScale(cells.label, "X", { load: cells.load, width: genes.ids.length }, session);
  return scaleOf(cells.label, summary, statedValues(store, cells));
}

const fitsCounts = ({ kind }: Scale) => kind === "counts" || kind === "fractions";

/** `layer` holds for all inputs, so it is no remedy where another lacks that layer. */
async function remedyFor(odd: InputCells, inputs: readonly { cells: InputCells }[]): Promise<string> {
  const layers = (await odd.countLayers?.()) ?? [];
  const isAlone =
    layers.length > 0 && !layers.some((name) => inputs.every(({ cells }) => cells.layers?.includes(name)));
  return `${isAlone ? `convert ${odd.label} on its own first, and there` : `for ${odd.label},`} ${await adviseCounts(odd)}`;
}

/** Has the next pass look at the inputs' values. After it, the function that is returned refuses a mix. */
export function observeScales(
  pipeline: Pipeline,
  { allowLogged }: CheckCountsOptions,
  store?: JoinedMatrix,
): () => Promise<void> {
  const { inputs } = pipeline.chain.dataset;
  if (allowLogged || (inputs.length === 1 && !store)) return async () => undefined;
  const summaries = pipeline.defer(scaleSummaries, null, 0);
  const { isModelOutput, holds } = store?.state.matrix ?? {};
  // Another program may have changed the values that the models gave. Dense ones are not computed in this pass.
  const outputs =
    isModelOutput && pipeline.chain.lastSparse === pipeline.chain.end && pipeline.defer(scaleSummaries, null);
  return async () => {
    const scales: (Scale & { cells?: InputCells })[] = [];
    for (const [input, summary] of summaries()) {
      const { cells } = inputs[input];
      const scale = scaleOf(cells.label, summary, statedValues(await readStored(cells, !summary.isWhole), cells));
      if (scale) scales.push({ ...scale, cells });
    }
    const isSampled = store && (isModelOutput ? outputs : !(scales.every(fitsCounts) && holds === "counts"));
    const stored = isSampled ? await storedScale(store, pipeline.session) : undefined;
    if (stored && !outputs) scales.unshift(stored);
    const clash = findClash(scales) as typeof scales | undefined;
    if (clash) {
      const odd = clash.some(fitsCounts) && clash.find((scale) => !fitsCounts(scale))?.cells;
      const remedy = odd ? await remedyFor(odd, inputs) : "give values that were made in the same way";
      throw clashError(clash, "values", remedy);
    }
    if (!stored || !outputs) return;
    const summary = [...outputs().values()].reduce(mergeScales, NO_SCALE);
    const given = scaleOf(pipeline.label, summary, store?.state.matrix);
    const areEnough = Math.min(summary.rows, store?.input.cells.cellCount ?? 0) >= FEWEST_CELLS;
    // One model may give values on both sides of the largest that is taken for a logarithm.
    const sure = (scale: Scale): Scale =>
      scale.kind === "logged" && !scale.logBase ? { ...scale, kind: "normalized" } : scale;
    if (given && areEnough && !agree(sure(stored), sure(given)))
      throw clashError([stored, given], "values after the store's models", "normalize all the counts anew");
  };
}
