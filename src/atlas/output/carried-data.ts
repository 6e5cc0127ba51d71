// What a conversion carries over from its inputs of its own: gene columns, models, state and history.

import { isDeepStrictEqual } from "node:util";
import type { GeneData } from "../../store/output/contracts.ts";
import type { Chain } from "../../stream/chain.ts";
import type { Session } from "../../stream/contracts.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import type { InputCells } from "../../stream/input.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import type { HistoryEntry } from "../history.ts";
import { readStored } from "../load-analysis.ts";
import type { StoreRecord } from "../record.ts";
import { ANALYSIS_GROUP, isOfAnalysis } from "../record.ts";
import type { State } from "../state.ts";
import { BLANK_STATE, inputsOf } from "../state.ts";
import { pickGenes } from "./gene-data.ts";
import { recountedColumns } from "./gene-totals.ts";

/** Of several inputs, the models and the record are kept only if all have the same models. */
async function commonRecord({ inputs, label }: Dataset, session: Session) {
  const first = await readStored(inputs[0].cells);
  const kindsOfValues = new Set([first.state.matrix.holds]);
  let [hasAny, areAlike] = [first.kinds.length > 0, true];
  for (const { cells } of inputs.slice(1)) {
    const other = await readStored(cells);
    kindsOfValues.add(other.state.matrix.holds);
    hasAny ||= other.kinds.length > 0;
    areAlike &&= first.kinds.length > 0 && isDeepStrictEqual(first.analysis(), other.analysis());
  }
  if (hasAny && !areAlike)
    session.notice(`${label}: left out the models in "uns/${ANALYSIS_GROUP}", in which the inputs differ.`);
  const { state, history } = areAlike ? first : { state: BLANK_STATE, history: [] };
  const holds = kindsOfValues.has("normalized")
    ? "normalized"
    : kindsOfValues.size > 1
      ? "unknown"
      : [...kindsOfValues][0];
  return {
    saved: new Map([...first.extras.saved].filter(([path]) => areAlike && isOfAnalysis(path))),
    history,
    state: { ...state, matrix: { ...state.matrix, holds } },
  };
}

/** A file of another format may have been edited on its way. */
const isStore = ({ format }: InputCells) => /^cellbrook (Arrow )?store$/.test(format);

/** The conversion's own filters hold once, and are not for later cells. */
function convertedState(state: State, { dataset, models }: Chain, { options }: HistoryEntry): State {
  const [{ cells }, ...others] = dataset.inputs;
  const isAlone = others.length === 0;
  const keepsCells = isAlone && !models.some(({ kind }) => transformOf(kind).dropsCells);
  const isUnedited = isAlone && isStore(cells);
  const isDoubted = (name: string) =>
    dataset.inputs.some((input) => !isStore(input.cells) || input.cells.foreignEmbeddings?.includes(name));
  const derived = Object.entries(state.derived).map(([path, origin]) => {
    const areScores = origin.model !== undefined && origin.command === undefined && path.startsWith("obsm/");
    return [path, areScores && isDoubted(path.slice("obsm/".length)) ? { ...origin, isUnchecked: true } : origin];
  });
  const keepsValues = ["genes", "layer", "annotations", "sampleSheet"].every((name) => options[name] === undefined);
  return {
    ...state,
    derived: Object.fromEntries(derived),
    hasCellTotals: state.hasCellTotals && isUnedited && keepsValues,
    training: state.training === "all" && !keepsCells ? "some" : state.training,
    inputs: isAlone && state.inputs.length > 0 ? state.inputs : inputsOf(dataset),
    lastAdded: [],
    isAfterRemoval: undefined,
  };
}

/** `Output.complete` adds the parts that are not cellbrook's own. */
export async function carriedGeneData(
  pipeline: Pipeline,
  entry: HistoryEntry,
): Promise<{ data: GeneData; record: StoreRecord }> {
  const { chain, session } = pipeline;
  const { dataset } = chain;
  const { saved, history, state } = await commonRecord(dataset, session);
  const kept = originsOfGenes(chain.models, dataset.genes.ids.length);
  const tables = pickGenes({ ...dataset, geneColumns: await recountedColumns(pipeline) }, kept);
  return {
    data: { ...tables, saved },
    record: { state: convertedState(state, chain, entry), history: [...history, entry], isCarried: true },
  };
}
