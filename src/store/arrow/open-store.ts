// An Arrow store as an input. Opening reads the genes and one file of each table; the other files wait for `load`.

import { CELL_NAME, embeddingKey, freshName, isTextual } from "../../stream/columns.ts";
import { damagedError, dataError, listNames } from "../../stream/errors.ts";
import type { Input, InputCells, MatrixPart, SideParts } from "../../stream/input.ts";
import { type ElementType, FORMER_MATRIX } from "../../stream/parts.ts";
import { absolutePath, joinPath } from "../../stream/paths.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import type { ExpectedPart } from "../../stream/remote/protocol.ts";
import { expectFiles } from "../../stream/remote/reading.ts";
import { absentMatrix } from "../absent-matrix.ts";
import { countsAmong, SPARSE_VALUES_SAMPLED } from "../arrays/count-layers.ts";
import { checkLimit } from "../limits.ts";
import { type ReadOptions, refuseLayer } from "../read-options.ts";
import { boundsFromSizes, countFieldsOf, locateCells, locateRows, pickColumn } from "./cell-tables.ts";
import { type FieldLayout, holdsIntegers, isScalar } from "./fields.ts";
import { MANIFEST } from "./format.ts";
import type { IpcFile } from "./ipc-file.ts";
import { type Manifest, type StoredFile, type StoredTable, type TableRole, wrongLength } from "./manifest.ts";
import { openStoredFile } from "./open-stored-file.ts";
import { readFirstValues } from "./read-counts.ts";
import { findOwn, isMatrix, requireOwn, runsOf, sortFields } from "./read-fields.ts";
import { hasMeasured, readGeneMatrices, readGenes, readSaved } from "./read-gene-data.ts";
import type { FieldSource } from "./table.ts";
import { Table } from "./table.ts";

/** Graphs are read only when asked for, and count as left out until then. */
const CARRIED_ROLES: readonly string[] = [
  "counts",
  "sizes",
  "layer",
  "cells",
  "embedding",
  "genes",
  "saved",
] satisfies TableRole[];

const FILES_AHEAD = 24;

/** The tables of one commit. */
class StoreTables {
  readonly #label: string;
  readonly #folder: string;
  readonly #manifest: Manifest;

  constructor(label: string, manifest: Manifest) {
    this.#label = label;
    this.#folder = absolutePath(label);
    this.#manifest = manifest;
  }

  #refuse(problem: string): never {
    throw damagedError(joinPath(this.#label, MANIFEST), problem);
  }

  /** Those of a role, checked to have a row for each cell or gene. */
  all(role: TableRole): StoredTable[] {
    const { tables, commit } = this.#manifest;
    const found = tables.filter((table) => table.role === role);
    for (const table of found) {
      const problem = wrongLength(table, commit);
      if (problem) this.#refuse(problem);
    }
    return found;
  }

  first(role: TableRole): StoredTable {
    return this.all(role)[0] ?? this.#refuse(`it lists no table "${role}"`);
  }

  open(file: StoredFile): IpcFile {
    return openStoredFile({ label: this.#label, folder: this.#folder }, file);
  }

  /** The newest file, which says what the table's columns and levels are. */
  last({ files }: StoredTable): IpcFile {
    return this.open(files[files.length - 1]);
  }

  only(role: TableRole): IpcFile {
    const table = this.first(role);
    return table.files.length === 1 ? this.last(table) : this.#refuse(`the table "${role}" has several files`);
  }

  expect(files: readonly StoredFile[], part?: ExpectedPart): void {
    expectFiles(
      files.map(({ path }) => joinPath(this.#folder, path)),
      part,
    );
  }

  async whole({ files }: StoredTable): Promise<Table> {
    const opened: IpcFile[] = [];
    for (const [i, file] of files.entries()) {
      this.expect(files.slice(i, i + FILES_AHEAD), "ends");
      opened.push(await interruptibly(() => this.open(file)));
    }
    return new Table(opened);
  }

  /** A layer or a graph. */
  matrix(table: StoredTable): MatrixPart {
    const { cells, genes } = this.#manifest.commit;
    const isGraph = table.role === "graph";
    const pick = (file: IpcFile) => countFieldsOf(file, isGraph ? "cell_indices" : "gene_indices");
    const load = async () => {
      const rows = await this.whole(table);
      return interruptibly(() => locateRows(this.#label, rows, pick));
    };
    const valueType = pick(this.last(table))[1].item.kind as ElementType;
    return { form: "matrix", width: isGraph ? cells : genes, isDense: false, valueType, isOwn: true, load };
  }

  /** Of the counts or a layer, which may be empty for its first cells. */
  *firstValues({ files }: StoredTable): Generator<Float64Array> {
    let wanted = SPARSE_VALUES_SAMPLED;
    for (const file of files)
      for (const part of new Table([this.open(file)]).parts(countFieldsOf)) {
        const values = readFirstValues(part, wanted);
        yield values;
        wanted -= values.length;
        if (wanted === 0) return;
      }
  }

  *sizes(): Generator<Float64Array> {
    const { files } = this.first("sizes");
    for (const [i, stored] of files.entries()) {
      this.expect(files.slice(i, i + FILES_AHEAD));
      const file = this.open(stored);
      yield* runsOf(file, requireOwn(file, "entries", holdsIntegers), false) as Iterable<Float64Array>;
    }
  }
}

function embeddingField(file: IpcFile, width?: number): FieldLayout {
  const [field] = file.fields;
  if (field && isMatrix(field) && field.width === (width ?? field.width)) return field;
  throw damagedError(file.label, "it does not hold the embedding that the manifest says");
}

export async function openArrowStore(label: string, manifest: Manifest, options: ReadOptions = {}): Promise<Input> {
  const { cells: cellCount, entries } = manifest.commit;
  const store = new StoreTables(label, manifest);
  store.expect(
    manifest.tables.flatMap(({ role, files }) => (role === "counts" || role === "layer" ? [] : files.slice(-1))),
    "ends",
  );
  const hasCounts = store.all("counts").length > 0;
  const layers = new Map(store.all("layer").map((table) => [`layers/${table.name}`, table]));
  const { layer = "X" } = options;
  const chosenLayer = layer === "X" ? undefined : [`layers/${layer}`, layer].find((path) => layers.has(path));
  const layerNames = store.all("layer").map(({ name }) => String(name));
  if (layers.size === 0) refuseLayer(label, options);
  if (layer !== "X" && !chosenLayer)
    throw dataError(
      label,
      `it has no layer ${JSON.stringify(layer)}`,
      `give \`layer\` one of ${listNames(layerNames)}`,
    );
  const nameTable = store.first("cells");
  const columnTables = store.all("cells").map((stored) => {
    const file = store.last(stored);
    const { columns } = sortFields(file, [stored === nameTable ? findOwn(file, "_index") : undefined], "store");
    return { stored, schemas: columns.map(({ schema }) => schema) };
  });
  const embeddings = store.all("embedding").map((stored) => {
    const { name, width = 1 } = embeddingField(store.last(stored));
    checkLimit(label, "columns in one embedding", width);
    return { stored, name: stored.name ?? name, width };
  });

  async function cellFields(): Promise<Map<string, FieldSource>> {
    const fields = new Map<string, FieldSource>();
    for (const { stored, schemas } of columnTables) {
      const table = await store.whole(stored);
      for (const schema of schemas)
        fields.set(schema.name, { table, pick: pickColumn(schema), asText: isTextual(schema.type) });
      if (stored === nameTable)
        fields.set(CELL_NAME, { table, pick: (file) => requireOwn(file, "_index", isScalar), asText: true });
    }
    for (const { stored, name, width } of embeddings) {
      const table = await store.whole(stored);
      fields.set(embeddingKey(name), { table, pick: (file) => embeddingField(file, width), asText: false, width });
    }
    return fields;
  }

  async function loadColumns() {
    const absent = absentMatrix(cellCount);
    return { ...locateCells(new Table([]), await cellFields(), absent.bounds), ...absent };
  }

  const genesFile = store.only("genes");
  const others = [
    ...(chosenLayer && hasCounts ? [["X", store.first("counts")] as const] : []),
    ...[...layers].flatMap(([path, table]) => (path === chosenLayer ? [] : [[String(table.name), table] as const])),
  ];
  const cells: InputCells = {
    label,
    format: "cellbrook Arrow store",
    formatVersion: manifest.format_version,
    isOwn: true,
    isMerged: hasMeasured(genesFile),
    lacksValues: !hasCounts && !chosenLayer,
    layers: others.map(([name]) => name),
    countLayers: () =>
      countsAmong(others, (table) => (judge) => interruptibly(() => [...store.firstValues(table)].forEach(judge))),
    chosenLayer,
    cellCount,
    entryCount: hasCounts && !chosenLayer ? entries : undefined,
    columns: columnTables.flatMap(({ schemas }) => schemas),
    embeddings: new Map(embeddings.map(({ name, width }) => [name, width])),
    async readExtras(skipsLoadings) {
      const { geneMatrices, omitted } = await interruptibly(() => readGeneMatrices(store.only("genes"), skipsLoadings));
      const unknown = manifest.tables
        .filter(({ role }) => !CARRIED_ROLES.includes(role))
        .map(({ role, name }) => (name === undefined ? role : `${role === "graph" ? "obsp" : role}/${name}`));
      return {
        geneMatrices,
        saved: await interruptibly(() => readSaved(store.only("saved"))),
        omitted: [...omitted, ...unknown],
      };
    },
    async openParts(omitted, isWanted) {
      const tables = new Map([...layers].filter(([path]) => path !== chosenLayer));
      if (chosenLayer && hasCounts)
        tables.set(`layers/${freshName(FORMER_MATRIX, (name) => layerNames.includes(name))}`, store.first("counts"));
      for (const table of store.all("graph")) tables.set(`obsp/${table.name}`, table);
      const parts: SideParts = new Map();
      for (const path of [...new Set([...tables.keys(), ...omitted])].filter(isWanted)) {
        const table = tables.get(path);
        parts.set(path, table && (await interruptibly(() => store.matrix(table))));
      }
      return parts;
    },
    loadColumns,
    async load() {
      if (!hasCounts && !chosenLayer) return loadColumns();
      const fields = await cellFields();
      if (chosenLayer) {
        const rows = await store.whole(layers.get(chosenLayer) as StoredTable);
        return locateCells(rows, fields, (await interruptibly(() => locateRows(label, rows, countFieldsOf))).bounds);
      }
      const counts = await store.whole(store.first("counts"));
      return locateCells(counts, fields, await interruptibly(() => boundsFromSizes(label, entries, store.sizes())));
    },
  };
  return { cells, ...(await readGenes(genesFile, "store")), notices: [] };
}
