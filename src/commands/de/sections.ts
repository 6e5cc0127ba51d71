// From the inputs to finished tables: one section, or one for each part of `by`.

import { isFactor, levelSizes, strataOf } from "../../algorithms/de/variables.ts";
import { type Inputs, openChain } from "../../atlas/open.ts";
import { ChainSource } from "../../atlas/source.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { runTest, SAMPLE_TEST, type TestJob, type TestNote } from "./choose-test.ts";
import type { Extras } from "./contracts.ts";
import { type ExtraTable, groupTable, putTablesAside } from "./extra-tables.ts";
import { countLayerOf, type FirstLook, takeFirstLook } from "./first-look.ts";
import type { MarkerValueOptions } from "./marker-values.ts";
import { planTest } from "./methods.ts";
import { inEachPart, type Part } from "./parts.ts";
import { checkHighlights } from "./plots.ts";
import { prepareCells, prepareStudy } from "./prepare.ts";
import { chooseReplicates, type Replicates } from "./replicates.ts";
import { ResultFile } from "./result-file.ts";
import { Results } from "./results.ts";
import type { StudyCells } from "./study-cells.ts";

export interface Section {
  readonly results: Results;
  readonly tables: ReadonlyMap<string, ExtraTable>;
  readonly figures: Extras["figures"];
  /** One for each term. */
  readonly notes: readonly TestNote[];
  readonly cellCount: number;
  readonly groups: readonly { readonly name: string; readonly cells: number }[];
}

const CELLS_UNREAD: FirstLook = { isWhole: true, isCounts: true, rows: "cells" };

function replicatesOf(pipeline: Pipeline, cells: StudyCells, look: FirstLook, { options, plan }: TestJob): Replicates {
  if (plan.ownModel) return { areRows: false, areOfCells: true, why: plan.ownModel };
  return chooseReplicates(pipeline, cells, options, look);
}

/** Gives the name of a layer instead, if counts are needed and are there. */
async function analyseSource(source: ChainSource, job: TestJob, session: WritingSession): Promise<Section[] | string> {
  const [{ options, plan }, { chain }] = [job, source];
  const pipeline = await source.pipeline(session);
  checkHighlights(pipeline, options);
  const given = await prepareCells(pipeline, options, plan);
  const whole = new ChainSource(chain.upTo(0), source.imports);
  const look = plan.countsCells
    ? CELLS_UNREAD
    : await takeFirstLook(await whole.pipeline(session), given.sample.codes.length);
  const { factor, ...replicates } = replicatesOf(pipeline, given, look, job);
  const hasSamples = factor && strataOf([factor, given.effects[0]], factor.codes.length).examples.length > 2;
  // Sums need the counts, whatever the user says of X. Matching depths needs them only if that is left open.
  const { values, logBase } = options as MarkerValueOptions;
  const matches = plan.testsSamples && options.depthMatching !== false && (values ?? logBase) === undefined;
  if (((hasSamples && !plan.isCounts) || matches) && !look.isWhole && options.layer === undefined) {
    const layer = await countLayerOf(chain.dataset);
    if (layer !== undefined) return layer;
  }

  const takesLoneRows = replicates.areRows && plan.testsSamples === true && (plan.isCounts ?? look.isCounts);
  const resultFile = session.own(new ResultFile(session.scratchParent));
  const analysePart = async (
    own: Pipeline,
    ownSession: WritingSession,
    cells: StudyCells,
    part?: Part,
  ): Promise<Section> => {
    const study = await prepareStudy(
      own,
      cells,
      { look, replicates, takesLoneRows, resultFile, fitsModels: !plan.testsSamples },
      options,
      plan,
    );
    try {
      const { table, notes, extras } = await runTest(study, ownSession, job);
      const namesTests = notes.some(({ test }) => test === SAMPLE_TEST) || (part && hasSamples);
      const results = new Results(table, options, part, namesTests ? notes.map(({ test }) => test) : undefined);
      const [group] = study.cells.effects;
      const groups = isFactor(group)
        ? Array.from(levelSizes(group), (size, i) => ({ name: group.levels[i], cells: size }))
        : [];
      const { tables = {}, figures } = (await extras?.(results)) ?? {};
      const waiting = putTablesAside({ ...groupTable(group.name, groups), ...tables }, part, resultFile);
      return { results, notes, groups, cellCount: study.cellCount, tables: waiting, figures };
    } finally {
      study.close();
    }
  };
  const cells = { ...given, candidates: [], replicates: factor };
  const { parts } = cells;
  return parts
    ? inEachPart(pipeline, session, { ...cells, parts }, analysePart)
    : [await analysePart(pipeline, session, cells)];
}

export async function analyse(inputs: Inputs, job: TestJob, session: WritingSession): Promise<Section[]> {
  const source = session.own(
    await openChain(inputs, { ...job.options, takesMissing: job.plan.takesMissing }, { session }),
  );
  const outcome = await whileUnchanged(source.chain.dataset, () => analyseSource(source, job, session));
  if (typeof outcome !== "string") return outcome;
  session.notice(
    `${source.chain.dataset.label}: the counts are taken from ${JSON.stringify(outcome)}, since the test needs them and X holds other values. \`layer: "X"\` tests those.`,
  );
  const options = { ...job.options, layer: outcome, values: undefined, logBase: undefined };
  return analyse(inputs, { ...job, options, plan: planTest(job.method, options) }, session);
}
