// The two tables that do not grow with the cells: the genes, and the saved arrays.

import { type Column, isTextual } from "../../stream/columns.ts";
import { holding } from "../../stream/disk/gene-values.ts";
import { damagedError } from "../../stream/errors.ts";
import type { Extras, SavedArray } from "../../stream/extras.ts";
import { heldSaved, MEASURED } from "../../stream/extras.ts";
import type { GeneMatrix } from "../../stream/gene-matrices.ts";
import { geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { expectGenes, takeTurn } from "../../stream/long-lists.ts";
import { mapNames, readNameRuns } from "../../stream/shared-names.ts";
import { mayBeLoadings, readHeldMatrix } from "../arrays/held-matrix.ts";
import { elementCount } from "../arrays/tree.ts";
import { checkLimit, limitOf } from "../limits.ts";
import { type Batch, batchesOf, type Texts } from "./batch.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers, holdsText, isScalar } from "./fields.ts";
import type { IpcFile } from "./ipc-file.ts";
import { isListOf, isMatrix, matrixName, type Origin, readField, requireOwn, sortFields } from "./read-fields.ts";

export async function readGenes(file: IpcFile, origin: Origin): Promise<Pick<Input, "genes" | "geneColumns">> {
  checkLimit(file.label, "genes", file.rows);
  expectGenes(file.rows);
  const own = (["gene_ids", "gene_symbols", "feature_types"] as const).map((role) => requireOwn(file, role, isScalar));
  const textsOf = (field: FieldLayout) =>
    readNameRuns(file.rows, (...run) => readField(file, field, true, ...run) as Texts);
  const [names, geneColumns] = [[] as (readonly string[])[], [] as Column[]];
  for (const field of own) names.push(mapNames(await textsOf(field), (name) => name ?? ""));
  for (const { field, schema } of sortFields(file, own, origin).columns) {
    geneColumns.push(holding(schema, isTextual(schema.type) ? await textsOf(field) : readField(file, field, false)));
    await takeTurn(file.rows);
  }
  return { genes: geneTable(names[0], names[1], names[2]), geneColumns };
}

export function hasMeasured({ fields }: IpcFile): boolean {
  return fields.some((field) => isMatrix(field) && matrixName(field) === MEASURED);
}

/** A matrix past the limit is omitted, so that it does not stand in the way of the models. */
export async function readGeneMatrices(
  file: IpcFile,
  skipsLoadings = false,
): Promise<Pick<Extras, "geneMatrices" | "omitted">> {
  const geneMatrices = new Map<string, GeneMatrix>();
  const omitted: string[] = [];
  for (const field of file.fields.filter(isMatrix)) {
    const [name, { width = 1 }] = [matrixName(field), field];
    const shape = { geneCount: file.rows, width, isBoolean: field.item?.kind === "bool" };
    if (skipsLoadings && !shape.isBoolean) continue;
    const fits = (file.rows * width) / (shape.isBoolean ? 8 : 1) <= limitOf("values in one side array");
    const read = (first: number, count: number) => readField(file, field, false, first, count) as Float64Array;
    const matrix = fits || mayBeLoadings(shape) ? await readHeldMatrix(shape, read) : undefined;
    if (matrix) geneMatrices.set(name, matrix);
    else omitted.push(`varm/${name}`);
  }
  return { geneMatrices, omitted };
}

const NUMBER_TYPES = ["bool", "int64", "uint32", "float32", "float64"] as const;

export async function readSaved(file: IpcFile): Promise<Map<string, SavedArray>> {
  const { label } = file;
  const [paths, types] = (["path", "type"] as const).map((role) => requireOwn(file, role, holdsText));
  const shapes = requireOwn(file, "shape", isListOf(holdsIntegers));
  const numbers = requireOwn(file, "numbers", isListOf(holdsNumbers));
  const strings = requireOwn(file, "strings", isListOf(holdsText));
  async function readRow(batch: Batch, row: number): Promise<[string, SavedArray]> {
    const itemsOf = (list: FieldLayout) => {
      const [start, end] = batch.offsets(list, row, 1);
      checkLimit(label, "values in one side array", end - start);
      return [list.item as FieldLayout, start, end - start] as const;
    };
    const [[path], [typeName]] = [paths, types].map((field) => batch.texts(field, row, 1));
    const shape = [...batch.numbers(...itemsOf(shapes))];
    const type = NUMBER_TYPES.find((name) => name === typeName);
    const readTexts = (field: FieldLayout, start: number, length: number) =>
      readNameRuns(length, (first, count) => batch.texts(field, start + first, count).map((text) => text ?? ""));
    const array: SavedArray = type
      ? { type, shape, values: batch.numbers(...itemsOf(numbers)) }
      : { type: "string", shape, values: await readTexts(...itemsOf(strings)) };
    const isShapeValid = shape.length <= 2 && shape.every((length) => length >= 0);
    if (path === null || array.type !== typeName || !isShapeValid || array.values.length !== elementCount(shape))
      throw damagedError(label, `the saved array ${JSON.stringify(path)} does not fit its type or shape`);
    return [path, heldSaved(path, array)];
  }
  const saved = new Map<string, SavedArray>();
  for (const { batch, rows } of batchesOf(file))
    for (let row = 0; row < rows; row++) saved.set(...(await readRow(batch, row)));
  return saved;
}
