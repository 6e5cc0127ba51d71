// The formats, read and written. This file tells from a path's content what it is, and opens it. Every format gives the
// same `Input`: names and shapes at once, and cells later, by ranges that workers read for themselves.

import { dataError, listNames } from "../stream/errors.ts";
import { filesUnder, namesIn, requirePath } from "../stream/folders.ts";
import type { Input } from "../stream/input.ts";
import { isRemote, joinPath } from "../stream/paths.ts";
import { placeOf, unpack, unpackedPlace } from "../stream/places.ts";
import { interruptibly } from "../stream/remote/context.ts";
import { describeRemoteFile } from "../stream/remote/reading.ts";
import { openArrowInput } from "./arrow/inputs.ts";
import { openArrayInput } from "./formats/array-inputs.ts";
import { bestForms, candidatesIn } from "./formats/candidates.ts";
import { isRObjectName } from "./formats/r-objects.ts";
import { openTextInput } from "./formats/text-inputs.ts";
import { settleGenes } from "./genes/settle.ts";
import { MUDATA } from "./mudata/open.ts";
import type { OpeningOptions } from "./read-options.ts";
import { KNOWN_FORMATS } from "./read-options.ts";
import { pinIfStore } from "./store-pins.ts";
import { refusePipe } from "./text/lines.ts";

async function openInputWithin(folder: string, options: OpeningOptions): Promise<Input> {
  const all = candidatesIn(folder);
  const best = bestForms(all.map((name) => joinPath(folder, name)));
  const candidates = all.filter((name) => best.includes(joinPath(folder, name)));
  if (candidates.length === 0) {
    const isArchive = unpackedPlace(folder) !== undefined;
    const files = isArchive ? (filesUnder(folder) ?? []) : namesIn(folder);
    // Opening one says how to export it.
    const saved = files.find(isRObjectName);
    if (saved) return openPath(joinPath(folder, saved), options);
    const inArchive = files.length > 0 ? `it holds no count matrix, only ${listNames(files)}` : "it holds no file";
    const problem = isArchive ? inArchive : "this folder holds neither a matrix.mtx nor a finished store";
    throw dataError(folder, problem, KNOWN_FORMATS);
  }
  if (candidates.length > 1)
    throw dataError(
      folder,
      `this folder holds several possible inputs (${listNames(candidates, 12)})`,
      "give the ones that you want",
    );
  const input = await openPath(joinPath(folder, candidates[0]), options);
  const which = all.length > 1 ? "and no other form of the same sample" : "the only matrix in it";
  return { ...input, notices: [`${folder}: read ${candidates[0]}, ${which}.`, ...input.notices] };
}

async function openByContent(path: string, options: OpeningOptions): Promise<Input> {
  refusePipe(path);
  const { kind, size } = requirePath(path);
  const isFolder = kind === "folder";
  if (isFolder) pinIfStore(path);
  if (!isFolder && size === 0) throw dataError(path, "the file is empty", "copy or download it again");
  const input =
    (await openArrowInput(path, isFolder, options)) ??
    (await openArrayInput(path, isFolder, options)) ??
    (await openTextInput(path, isFolder, options));
  return input ? settleGenes(input, options) : openInputWithin(path, options);
}

/** `layer` chooses among the sheets, and is then used up. */
async function openWorkbook(path: string, sheets: readonly string[], options: OpeningOptions): Promise<Input> {
  const sheet = sheets.find((name) => name === options.layer);
  if (sheet === undefined && sheets.length > 1) {
    const lack = options.layer === undefined ? "several sheets" : `no sheet ${JSON.stringify(options.layer)}`;
    throw dataError(path, `it has ${lack} (${listNames(sheets, 20)})`, "choose one with `layer`");
  }
  if (sheet === undefined) return openByContent(path, options);
  return openByContent(joinPath(path, sheet), { ...options, layer: undefined });
}

async function openUnpacked(path: string, options: OpeningOptions): Promise<Input> {
  const { packing, sheets } = (await unpack(path)) ?? {};
  const input = await (sheets ? openWorkbook(path, sheets, options) : openByContent(path, options));
  if (packing !== "Excel" && packing !== "Parquet") return input;
  const format = input.cells.format.replace(/(text )?table/, `${packing} table`);
  return { ...input, cells: { ...input.cells, format } };
}

export function openPath(path: string, options: OpeningOptions): Promise<Input> {
  return interruptibly(async () => {
    const input = await openUnpacked(path, options);
    if (options.modality !== undefined && !input.cells.format.startsWith(MUDATA))
      throw dataError(path, "it is not MuData, and has no modalities", "leave out `modality`");
    if (!isRemote(placeOf(path)) || requirePath(path).kind !== "file" || !describeRemoteFile(path)?.isFetchedWhole)
      return input;
    const notice = `${path}: its server sends no parts of it, so it was fetched whole to scratch space.`;
    return { ...input, notices: [notice, ...input.notices] };
  });
}
