// Object headers as the HDF5 file format specification lays them out, in the oldest forms, which every reader knows.
import type { StoredType } from "../arrays/tree-writer.ts";
import { HEAP_REFERENCE_BYTES } from "./raw-layout.ts";

const UNDEFINED_ADDRESS = Buffer.alloc(8, 0xff);
export const SUPERBLOCK_BYTES = 96;
export const MOST_MESSAGE_BYTES = 65_528;

function uint(width: 1 | 2 | 4 | 8, ...values: readonly number[]): Buffer {
  const bytes = Buffer.alloc(width * values.length);
  for (const [i, value] of values.entries()) bytes.writeUIntLE(value, i * width, Math.min(width, 6));
  return bytes;
}

function padded(bytes: Uint8Array): Buffer {
  return Buffer.concat([bytes], Math.ceil(bytes.length / 8) * 8);
}

const joined = (...parts: Uint8Array[]) => Buffer.concat(parts);
const terminated = (name: string) => Buffer.from(`${name}\0`);

function integerType(size: number, isSigned: boolean): Buffer {
  return joined(uint(1, 0x10, isSigned ? 0x08 : 0, 0, 0), uint(4, size), uint(2, 0, 8 * size));
}

function floatType(size: number, exponentBits: number): Buffer {
  const mantissaBits = 8 * size - 1 - exponentBits;
  const fields = joined(uint(1, mantissaBits, exponentBits, 0, mantissaBits), uint(4, 2 ** (exponentBits - 1) - 1));
  return joined(uint(1, 0x11, 0x20, 8 * size - 1, 0), uint(4, size), uint(2, 0, 8 * size), fields);
}

const BOOLEAN_NAMES = ["FALSE", "TRUE"].map((name) => padded(terminated(name)));

/** Booleans are the enumeration that h5py takes for them; strings are UTF-8 of any length. */
const DATATYPES: Record<StoredType, Buffer> = {
  bool: joined(uint(1, 0x18, 2, 0, 0), uint(4, 1), integerType(1, true), ...BOOLEAN_NAMES, uint(1, 0, 1)),
  int8: integerType(1, true),
  uint8: integerType(1, false),
  int16: integerType(2, true),
  uint16: integerType(2, false),
  int32: integerType(4, true),
  uint32: integerType(4, false),
  int64: integerType(8, true),
  uint64: integerType(8, false),
  float32: floatType(4, 8),
  float64: floatType(8, 11),
  string: joined(uint(1, 0x19, 1, 1, 0), uint(4, HEAP_REFERENCE_BYTES), integerType(1, false)),
};

export function elementBytes(type: StoredType): number {
  return DATATYPES[type].readUInt32LE(4);
}

type Fields = readonly { readonly name: string; readonly type: StoredType }[];

function recordType(fields: Fields): Buffer {
  let size = 0;
  const members = fields.map(({ name, type }) => {
    const member = joined(padded(terminated(name)), uint(4, size), Buffer.alloc(28), DATATYPES[type]);
    size += elementBytes(type);
    return member;
  });
  return joined(uint(1, 0x16), uint(2, fields.length), uint(1, 0), uint(4, size), ...members);
}

function dataspace(shape: readonly number[]): Buffer {
  return joined(uint(1, 1, shape.length, 0, 0, 0, 0, 0, 0), uint(8, ...shape));
}

export interface Message {
  readonly type: number;
  readonly body: Buffer;
}

/** A dataset whose elements lie in one run of bytes. */
export function datasetMessages(
  type: StoredType | Fields,
  shape: readonly number[],
  address: number,
  bytes: number,
): Message[] {
  return [
    { type: 0x01, body: dataspace(shape) },
    { type: 0x03, body: typeof type === "string" ? DATATYPES[type] : recordType(type) },
    { type: 0x05, body: uint(1, 2, 2, 0, 1, 0, 0, 0, 0) }, // The default fill value.
    { type: 0x08, body: joined(uint(1, 3, 1), bytes > 0 ? uint(8, address) : UNDEFINED_ADDRESS, uint(8, bytes)) },
  ];
}

/** A group that lists its children, by name and address, in its own header. */
export function groupMessages(children: readonly (readonly [string, number])[]): Message[] {
  const links = children.map(([name, address]) => ({
    type: 0x06,
    body: joined(uint(1, 1, 0x11, 1), uint(2, Buffer.byteLength(name)), Buffer.from(name), uint(8, address)),
  }));
  return [
    { type: 0x02, body: joined(uint(1, 0, 0), UNDEFINED_ADDRESS, UNDEFINED_ADDRESS) },
    { type: 0x0a, body: uint(1, 0, 0) },
    ...links,
  ];
}

export function attributeMessage(name: string, type: StoredType, shape: readonly number[], data: Uint8Array): Message {
  const parts = [terminated(name), DATATYPES[type], dataspace(shape)];
  return {
    type: 0x0c,
    body: joined(uint(1, 1, 0), uint(2, ...parts.map(({ length }) => length)), ...parts.map(padded), data),
  };
}

export function objectHeader(messages: readonly Message[]): Buffer {
  const all = Buffer.concat(
    messages.flatMap(({ type, body }) => [uint(2, type, padded(body).length, 0, 0), padded(body)]),
  );
  return joined(uint(2, 1, messages.length), uint(4, 1, all.length, 0), all);
}

export function superblock(rootAddress: number, fileSize: number): Buffer {
  const versionsAndSizes = joined(uint(1, 0, 0, 0, 0, 0, 8, 8, 0), uint(2, 4, 16), uint(4, 0));
  const addresses = joined(uint(8, 0), UNDEFINED_ADDRESS, uint(8, fileSize), UNDEFINED_ADDRESS);
  return joined(
    Buffer.from("\x89HDF\r\n\x1a\n", "latin1"),
    versionsAndSizes,
    addresses,
    uint(8, 0, rootAddress, 0, 0, 0),
  );
}
