// Parses and checks the JSON of a store's metadata files.
import type { z } from "zod";
import { damagedError } from "../../stream/errors.ts";
import { checkLimit } from "../limits.ts";

/** Python writes NaN and Infinity into JSON as they are; they are quoted here. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return JSON.parse(
      text.replace(/"(?:[^"\\]|\\.)*"|-?Infinity|NaN/g, (token) => (token.startsWith('"') ? token : `"${token}"`)),
    );
  }
}

/** How deeply the lists and objects of JSON text nest. */
function depthOf(json: Uint8Array): number {
  const [quote, backslash, opening, closing] = Buffer.from('"\\{}');
  let [depth, deepest, isQuoted] = [0, 0, false];
  for (let at = 0; at < json.length; at++) {
    if (json[at] === quote) isQuoted = !isQuoted;
    else if (isQuoted) at += Number(json[at] === backslash);
    // Square brackets differ from braces in this one bit.
    else if ((json[at] | 0x20) === opening) deepest = Math.max(deepest, ++depth);
    else if ((json[at] | 0x20) === closing) depth--;
  }
  return deepest;
}

export function parseMetadata(label: string, key: string, bytes: Uint8Array): unknown {
  checkLimit(`${label} (${key})`, "levels of nesting", depthOf(bytes));
  try {
    return parseJson(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
  } catch {
    throw damagedError(label, `${key} is not valid JSON`);
  }
}

export function checkMetadata<T>(label: string, key: string, schema: z.ZodType<T>, json: unknown): T {
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  throw damagedError(label, `${key} is not valid Zarr metadata (${path.join(".")}: ${message})`);
}
