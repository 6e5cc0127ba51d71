// The root's own checksum. It stands at a fixed place, and covers every byte after it.
import { damagedError } from "../../stream/errors.ts";
import type { Attributes } from "../arrays/tree-writer.ts";
import { checksumOf } from "../codecs/crc32c.ts";
import { ROOT, ROOT_ATTRIBUTE } from "./format.ts";

const LEAD = `{"zarr_format":3,"attributes":{"${ROOT_ATTRIBUTE}":{"checksum":"`;
const DIGITS = 8;

const digitsOf = (bytes: Uint8Array) => checksumOf(bytes).toString(16).padStart(DIGITS, "0");

export function encodeRoot({ zarr_format: _, attributes, ...others }: Attributes): Uint8Array {
  const { [ROOT_ATTRIBUTE]: record, ...otherAttributes } = attributes as Attributes;
  const closing = (members: unknown) =>
    JSON.stringify(members)
      .replace(/^\{(?=\})/, "")
      .replace(/^\{/, ",");
  const rest = Buffer.from(`"${[record, otherAttributes, others].map(closing).join("")}`);
  return Buffer.concat([Buffer.from(LEAD + digitsOf(rest)), rest]);
}

/** Tells whether it has a checksum. A root that another program wrote again is laid out otherwise, and has none. */
export function checkRootChecksum(label: string, bytes: Uint8Array): boolean {
  const start = Buffer.from(bytes.subarray(0, LEAD.length + DIGITS)).toString("latin1");
  // A writer that takes over a lock in a bucket adds a space.
  const end = bytes.findLastIndex((byte) => byte !== 0x20) + 1;
  const hasLead = start.startsWith(LEAD);
  const hasDigits = start.slice(LEAD.length) === digitsOf(bytes.subarray(start.length, end));
  if (hasLead !== hasDigits) throw damagedError(label, `the checksum of its ${ROOT} does not match`);
  return hasLead;
}
