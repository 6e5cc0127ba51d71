// Scores the cells of a pipeline, each capture by itself: a pass to find the captures, one to stage their counts, and
// then jobs. Nothing that the driver holds grows with the cells.

import { Chain } from "../../stream/chain.ts";
import { Dataset } from "../../stream/dataset.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { listingsFor } from "../../stream/listings.ts";
import { Pipeline } from "../../stream/pipeline.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { groupBy, sum } from "../numerics/vectors.ts";
import { chooseFeatureTypes } from "../qc/gene-sets.ts";
import { type Capture, surveyCaptures } from "./captures.ts";
import { type CellValues, CellValueWriter } from "./cell-values.ts";
import { doubtCaptures } from "./doubts.ts";
import { fitCapture, JOB_BYTES, type ScoredCells, scoreRest } from "./jobs.ts";
import { MOST_PANEL_CELLS } from "./panel.ts";
import { callsOf, type DoubletSettings, FEWEST_CELLS } from "./settings.ts";
import { type Piece, stageCaptures } from "./staging.ts";

export interface Scoring {
  /** Whether what stands in the way stops the job. Otherwise it gets a warning, and its captures get no scores. */
  readonly isStrict: boolean;
  /** Whether a capture that has scores keeps them. */
  readonly keepsScores?: boolean;
}

/** The pipeline that gives the counts. That of a layer has no filters, since cells are staged by their numbers. */
async function countsOf(pipeline: Pipeline, layer: string | undefined, isStrict: boolean): Promise<Pipeline> {
  const { chain, session, label } = pipeline;
  const { inputs } = chain.dataset;
  if (
    layer === undefined ||
    !(isStrict || inputs.every(({ cells }) => cells.withLayer && cells.layers?.includes(layer)))
  ) {
    if (!inputs.some(({ cells }) => cells.lacksValues)) return pipeline;
    const problem = "it holds no counts, from which doublets are simulated";
    throw dataError(label, problem, "make it again from its inputs, without `counts: false`");
  }
  async function* layers() {
    for (const { cells, name, isNameGiven } of inputs)
      if (cells.withLayer) yield { ...(await cells.withLayer(layer as string)), name, isNameGiven };
  }
  const dataset = await Dataset.merge(layers(), { geneJoin: "union" });
  return new Pipeline(new Chain(dataset), await dataset.ranges(session), session);
}

/** The ids of the genes that some of a capture's cells were not measured for, and others may have been. */
function unlistedGenes({ listings, genes }: Dataset, { samples }: Capture): Set<string> {
  const sources = [...samples].flatMap(([sample, inputs]) => [...inputs].map((input) => ({ input, sample })));
  if (sources.length === 1) return new Set();
  const lacking = sources.flatMap(({ input, sample }) => {
    const kinds = new Set(listingsFor(listings, input, sample).map(({ unmeasured }) => unmeasured));
    return kinds.size === 1 ? [...kinds] : [];
  });
  return new Set([...new Set(lacking)].flatMap((places) => Array.from(places.positions(), (gene) => genes.ids[gene])));
}

export async function scoreCaptures(
  pipeline: Pipeline,
  settings: DoubletSettings,
  { isStrict, keepsScores }: Scoring,
): Promise<{ captures: readonly Capture[]; scores: CellValues }> {
  const [{ session, label }, { seed, threshold }] = [pipeline, settings];
  const writer = new CellValueWriter(pipeline, "doublet-scores");
  const { captures, places, clues } = await surveyCaptures(pipeline, settings, keepsScores ? writer : undefined);
  const warn = (isConcerned: (capture: Capture, place: number) => unknown, reason: string) => {
    const names = captures.filter(isConcerned).map(({ name }) => name);
    if (names.length > 0) session.notice(`Warning: ${label}: no doublet scores for ${listNames(names)}, ${reason}.`);
  };
  const isWanted = Uint8Array.from(captures, ({ cells, scored }) => Number(scored === 0 && cells >= FEWEST_CELLS));
  const wanted = captures.filter((_, place) => isWanted[place]);
  warn(({ scored }, place) => scored === 0 && !isWanted[place], `since ${FEWEST_CELLS} cells are needed`);
  if (keepsScores && wanted.length === 0) return { captures, scores: writer.finish() };

  const counts = await countsOf(pipeline, settings.layer, isStrict);
  doubtCaptures(pipeline, wanted, clues, settings, isStrict);
  session.reserve({ what: "Scoring doublets", driverBytes: 0, taskBytes: JOB_BYTES })();
  const [folder, all] = [session.scratch.folder("doublet-counts"), [] as Piece[]];
  counts.collect(stageCaptures, { folder, places, isWanted, isStrict }, (piece) => all.push(piece));
  await counts.flush("Sorting counts");
  const piecesOf = groupBy(all.keys(), (piece) => all[piece].capture);
  const spoilt = new Set(all.filter(({ isSpoilt }) => isSpoilt).map(({ capture }) => capture));
  warn((_, place) => spoilt.has(place), "whose values are not whole counts");
  const staged = [...piecesOf.keys()].filter((place) => !spoilt.has(place));

  const { ids, featureTypes } = counts.genes;
  const types = chooseFeatureTypes(label, counts.genes);
  const common = (capture: number) => ({
    folder,
    capture,
    cellCount: captures[capture].cells,
    geneCount: ids.length,
    seed,
  });
  const fitting = (capture: number) => {
    const unlisted = unlistedGenes(pipeline.chain.dataset, captures[capture]);
    const excluded = positionsWhere(
      ids.length,
      (gene) => !types.includes(featureTypes[gene]) || unlisted.has(ids[gene]),
    );
    return {
      ...common(capture),
      pieces: piecesOf.get(capture)?.map((piece) => all[piece].id) ?? [],
      excluded,
      threshold,
    };
  };
  const take = (place: number, { cells, scores }: ScoredCells) => {
    writer.add(cells, scores);
    captures[place].scored += cells.length;
    captures[place].called += sum(callsOf(scores, threshold));
  };
  const onAdvance = startStage(session, "Scoring doublets", sum(staged.map((place) => captures[place].cells)), "cells");
  const pace = { bytes: JOB_BYTES, onAdvance };
  const rest: { capture: number; id: number; firstRank: number }[] = [];
  // The largest go first, so that no thread is left alone with one at the end.
  staged.sort((a, b) => captures[b].cells - captures[a].cells);
  const name = { title: "Scoring doublets", details: staged.map((place) => captures[place].cells) };
  const kept = {
    ...name,
    // The fit of a larger one leaves the files by which the rest of its cells are scored.
    isKept: (place: number) => captures[place].cells <= MOST_PANEL_CELLS,
    onRecall: (place: number) => onAdvance(captures[place].cells),
  };
  for await (const [capture, result] of runJobs(session, fitCapture, staged, fitting, { ...pace, kept })) {
    if (!result) continue;
    take(capture, result);
    captures[capture].visible = result.visible;
    let firstRank = 0;
    for (const piece of captures[capture].cells > MOST_PANEL_CELLS ? (piecesOf.get(capture) ?? []) : []) {
      rest.push({ capture, id: all[piece].id, firstRank });
      firstRank += all[piece].cells;
    }
  }
  const scoring = ({ capture, id, firstRank }: (typeof rest)[number]) => ({
    ...common(capture),
    pieces: [id],
    firstRank,
  });
  for await (const [{ capture }, result] of runJobs(session, scoreRest, rest, scoring, { ...pace, kept: name }))
    take(capture, result);
  warn(({ scored }, place) => scored === 0 && isWanted[place] && !spoilt.has(place), "whose cells do not differ");
  return { captures, scores: writer.finish() };
}
