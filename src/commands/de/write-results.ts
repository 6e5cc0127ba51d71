import { setImmediate } from "node:timers/promises";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { withFlags } from "../../report/flags.ts";
import { type Labels, labelsOf, type SpelledColumn, spellRows } from "../../store/exports/row-speller.ts";
import type { Session } from "../../stream/contracts.ts";
import { withFile } from "../../stream/files.ts";
import { startStage } from "../../stream/stage.ts";
import { textField } from "../../stream/text-field.ts";
import type { Family } from "./family.ts";
import { COMMON_COLUMNS, type Results } from "./results.ts";

const EMPTY: SpelledColumn = { fill: (values) => values.fill(Number.NaN) };

/** The names of all sections' columns, each once, with `reason` last. */
function headerOf(sections: readonly Results[]): string[] {
  const names = new Set(sections.flatMap(({ columns }) => columns.slice(0, -1).map(({ name }) => name)));
  return [...names, sections[0].columns[sections[0].columns.length - 1].name];
}

/** Spells each list once, unless it has grown. */
function labeller(arena: Arena): (texts: readonly string[]) => Labels {
  const known = new Map<readonly string[], Labels>();
  return (texts) => {
    if (known.get(texts)?.bounds.length !== texts.length + 1) known.set(texts, labelsOf(texts, arena));
    return known.get(texts) as Labels;
  };
}

function leftOutLines({ table, part }: Results, width: number, labels: ReturnType<typeof labeller>) {
  const [{ genes }, { leftOut }] = [table, table.readChoice()];
  const reasonOf = new Int32Array(genes.ids.length).fill(-1);
  for (const [reason, own] of [...leftOut.values()].entries()) for (const gene of own) reasonOf[gene] = reason;
  const rows = reasonOf.map((_, gene) => gene).filter((gene) => reasonOf[gene] >= 0);
  const column = (texts: readonly string[], places: Int32Array): SpelledColumn => ({
    labels: labels(texts),
    fill: (values, first) => values.set(places.subarray(first, first + values.length)),
  });
  const columns = [column(genes.ids, rows), column(genes.symbols, rows), ...Array(width - 3).fill(EMPTY)];
  if (part) columns[COMMON_COLUMNS] = column([part.name], new Int32Array(rows.length));
  const reasons = Array.from(leftOut.keys(), (reason) => withFlags(reason));
  return spellRows(
    [
      ...columns,
      column(
        reasons,
        rows.map((gene) => reasonOf[gene]),
      ),
    ],
    rows.length,
  );
}

/**
 * Writes all rows, followed by the features that were left out, and the significant rows. `by` gives several sections.
 * `look` sees each family of rows while it is in memory.
 */
export function writeResults(
  sections: readonly Results[],
  [allPath, significantPath]: readonly string[],
  session: Session,
  look: (family: Family, section: number) => Promise<void>,
): Promise<void> {
  const header = headerOf(sections);
  const advance = startStage(session, "Writing", sum(sections.map(({ table }) => table.rowCount)), "rows");
  const append = async (path: string, pieces: Iterable<Uint8Array>) => {
    for (const bytes of pieces) {
      withFile(path, "a", (file) => file.write(bytes));
      await setImmediate(); // Lets an interruption through.
      session.signal?.throwIfAborted();
    }
  };
  return withArena(async (arena) => {
    const labels = labeller(arena);
    const linesOf = (results: Results, family: Family, rows: Uint32Array) => {
      const columns = header.map((name): SpelledColumn => {
        const column = results.columns.find((own) => own.name === name);
        if (!column) return EMPTY;
        const { texts, field } = column;
        return { labels: texts && labels(texts), fill: (out, first) => family.fill(out, rows.subarray(first), field) };
      });
      return spellRows(columns, rows.length);
    };
    for (const path of [allPath, significantPath])
      await append(path, [Buffer.from(`${header.map(textField).join("\t")}\n`)]);
    for (const [section, results] of sections.entries())
      for (const family of results.families()) {
        await look(family, section);
        await append(allPath, linesOf(results, family, family.order));
        await append(significantPath, linesOf(results, family, family.significant));
        advance(family.order.length);
      }
    for (const results of sections) await append(allPath, leftOutLines(results, header.length, labels));
  });
}
