// Values on different scales never meet in one matrix, unless `allowLogged` says so.

import { type CheckCountsOptions, looksLogged } from "../algorithms/qc/check-counts.ts";
import { measureRows } from "../store/output/part-rows.ts";
import type { Session } from "../stream/contracts.ts";
import { dataError } from "../stream/errors.ts";
import { adviseCounts } from "../stream/faults.ts";
import type { InputCells, MatrixPart } from "../stream/input.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { NO_SCALE, type ScaleSummary, scaleSummaries } from "../stream/scale-summary.ts";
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
}

/** So many cells do not have one total by chance. */
const FEWEST_EQUAL_TOTALS = 10;

/** `stated` is what a state says of the values. Undefined if all are zero. */
export function scaleOf(label: string, summary: ScaleSummary, stated?: State["matrix"]): Scale | undefined {
  const { largest, isWhole, hasNegative, rows, leastTotal, mostTotal } = summary;
  const { holds = "unknown", logBase } = stated ?? {};
  if (largest === 0) return undefined;
  if (isWhole && holds !== "normalized") return { label, kind: "counts" };
  if (hasNegative) return { label, kind: "centred" };
  if (holds === "counts" || holds === "means") return { label, kind: "fractions" };
  if (rows >= FEWEST_EQUAL_TOTALS && mostTotal < 1.001 * leastTotal) return { label, kind: "normalized" };
  if (looksLogged(summary)) return { label, kind: "logged", logBase };
  return { label, kind: holds === "normalized" ? "normalized" : "fractions" };
}

function agree(a: Scale, b: Scale): boolean {
  const [low, high] = [a.kind, b.kind].sort();
  if (low === high) return Math.abs((a.logBase ?? 0) - (b.logBase ?? 0)) < 1e-6 || !a.logBase || !b.logBase;
  return (low === "counts" && high === "fractions") || (low === "fractions" && high === "normalized");
}

/** Two that must not meet, if there are any. */
export function findClash(scales: readonly Scale[]): [Scale, Scale] | undefined {
  const distinct = [...new Map(scales.toReversed().map((scale) => [scale.kind + scale.logBase, scale])).values()];
  const ordered = scales.filter((scale) => distinct.includes(scale));
  return ordered.flatMap((a, i) =>
    ordered.slice(i + 1).flatMap((b): [Scale, Scale][] => (agree(a, b) ? [] : [[a, b]])),
  )[0];
}

/** `what` names the values, such as "values". */
export function clashError([earlier, later]: readonly Scale[], what: string, remedy: string): Error {
  const say = ({ kind, logBase }: Scale) =>
    earlier.kind === later.kind ? `are logarithms to base ${Number(logBase?.toFixed(3))}` : LOOKS[kind];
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

/** Has the next pass look at the inputs' values. After it, the function that is returned refuses a mix. */
export function observeScales(
  pipeline: Pipeline,
  { allowLogged }: CheckCountsOptions,
  store?: JoinedMatrix,
): () => Promise<void> {
  const { inputs } = pipeline.chain.dataset;
  if (allowLogged || (inputs.length === 1 && !store)) return async () => undefined;
  const summaries = pipeline.defer(scaleSummaries, null, 0);
  return async () => {
    const scales: (Scale & { cells?: InputCells })[] = [];
    for (const [input, summary] of summaries()) {
      const { cells } = inputs[input];
      const scale = scaleOf(cells.label, summary, statedValues(await readStored(cells, !summary.isWhole), cells));
      if (scale) scales.push({ ...scale, cells });
    }
    const fitsCounts = scales.every(({ kind }) => kind === "counts" || kind === "fractions");
    if (store && !(fitsCounts && store.state.matrix.holds === "counts")) {
      const { cells, genes } = store.input;
      const summary = await sampleScale(
        cells.label,
        "X",
        { load: cells.load, width: genes.ids.length },
        pipeline.session,
      );
      const stated = statedValues(store, cells);
      // A run takes normalized values for counts, with a notice.
      const scale = scaleOf(cells.label, summary, stated.holds === "counts" ? undefined : stated);
      if (scale) scales.unshift(scale);
    }
    const clash = findClash(scales) as typeof scales | undefined;
    if (!clash) return;
    const odd = clash.find(({ kind, cells }) => cells && kind !== "counts" && kind !== "fractions")?.cells;
    const isOfStore = clash[0].cells === undefined && clash[0].kind !== "counts";
    const remedy =
      odd && !isOfStore ? `for ${odd.label}, ${await adviseCounts(odd)}` : "give values that were made in the same way";
    throw clashError(clash, "values", remedy);
  };
}
