// From the inputs to corrected results: one section, or one for each part of `by`.

import { join } from "node:path";
import { isFactor, levelSizes, strataOf } from "../../algorithms/de/variables.ts";
import { type Inputs, openChain } from "../../atlas/open.ts";
import { ChainSource } from "../../atlas/source.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import { TemporaryFolder } from "../../store/scratch.ts";
import { type Column, freshName } from "../../stream/columns.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { textColumn } from "../output-files.ts";
import { runTest, SAMPLE_TEST, type TestJob, type TestNote } from "./choose-test.ts";
import type { Extras } from "./contracts.ts";
import { countLayerOf, type FirstLook, takeFirstLook } from "./first-look.ts";
import type { MarkerValueOptions } from "./marker-values.ts";
import { planTest } from "./methods.ts";
import { openPageFile } from "./paged-rows.ts";
import { inEachPart, type Part } from "./parts.ts";
import { checkHighlights } from "./plots.ts";
import { prepareCells, prepareStudy } from "./prepare.ts";
import { chooseReplicates, type Replicates } from "./replicates.ts";
import { Results } from "./results.ts";
import type { StudyCells } from "./study-cells.ts";

export interface Section {
  readonly results: Results;
  readonly extras: Extras;
  /** One for each term. */
  readonly notes: readonly TestNote[];
  readonly cellCount: number;
  readonly groups: readonly { readonly name: string; readonly cells: number }[];
}

/** Measured with one worker. */
const BYTES_PER_CELL = { markers: 48, models: 120 };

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
  const bytesPerCell = plan.testsSamples ? BYTES_PER_CELL.markers : BYTES_PER_CELL.models;
  const pageFile = () => {
    const folder = new TemporaryFolder(session.scratchParent);
    const file = openPageFile(join(folder.folder("results"), "rows"));
    const close = () => {
      file.close();
      folder.remove();
    };
    return session.own({ ...file, close });
  };
  const analysePart = async (
    own: Pipeline,
    ownSession: WritingSession,
    cells: StudyCells,
    part?: Part,
  ): Promise<Section> => {
    const study = await prepareStudy(
      own,
      cells,
      { look, replicates, takesLoneRows, pageFile, bytesPerCell },
      options,
      plan,
    );
    try {
      const { table, notes, extras } = await runTest(study, ownSession, job);
      session.progress({ stage: "Correcting", done: 0, unit: "" });
      const namesTests = notes.some(({ test }) => test === SAMPLE_TEST) || (part && hasSamples);
      const results = new Results(table, options, part, namesTests ? notes.map(({ test }) => test) : undefined);
      const [group] = study.cells.effects;
      const groups = isFactor(group)
        ? Array.from(levelSizes(group), (size, i) => ({ name: group.levels[i], cells: size }))
        : [];
      return { results, notes, groups, cellCount: study.cellCount, extras: (await extras?.(results)) ?? {} };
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

/** The methods' own tables, with the rows of all parts one after another. */
export function extraTables(sections: readonly Section[]): Map<string, Column[]> {
  const names = new Set(sections.flatMap(({ extras }) => Object.keys(extras.tables ?? {})));
  return new Map(Array.from(names, (name) => [name, stacked(sections.flatMap((section) => withPart(section, name)))]));
}

function withPart({ results: { part }, extras }: Section, name: string): (readonly Column[])[] {
  const columns = extras.tables?.[name];
  if (!columns || !part) return columns ? [columns] : [];
  const heading = freshName(part.column, (taken) => columns.some((column) => column.name === taken));
  const values = new Array<string>(columns[0].values.length).fill(part.name);
  return [[textColumn(heading, values), ...columns]];
}

/** Only columns of numbers may be absent from some of the tables. */
function stacked(tables: readonly (readonly Column[])[]): Column[] {
  return [...new Map(tables.flat().map((column) => [column.name, column])).values()].map((like) => {
    const pieces = tables.map((columns) => {
      const own = columns.find(({ name }) => name === like.name);
      return own ? [...own.values] : new Array<number>(columns[0].values.length).fill(Number.NaN);
    });
    const values = pieces.flat();
    return {
      ...like,
      values: like.values instanceof Float64Array ? Float64Array.from(values as number[]) : (values as string[]),
    };
  });
}
