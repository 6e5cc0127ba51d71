// Reads the cells from the page. Values are unpacked when they are first shown.
import { inflateSync } from "fflate";
import type { Colouring, ExplorerData, PackedValues } from "../explorer-data.ts";
import { visible } from "../text.ts";
import { find } from "./elements.ts";

export type Colours = Colouring<PackedValues>;

export const data: ExplorerData<PackedValues> = JSON.parse(find("#cells", HTMLScriptElement).text);
export const cellCount = data.cellNames.length;
export const hasQuery = data.referenceCells < cellCount;

const unpacked = new WeakMap<object, Float32Array>();

export function valuesOf(owner: { readonly values: PackedValues }): Float32Array {
  const known = unpacked.get(owner);
  if (known) return known;
  const planes = inflateSync(Uint8Array.from(atob(owner.values), (letter) => letter.charCodeAt(0)));
  const bits = new Uint32Array(cellCount);
  for (let plane = 0; plane < 4; plane++)
    for (let cell = 0; cell < cellCount; cell++) bits[cell] |= planes[plane * cellCount + cell] << (8 * plane);
  const values = new Float32Array(bits.buffer);
  unpacked.set(owner, values);
  return values;
}

/** `name` may come from an attribute, where it has lost its control characters. */
export function colouringNamed(name: string, group: "Columns" | "Genes" = "Columns"): Colours | undefined {
  return data.colourings.find((each) => each.group === group && visible(each.name) === visible(name));
}
