// The two tables that do not grow with the cells: the genes, and the saved arrays.

import { damagedError } from "../../stream/errors.ts";
import type { Extras, GeneMatrix, SavedArray } from "../../stream/extras.ts";
import { MEASURED, readAsBytes } from "../../stream/extras.ts";
import { geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { elementCount } from "../arrays/tree.ts";
import { checkLimit, limitOf } from "../limits.ts";
import { type Batch, batchesOf } from "./batch.ts";
import { type FieldLayout, holdsIntegers, holdsNumbers, holdsText, isScalar } from "./fields.ts";
import type { IpcFile } from "./ipc-file.ts";
import {
  isListOf,
  isMatrix,
  matrixName,
  type Origin,
  readField,
  readNames,
  readWholeColumn,
  requireOwn,
  sortFields,
} from "./read-fields.ts";

export function readGenes(file: IpcFile, origin: Origin): Pick<Input, "genes" | "geneColumns"> {
  checkLimit(file.label, "genes", file.rows);
  const own = (["gene_ids", "gene_symbols", "feature_types"] as const).map((role) => requireOwn(file, role, isScalar));
  const [ids, symbols, featureTypes] = own.map((field) => readNames(file, field));
  const geneColumns = sortFields(file, own, origin).columns.map((column) => readWholeColumn(file, column));
  return { genes: geneTable(ids, symbols, featureTypes), geneColumns };
}

export function hasMeasured({ fields }: IpcFile): boolean {
  return fields.some((field) => isMatrix(field) && matrixName(field) === MEASURED);
}

/** A matrix past the limit is omitted, so that it does not stand in the way of the models. */
export async function readGeneMatrices(file: IpcFile): Promise<Pick<Extras, "geneMatrices" | "omitted">> {
  const geneMatrices = new Map<string, GeneMatrix>();
  const omitted: string[] = [];
  for (const field of file.fields.filter(isMatrix)) {
    const [name, { width = 1 }] = [matrixName(field), field];
    const isBoolean = field.item?.kind === "bool";
    if ((file.rows * width) / (isBoolean ? 8 : 1) > limitOf("values in one side array")) {
      omitted.push(`varm/${name}`);
      continue;
    }
    const read = (first?: number, count?: number) => readField(file, field, false, first, count) as Float64Array;
    geneMatrices.set(name, { width, values: isBoolean ? await readAsBytes(file.rows, width, read) : read() });
  }
  return { geneMatrices, omitted };
}

const NUMBER_TYPES = ["bool", "int64", "uint32", "float32", "float64"] as const;

export function readSaved(file: IpcFile): Map<string, SavedArray> {
  const { label } = file;
  const [paths, types] = (["path", "type"] as const).map((role) => requireOwn(file, role, holdsText));
  const shapes = requireOwn(file, "shape", isListOf(holdsIntegers));
  const numbers = requireOwn(file, "numbers", isListOf(holdsNumbers));
  const strings = requireOwn(file, "strings", isListOf(holdsText));
  function readRow(batch: Batch, row: number): [string, SavedArray] {
    const itemsOf = (list: FieldLayout) => {
      const [start, end] = batch.offsets(list, row, 1);
      checkLimit(label, "values in one side array", end - start);
      return [list.item as FieldLayout, start, end - start] as const;
    };
    const [[path], [typeName]] = [paths, types].map((field) => batch.texts(field, row, 1));
    const shape = [...batch.numbers(...itemsOf(shapes))];
    const type = NUMBER_TYPES.find((name) => name === typeName);
    const array: SavedArray = type
      ? { type, shape, values: batch.numbers(...itemsOf(numbers)) }
      : { type: "string", shape, values: batch.texts(...itemsOf(strings)).map((text) => text ?? "") };
    const isShapeValid = shape.length <= 2 && shape.every((length) => length >= 0);
    if (path === null || array.type !== typeName || !isShapeValid || array.values.length !== elementCount(shape))
      throw damagedError(label, `the saved array ${JSON.stringify(path)} does not fit its type or shape`);
    return [path, array];
  }
  const saved = new Map<string, SavedArray>();
  for (const { batch, rows } of batchesOf(file)) for (let row = 0; row < rows; row++) saved.set(...readRow(batch, row));
  return saved;
}
