import { joinPath } from "../../stream/paths.ts";
import { type Batch, type LevelCache, withBatch } from "../arrow/batch.ts";
import { type FieldLayout, holdsNumbers, isScalar } from "../arrow/fields.ts";
import type { IpcFile } from "../arrow/ipc-file.ts";
import { rowsIn, type StoredFile } from "../arrow/manifest.ts";
import { openStoredFile, type StorePlace } from "../arrow/open-stored-file.ts";
import { type Fault, unlessDamaged } from "./contracts.ts";

export interface ArrowFileTask {
  readonly store: StorePlace;
  readonly file: StoredFile;
  /** The cell of its first row, if its rows are cells. */
  readonly firstCell?: number;
}

function verifyBuffers({ body }: Batch): void {
  for (const buffer of body.header.buffers.keys()) body.read(buffer, 0, 0);
}

/** Numbers are valid whatever their bits, so the last shows that all are there. */
function decode(batch: Batch, field: FieldLayout, count: number): void {
  if (count === 0) return;
  if (field.dictionary) batch.codes(field, 0, count);
  else if (holdsNumbers(field) || field.kind === "bool") batch.numbers(field, count - 1, 1);
  else if (isScalar(field)) batch.texts(field, 0, count);
  else if (field.item)
    decode(batch, field.item, field.width === undefined ? batch.offsets(field, 0, count)[count] : count * field.width);
}

function openWithDictionaries({ store, file }: ArrowFileTask): IpcFile {
  const opened = openStoredFile(store, file);
  const [first] = opened.batches;
  for (const { offset, checksum } of first?.dictionaries.values() ?? [])
    withBatch({ ...first, offset, checksum }, verifyBuffers);
  return opened;
}

export async function findFileFaults(task: ArrowFileTask): Promise<Fault[]> {
  const { store, file, firstCell } = task;
  const label = joinPath(store.label, file.path);
  const faults: Fault[] = [];
  const reportFor = (start: number, count: number) => (problem: string) => {
    const cells = firstCell !== undefined && count > 0 && { cells: { first: firstCell + start, count } };
    faults.push({ file: file.path, problem, ...cells });
  };
  const { fields = [], batches = [] } =
    (await unlessDamaged(label, () => openWithDictionaries(task), reportFor(0, rowsIn([file])))) ?? {};
  const levels: LevelCache = new Map();
  let start = 0;
  for (const place of batches) {
    const check = (batch: Batch) => {
      verifyBuffers(batch);
      const { length } = batch.body.header;
      if (length !== place.rows)
        throw batch.body.damage(`there are ${length} rows, but the manifest says ${place.rows}`);
      for (const field of fields) decode(batch, field, place.rows);
    };
    await unlessDamaged(label, () => withBatch(place, check, levels), reportFor(start, place.rows));
    start += place.rows;
  }
  return faults;
}
