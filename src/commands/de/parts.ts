// `by`: the same analysis in each part of the cells, such as each cell type.

import { cacheValues } from "../../algorithms/de/cell-values.ts";
import { splitCollector } from "../../algorithms/de/split-cells.ts";
import { type Factor, isFactor, levelSizes } from "../../algorithms/de/variables.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import type { Executor } from "../../stream/contracts.ts";
import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { Untestable } from "./checks.ts";
import { dropCells, type StudyCells, subsetCells } from "./study-cells.ts";

/** One value of the column that `by` names. */
export interface Part {
  readonly column: string;
  readonly name: string;
}

/** Each takes a file for every range, and passes of its own. */
const MOST_PARTS = 500;
/** The most by which a job is declared larger, to keep the workers that there are. */
const MOST_PADDING = 2 ** 26;

/** A group of one cell would make the whole part untestable, though its other groups can be compared. */
function withoutLoneGroups(pipeline: Pipeline, cells: StudyCells): StudyCells {
  const [group] = cells.effects;
  const sizes = isFactor(group) ? levelSizes(group) : [];
  if (!isFactor(group) || sizes.filter((size) => size > 1).length < 2) return cells;
  const lone = group.levels.filter((_, level) => sizes[level] < 2);
  if (lone.length > 0) pipeline.session.notice(`Groups of one cell are left out: ${listNames(lone)}.`);
  return dropCells(pipeline, cells, (cell) => sizes[group.codes[cell]] > 1);
}

/** Says each thing once, and names the parts that it holds for unless it holds for all. */
function remarkOnParts(session: WritingSession, remarks: ReadonlyMap<string, string[]>, partCount: number): void {
  for (const [message, names] of remarks)
    session.notice(names.length === partCount ? message : `${message} (In ${listNames(names, 30)}.)`);
}

/** Never runs more jobs at once than it has before. Each change starts new workers, which takes longer than a part's passes. */
function neverGrowing(executor: Executor): Executor {
  let fewest = Infinity;
  return {
    cluster: executor.cluster,
    run: (...job) => executor.run(...job),
    concurrency(bytes) {
      let count = executor.concurrency(bytes);
      for (let more = 2 ** 20; count > fewest && more <= MOST_PADDING; more += 2 ** 20)
        count = executor.concurrency(bytes + more);
      fewest = Math.min(fewest, count);
      return count;
    },
  };
}

/** A part whose cells cannot be tested is passed over with a notice, unless that is so of all. */
export async function inEachPart<Result>(
  pipeline: Pipeline,
  session: WritingSession,
  cells: StudyCells & { readonly parts: Factor },
  analyse: (pipeline: Pipeline, session: WritingSession, cells: StudyCells, part: Part) => Promise<Result>,
): Promise<Result[]> {
  const [{ chain, label }, { name: column, levels, codes }] = [pipeline, cells.parts];
  if (levels.length > MOST_PARTS) {
    const problem = `its column ${JSON.stringify(column)} has ${formatCount(levels.length)} values`;
    throw dataError(label, problem, `give \`by\` a column with at most ${MOST_PARTS}`);
  }
  const folders = levels.map(() => session.scratch.folder("part"));
  const columns = chain.computedColumns(chain.end).map(({ name }) => name);
  const settings = { folders, columns, parts: cacheValues(session.scratch, cells.firstCells, codes) };
  pipeline.collect(splitCollector, settings, () => undefined);
  await pipeline.flush("Splitting");

  const [results, remarks, failures] = [[] as Result[], new Map<string, string[]>(), new Map<string, Untestable>()];
  const executor = neverGrowing(session.executor);
  for (const [level, name] of levels.entries()) {
    const messages = new Set<string>();
    const progress = () => session.progress({ stage: "Testing", done: level, total: levels.length, unit: "parts" });
    const own: WritingSession = { ...session, executor, progress, notice: (message) => void messages.add(message) };
    const subset = subsetCells(
      cells,
      Uint8Array.from(codes, (code) => Number(code === level)),
    );
    const hasCells = (range: number) => subset.firstCells[range + 1] > subset.firstCells[range];
    const part = pipeline.part(folders[level], hasCells, own);
    try {
      results.push(await analyse(part, own, withoutLoneGroups(part, subset), { column, name }));
      for (const message of messages) remarks.set(message, [...(remarks.get(message) ?? []), name]);
    } catch (error) {
      if (!(error instanceof Untestable)) throw error;
      failures.set(name, error);
    }
  }
  if (results.length === 0) {
    const [[name, { problem, remedy }]] = failures;
    throw dataError(
      label,
      `no value of ${JSON.stringify(column)} can be tested; in ${JSON.stringify(name)}, ${problem}`,
      remedy,
    );
  }
  remarkOnParts(session, remarks, results.length);
  for (const [name, { problem }] of failures)
    session.notice(`${JSON.stringify(name)} is not tested, since ${problem}.`);
  return results;
}
