// Chunk indexes that are arrays, as libver="latest" writes them. A lookup gives undefined for a chunk never written.
import { malformedIndex, numberAt, type RawFile } from "./raw-file.ts";
import type { StoredChunk } from "./raw-layout.ts";

/** A signature, a version, a client and the header's address. */
const LEAD_BYTES = 14;

/** An address, and with filters a size and a filter mask. */
export function chunkEntry(bytes: Buffer, at: number, entryBytes: number): StoredChunk | undefined {
  const address = numberAt(bytes, at);
  if (address === Infinity) return undefined;
  if (entryBytes === 8) return { address };
  const size = numberAt(bytes, at + 8, entryBytes - 12);
  return { address, size, skippedFilters: bytes.readUInt32LE(at + entryBytes - 4) };
}

function hasBit(bytes: Buffer, start: number, bit: number): boolean {
  return (bytes[start + Math.floor(bit / 8)] & (0x80 >> (bit % 8))) !== 0;
}

interface Entries {
  readonly count: number;
  readonly perPage: number;
  readonly entryBytes: number;
}

/** Pages follow one another from `start`, each with a checksum. */
function findInPages(file: RawFile, start: number, entries: Entries, index: number): StoredChunk | undefined {
  const { count, perPage, entryBytes } = entries;
  const page = Math.floor(index / perPage);
  const length = Math.min(perPage, count - page * perPage) * entryBytes;
  const bytes = file.block("", start + page * (perPage * entryBytes + 4), length);
  return chunkEntry(bytes, (index % perPage) * entryBytes, entryBytes);
}

export function findInFixedArray(file: RawFile, address: number, index: number): StoredChunk | undefined {
  const header = file.block("FAHD", address, 24);
  const [entryBytes, perPage, count, data] = [header[6], 2 ** header[7], numberAt(header, 8), numberAt(header, 16)];
  if (index >= count) throw malformedIndex();
  if (data === Infinity) return undefined;
  if (count <= perPage) {
    const block = file.block("FADB", data, LEAD_BYTES + count * entryBytes);
    return chunkEntry(block, LEAD_BYTES + index * entryBytes, entryBytes);
  }
  const length = LEAD_BYTES + Math.ceil(count / perPage / 8);
  if (!hasBit(file.block("FADB", data, length), LEAD_BYTES, Math.floor(index / perPage))) return undefined;
  return findInPages(file, data + length + 4, { count, perPage, entryBytes }, index);
}

/** After the entries of the index block come tiers of data blocks, which double in size and in number by turns. */
function placeInTiers(index: number, smallestBlock: number) {
  for (let tier = 0, rest = index, blocksBefore = 0; tier < 64; tier++) {
    const [blocks, count] = [2 ** Math.floor(tier / 2), 2 ** Math.ceil(tier / 2) * smallestBlock];
    if (rest < blocks * count)
      return { tier, blocks, blocksBefore, count, block: Math.floor(rest / count), entry: rest % count };
    rest -= blocks * count;
    blocksBefore += blocks;
  }
  throw malformedIndex();
}

export function findInExtensibleArray(file: RawFile, address: number, index: number): StoredChunk | undefined {
  const header = file.block("EAHD", address, 68);
  const [entryBytes, indexBits, ownEntries, smallestBlock, fewestPointers, pageBits] = header.subarray(6);
  if (numberAt(header, 60) === Infinity) return undefined;
  // The index block points at the data blocks of the first tiers, and at a block of pointers for each later tier.
  const directTiers = 2 * Math.log2(fewestPointers);
  const blockPointers = LEAD_BYTES + ownEntries * entryBytes;
  const tierPointers = blockPointers + 16 * (fewestPointers - 1);
  const laterTiers = 1 + indexBits - Math.log2(smallestBlock) - directTiers;
  const top = file.block("EAIB", numberAt(header, 60), tierPointers + 8 * laterTiers);
  if (index < ownEntries) return chunkEntry(top, LEAD_BYTES + index * entryBytes, entryBytes);

  const { tier, blocks, blocksBefore, count, block, entry } = placeInTiers(index - ownEntries, smallestBlock);
  const lead = LEAD_BYTES + Math.ceil(indexBits / 8);
  const perPage = 2 ** pageBits;
  const pages = count > perPage ? count / perPage : 0;
  let data = numberAt(
    top,
    tier < directTiers ? blockPointers + 8 * (blocksBefore + block) : tierPointers + 8 * (tier - directTiers),
  );
  if (tier >= directTiers && data !== Infinity) {
    const pointers = lead + blocks * Math.ceil(pages / 8);
    const middle = file.block("EASB", data, pointers + 8 * blocks);
    if (pages > 0 && !hasBit(middle, lead, block * pages + Math.floor(entry / perPage))) return undefined;
    data = numberAt(middle, pointers + 8 * block);
  }
  if (data === Infinity) return undefined;
  if (pages > 0) return findInPages(file, data + lead + 4, { count, perPage, entryBytes }, entry);
  return chunkEntry(file.block("EADB", data, lead + count * entryBytes), lead + entry * entryBytes, entryBytes);
}
