// Exports are files for other programs, which cannot be appended to. Each takes the blocks in order and writes them at
// once, or through scratch disk if its rows are genes, so none holds the matrix. This one is the matrix as CSV or TSV.

import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import type { Session } from "../../stream/contracts.ts";
import { runsOfGenes } from "../../stream/long-lists.ts";
import type { Contents, Export } from "../output/contracts.ts";
import { cellNames } from "../output/repeated-names.ts";
import { cornerAbove, cornerBeside } from "../tables/own-corner.ts";
import { COLUMN_MARK } from "../text/name-looks.ts";
import { fieldsOf } from "./cell-table.ts";
import { fieldBetween } from "./fields.ts";
import { geneRows } from "./gene-rows.ts";
import { TextFile } from "./text-file.ts";

/** See assembly/spelling.ts. */
const SLOT_BYTES = 40;
const SLOTS = 1 << 17;
/** The corner is chosen by the first so many. */
const NAMES_AT_ONCE = 1 << 16;
const MOST_FIELD_BYTES = 26;

/** Writes lines of a name and `length` numbers. JavaScript spells each number once, and a kernel copies it from then on. */
class LineWriter {
  readonly values: Float64Array;
  readonly #file: TextFile;
  readonly #separator: number;
  readonly #line: Uint8Array;
  readonly #spellings: Buffer;
  readonly #state: Uint32Array;

  constructor(file: TextFile, separator: string, length: number, arena: Arena) {
    const { buffer, byteOffset, length: size } = arena.bytes(SLOTS * SLOT_BYTES).fill(0);
    this.values = arena.float64(length);
    this.#file = file;
    this.#separator = separator.charCodeAt(0);
    this.#line = arena.bytes(length * MOST_FIELD_BYTES + 1);
    this.#spellings = Buffer.from(buffer, byteOffset, size);
    this.#state = arena.uint32(3);
  }

  /** Spells `values`, after the name and any fields that are spelled already. */
  async write(name: string, fields: readonly string[] = []): Promise<void> {
    const [values, spellings, state] = [this.values, this.#spellings, this.#state.fill(0)];
    while (!kernels.spellNumbers(values, values.length, this.#separator, spellings, SLOTS - 1, this.#line, state)) {
      const slot = state[2] * SLOT_BYTES;
      spellings[slot + 8] = spellings.write(String(values[state[0]]), slot + 9, "latin1");
    }
    this.#line[state[1]] = 10;
    const separator = String.fromCharCode(this.#separator);
    await this.#file.write([fieldBetween(separator, name), ...fields].join(separator));
    await this.#file.write(this.#line.subarray(0, state[1] + 1));
  }
}

async function writeByCell(
  file: TextFile,
  { genes, geneNames = genes.ids, columns: all, blocks, table }: Contents,
  separator: string,
  arena: Arena,
): Promise<void> {
  const columns = table.hasColumns ? all.filter(({ name }) => name !== "barcode") : [];
  const names = columns.map(({ name }) => COLUMN_MARK + name).concat(geneNames);
  await file.write(table.corner ?? cornerBeside(names));
  for (const [first, end] of runsOfGenes(names.length))
    await file.write(
      names
        .slice(first, end)
        .map((name) => separator + fieldBetween(separator, name))
        .join(""),
    );
  await file.write("\n");
  const lines = new LineWriter(file, separator, genes.ids.length, arena);
  for await (const block of blocks()) {
    const fields = columns.map((column) => fieldsOf(column, block.columns.get(column.name) ?? []));
    for (const [cell, name] of cellNames(block).entries()) {
      lines.values.fill(0);
      for (let i = block.offsets[cell]; i < block.offsets[cell + 1]; i++)
        lines.values[block.genes[i]] = block.values[i];
      await lines.write(
        name,
        fields.map((own) => own[cell]),
      );
    }
  }
}

async function writeByGene(
  file: TextFile,
  contents: Contents,
  separator: string,
  arena: Arena,
  session: Session,
): Promise<void> {
  const { cells } = contents.plan.total;
  const lines = new LineWriter(file, separator, cells, arena);
  let names: string[] = [];
  let corner: string | undefined;
  const writeNames = async () => {
    if (corner === undefined) {
      corner = contents.table.corner ?? cornerAbove(names);
      await file.write(corner);
    }
    await file.write(names.map((name) => separator + fieldBetween(separator, name)).join(""));
    names = [];
  };
  const takeNames = async (run: string[]) => {
    for (const name of run) names.push(name);
    if (names.length >= NAMES_AT_ONCE) await writeNames();
  };
  let gene = 0;
  for await (const values of geneRows(contents, session, takeNames)) {
    if (gene === 0) {
      await writeNames();
      await file.write("\n");
    }
    lines.values.set(values);
    await lines.write((contents.geneNames ?? contents.genes.ids)[gene++]);
  }
}

export function matrixTableWriter(usualSeparator: string): Export {
  return (path, contents, session) => {
    const { cellsIn, separator = usualSeparator } = contents.table;
    const write = cellsIn === "rows" ? writeByCell : writeByGene;
    const isGzip = /\.gz$/i.test(contents.fileName);
    return TextFile.with(path, isGzip, (file) =>
      withArena((arena) => write(file, contents, separator, arena, session)),
    );
  };
}
