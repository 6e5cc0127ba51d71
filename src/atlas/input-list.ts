// From what the user gave to the inputs that are opened, each with its name.

import { matchSheet, readSampleSheet } from "../store/annotations/sample-sheet.ts";
import { expandFolder } from "../store/formats/text-inputs.ts";
import { isArchiveName } from "../stream/endings.ts";
import { dataError, listNames, plural, usageError } from "../stream/errors.ts";
import type { NamedInput } from "../stream/merged-columns.ts";
import { absolutePath, isRemote } from "../stream/paths.ts";
import { containersOf, unpack, unpackedPlace } from "../stream/places.ts";
import { type FolderRules, type FoundInputs, findInputs, type Item } from "./input-folders.ts";
import type { OpenOptions } from "./options.ts";
import { sampleNames } from "./sample-names.ts";

export interface ListedInput extends Omit<NamedInput, "cells"> {
  readonly item: Item;
  /** Whether it was found in a folder, and not given. */
  readonly wasFound: boolean;
}

const pathOf = (item: Item) => (typeof item === "string" ? item : undefined);

/** The inputs, or where there are none, the paths in the sample sheet. */
export async function givenInputs(
  inputs: readonly Item[],
  options: OpenOptions,
  rules?: FolderRules,
): Promise<FoundInputs> {
  const { sampleSheet, decimal } = options;
  if (inputs.length > 0 || sampleSheet === undefined) return findInputs(inputs, options, rules);
  const paths = (await readSampleSheet(sampleSheet, decimal)).rows.flatMap(({ path }) => path ?? []);
  if (paths.length === 0)
    throw dataError(
      sampleSheet,
      'it has no column "path", and no input is given',
      "add the column, or give the inputs",
    );
  return { items: paths, found: new Set(), notices: [] };
}

/** An archive stands for what a folder would. In a bucket, where each look takes a request, it must be named as one. */
async function withArchivesOpened(given: FoundInputs, options: OpenOptions): Promise<FoundInputs> {
  const [items, found, notices] = [[] as Item[], new Set(given.found), [...given.notices]];
  for (const item of given.items) {
    const path = pathOf(item);
    const mayBeArchive =
      path !== undefined && (!isRemote(path) || isArchiveName(path) || containersOf(path).length > 0);
    if (mayBeArchive) notices.push(...((await unpack(path))?.notices ?? []));
    if (mayBeArchive && unpackedPlace(path)) {
      const inner = findInputs([path], options);
      items.push(...inner.items);
      notices.push(...inner.notices);
      for (const each of inner.found) found.add(each);
    } else items.push(item);
  }
  return { items, found, notices };
}

/** A folder of several samples stands for all of them. */
export async function listInputs(
  inputs: readonly Item[],
  options: OpenOptions,
  rules?: FolderRules,
): Promise<{ listed: ListedInput[]; notices: string[] }> {
  const { samples, sampleSheet, decimal } = options;
  const named = await givenInputs(inputs, options, rules);
  const { items: given, found, notices: passedOver } = await withArchivesOpened(named, options);
  if (given.length === 0) throw usageError("There is no input; give at least one file or folder.");
  const folders = given.map((item) => (typeof item === "string" ? expandFolder(item, options) : undefined));
  const items = given.flatMap((item, i): Item[] => folders[i]?.paths ?? [item]);
  const paths = items.map(pathOf);
  const seen = new Set<string>();
  const repeated = paths.find((path) => path !== undefined && seen.size === seen.add(absolutePath(path)).size);
  if (repeated !== undefined && !samples)
    throw usageError(`${repeated} is given twice; give it once, or name the copies with \`samples\`.`);
  if (options.barcodes !== undefined && items.length > 1)
    throw usageError(
      `\`barcodes\` names the cells of one matrix, but there are ${items.length} inputs; put each list beside its matrix.`,
    );

  const names = sampleNames(paths, samples);
  const sheet =
    sampleSheet === undefined
      ? undefined
      : matchSheet(
          await readSampleSheet(sampleSheet, decimal),
          names.map((name, i) => ({ path: paths[i], name })),
        );
  const listed = items.map((item, i) => {
    const { sample, constants } = sheet?.rows[i] ?? {};
    if (samples && sample !== undefined && sample !== names[i])
      throw usageError(
        `\`samples\` and ${sampleSheet} give different names (${listNames([names[i], sample])}); leave out \`samples\`.`,
      );
    return {
      item,
      name: sample ?? names[i],
      isNameGiven: (samples ?? sample) !== undefined,
      isFromSheet: inputs.length === 0,
      constants,
      wasFound: found.has(item),
    };
  });
  const notices = folders.flatMap((folder, i) => {
    if (!folder) return [];
    const first = items.indexOf(folder.paths[0]);
    const own = listed.slice(first, first + folder.paths.length).map(({ name }) => name);
    return [
      `${given[i]}: it holds ${plural(own.length, "sample")}, which are merged: ${listNames(own, 20)}.`,
      ...folder.notices,
    ];
  });
  const inFolders = listed.flatMap(({ name, wasFound }) => (wasFound ? name : []));
  if (inFolders.length > 0 && !rules?.isFilling)
    notices.unshift(`Found ${plural(inFolders.length, "input")} in what was given: ${listNames(inFolders, 20)}.`);
  return { listed, notices: [...passedOver, ...notices, ...(sheet?.notices ?? [])] };
}
