// Reads a store as any command would, and checks that what it holds agrees with itself.

import { readStored } from "../../atlas/load-analysis.ts";
import { HISTORY } from "../../atlas/record.ts";
import { isLedger, type Ledger, readLedger } from "../../atlas/sample-ledger.ts";
import { openPath } from "../../store/detect.ts";
import { RepeatFinder } from "../../store/output/repeated-names.ts";
import type { CellTask } from "../../store/verify/cell-range.ts";
import { type Fault, runJobs, type StoreParts, unlessDamaged } from "../../store/verify/contracts.ts";
import { verifyCells } from "../../store/verify/jobs.ts";
import { CELL_NAME } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { CellbrookError, formatCount, plural } from "../../stream/errors.ts";
import type { Extras } from "../../stream/extras.ts";
import type { Input } from "../../stream/input.ts";
import { transformOf } from "../../stream/registry.ts";
import { findPartFaults } from "./parts.ts";

const TOTALS = "total_counts";

function findRepeats(finder: RepeatFinder, file: string): Fault[] {
  const { count, first, last } = finder.finish();
  if (count === 0) return [];
  const problem = `cell ${formatCount(first + 1)} has the name of an earlier cell`;
  const more = count > 1 ? `, and the like holds for ${plural(count - 1, "later cell")}` : "";
  return [{ file, problem: problem + more, cells: { first, count: last - first + 1 } }];
}

function compareLedger({ samples }: Ledger, sizes: ReadonlyMap<string, number>, file: string): Fault[] {
  return [...new Set([...samples.keys(), ...sizes.keys()])].flatMap((name) => {
    const [listed, found] = [samples.get(name)?.cells ?? 0, sizes.get(name) ?? 0];
    const problem = `the list of samples gives ${JSON.stringify(name)} ${plural(listed, "cell")}, but it has ${formatCount(found)}`;
    return listed === found ? [] : [{ file, problem }];
  });
}

export class ContentCheck {
  readonly faults: Fault[] = [];
  /** Of the layers, graphs and tables. A bad chunk shows here too. */
  readonly partFaults: Fault[] = [];
  /** Why parts could not be read. Without any, every row of the matrix was. */
  readonly failures: string[] = [];
  readonly #store: string;
  readonly #parts: StoreParts;
  readonly #session: Session;
  #input?: Input;

  constructor(store: string, parts: StoreParts, session: Session) {
    this.#store = store;
    this.#parts = parts;
    this.#session = session;
  }

  #read<T>(read: () => T | Promise<T>): Promise<T | undefined> {
    return unlessDamaged(this.#store, read, (problem) => this.failures.push(problem));
  }

  #parse<T>(parse: () => T | Promise<T>): Promise<T | undefined> {
    return unlessDamaged(this.#store, parse, (problem) =>
      this.faults.push({ file: this.#parts.places.saved, problem }),
    );
  }

  /** A 1 for each gene that `total_counts` counts, if those must be the sums of the matrix. */
  async #checkRecord({ cells, genes }: Input, extras: Extras): Promise<Uint8Array | undefined> {
    if (!extras.saved.has(HISTORY)) {
      this.faults.push({ file: this.#parts.places.saved, problem: "the history is missing" });
      return undefined;
    }
    const check = async () => {
      const { state, analysis, classifiers } = await readStored({ ...cells, readExtras: async () => extras });
      classifiers();
      const { models = [], genes: trained = genes } = analysis() ?? {};
      const counted = models.flatMap((model) => transformOf(model.kind).countedGenes?.(model, genes, trained) ?? []);
      return state.hasCellTotals ? counted.at(-1) : undefined;
    };
    return this.#parse(check).catch((error: unknown) => {
      // A model of a later release, or of a user's step.
      if (!(error instanceof CellbrookError && error.kind === "usage")) throw error;
      this.#session.notice(`Warning: ${this.#store}: its models were not checked. ${error.message}`);
      return undefined;
    });
  }

  async #tasks({ cells, genes }: Input, isCounted?: Uint8Array) {
    const { hasSparseMatrix } = this.#parts;
    const loaded = await cells.load(this.#session, () => undefined);
    const has = (column: string) => cells.columns.some(({ name }) => name === column);
    return loaded.bounds.slice(1).map((end, range) => {
      const span = { first: loaded.bounds[range], count: end - loaded.bounds[range] };
      const describe = (): CellTask => ({
        label: this.#store,
        cells: span,
        geneCount: genes.ids.length,
        names: loaded.column(CELL_NAME, range),
        samples: has("sample") ? loaded.column("sample", range) : undefined,
        ...(hasSparseMatrix && {
          matrix: loaded.matrix(range),
          sizes: this.#parts.sizes?.(span),
          totals: isCounted && has(TOTALS) ? { column: loaded.column(TOTALS, range), isCounted } : undefined,
        }),
      });
      return { size: span.count, describe };
    });
  }

  async #checkCells(input: Input, isCounted?: Uint8Array, ledger?: Ledger): Promise<void> {
    const [{ places }, { cellCount }] = [this.#parts, input.cells];
    const tasks = await this.#tasks(input, isCounted);
    let finder: RepeatFinder | undefined = new RepeatFinder(this.#session.scratch.folder("names"), cellCount);
    let sizes: Map<string, number> | undefined = new Map();
    for await (const found of runJobs(this.#session, verifyCells, tasks, { stage: "Cells", unit: "cells" })) {
      this.faults.push(...found.faults.map(({ place, ...fault }) => ({ file: places[place], ...fault })));
      this.failures.push(...found.failures);
      if (found.nameHashes) finder?.add(found.nameHashes);
      else finder = undefined;
      if (!found.sampleSizes) sizes = undefined;
      for (const [name, size] of found.sampleSizes ?? []) sizes?.set(name, (sizes.get(name) ?? 0) + size);
    }
    if (finder) this.faults.push(...findRepeats(finder, places.names));
    if (ledger && sizes) this.faults.push(...compareLedger(ledger, sizes, places.saved));
  }

  /** Fixes the commit that `run` reads. */
  async open(): Promise<void> {
    this.#input = await this.#read(() => openPath(this.#store, {}));
  }

  async run(): Promise<void> {
    const input = this.#input;
    if (!input) return;
    const extras = await this.#read(() => input.cells.readExtras?.());
    const [saved, isCounted] = [extras?.saved, extras && (await this.#checkRecord(input, extras))];
    const hasLedger = saved && [...saved.keys()].some(isLedger);
    const ledger = hasLedger ? await this.#parse(() => readLedger(this.#store, saved)) : undefined;
    await this.#read(() => this.#checkCells(input, isCounted, ledger));
    if (extras) this.partFaults.push(...(await findPartFaults(input.cells, extras, this.#session)));
  }
}
