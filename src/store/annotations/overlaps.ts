// Counts the barcodes that each tag of a table shares with each sample, one hash partition at a time.

import { join } from "node:path";
import { ItemPartitions, partOf } from "../../stream/disk/items.ts";
import { formatCount } from "../../stream/errors.ts";
import type { CellRange } from "../../stream/range.ts";
import { defineJob } from "../../stream/registry.ts";
import { detached } from "../text/lines.ts";
import { forEachCell, forEachRow, partsFor, type Rows, tableIn } from "./names.ts";
import { type Group, type Pairing, pairGroups } from "./pairs.ts";
import { NO_TAG, splitAtSample, splitTag, type TaggedName } from "./tags.ts";

const MOST_GROUPS = 4096;

/** How the rows' names are taken apart. */
export interface Tagging {
  readonly keyField: number;
  /** The column that tells the rows' samples, if it is heeded. */
  readonly sampleField?: number;
  /** The loose names of all known samples. */
  readonly samples: readonly string[];
}

export const groupKey = ({ sample = "", tag }: Pick<Group, "sample" | "tag">) => `${sample}\0${tag}`;

export function rowSplitter({ samples }: Tagging): (name: string) => TaggedName | undefined {
  const known = new Set(samples);
  return (name) => splitTag(name) ?? splitAtSample(name, known);
}

export function splitCellName(name: string): TaggedName {
  return splitTag(name) ?? { barcode: name, tag: NO_TAG };
}

/** One side's barcodes on scratch disk, each with the place of its group. */
class GroupedBarcodes {
  readonly groups: Group[] = [];
  readonly barcodes: ItemPartitions<[string, number]>;
  isOverfull = false;
  readonly #places = new Map<string, number>();
  readonly #parts: number;

  constructor(prefix: string, parts: number) {
    this.barcodes = new ItemPartitions(prefix);
    this.#parts = parts;
  }

  add({ barcode, tag }: TaggedName, sample: string | undefined): void {
    const key = groupKey({ sample, tag });
    let place = this.#places.get(key);
    this.isOverfull ||= place === undefined && this.groups.length === MOST_GROUPS;
    if (this.isOverfull) return;
    if (place === undefined) {
      place = this.groups.push({ sample: sample && detached(sample), tag: detached(tag), size: 0 }) - 1;
      this.#places.set(detached(key), place);
    }
    this.groups[place].size++;
    this.barcodes.add(partOf(barcode, this.#parts), [barcode, place]);
  }
}

/** A row that is repeated counts once. */
function groupsByBarcode({ barcodes, groups }: GroupedBarcodes, part: number): Map<string, number[]> {
  const known = new Map<string, number[]>();
  for (const run of barcodes.take(part)) {
    for (const [barcode, group] of run) {
      const others = known.get(barcode);
      if (!others) known.set(barcode, [group]);
      else if (others.includes(group)) groups[group].size--;
      else others.push(group);
    }
  }
  return known;
}

export const pairTags = defineJob<
  { rows: Rows; ranges: readonly CellRange[]; tagging: Tagging; folder: string },
  Pairing
>({
  name: "pairTags",
  async run({ rows: given, ranges, tagging, folder }, context) {
    const parts = partsFor(given);
    const [rows, cells] = ["rows", "cells"].map((side) => new GroupedBarcodes(join(folder, side), parts));
    const split = rowSplitter(tagging);
    await forEachRow(given, tagging, context, (name, sample) => {
      const tagged = split(name);
      if (tagged) rows.add(tagged, sample);
    });
    if (rows.groups.length === 0) return { pairs: [], strangers: [] };
    await forEachCell(ranges, "barcode", context, (name, sample) => cells.add(splitCellName(name), sample));
    if (rows.isOverfull || cells.isOverfull)
      return { pairs: [], strangers: [], doubt: `there are over ${formatCount(MOST_GROUPS)} tags or samples` };
    const width = cells.groups.length;
    const shared = new Uint32Array(rows.groups.length * width);
    for (let part = 0; part < parts; part++) {
      const known = groupsByBarcode(rows, part);
      for (const run of cells.barcodes.take(part))
        for (const [barcode, column] of run) for (const row of known.get(barcode) ?? []) shared[row * width + column]++;
      context.advance(0);
    }
    const isBySample = tableIn(given)?.sampleField !== undefined;
    return pairGroups({ rows: rows.groups, cells: cells.groups, shared }, isBySample, new Set(tagging.samples));
  },
});
