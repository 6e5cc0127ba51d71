// HDF5 files as trees of arrays. h5wasm reads groups and attributes. The chunks of ordinary datasets come straight from
// the file (chunk-source.ts), which is several times as fast, and h5wasm's slicing of variable-length strings corrupts
// its heap.
import { posix } from "node:path";
import type { Dataset, Group, Metadata } from "h5wasm/node";
import { isNumberType } from "../../kernels/numbers.ts";
import { CellbrookError, damagedError, dataError } from "../../stream/errors.ts";
import { isRemote } from "../../stream/paths.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { type ArrayRef, type Element, elementCount, pathIn, type Tree, type TreeNode } from "../arrays/tree.ts";
import { checkLimit } from "../limits.ts";
import { COMPRESSORS, SHUFFLE } from "./filters.ts";
import { hdf5Library, hdf5Reason, openHdf5File } from "./library.ts";
import { RawFile } from "./raw-file.ts";
import { findStorage, HEAP_REFERENCE_BYTES, readHeader, type Storage, usesExternalFiles } from "./raw-layout.ts";

export interface Hdf5Array extends ArrayRef {
  readonly kind: "hdf5";
  readonly file: string;
  readonly filters: readonly { readonly id: number; readonly name: string }[];
  /** Set if the bytes can be read without the HDF5 library. */
  readonly storage?: Storage;
}

type CompoundMember = NonNullable<Metadata["compound_type"]>["members"][number];

const TYPE_CLASS = { integer: 0, float: 1, string: 3, enum: 8, array: 10 };
const ELEMENTS_IN_A_READ = 65_536;

function elementOf({ type, size, signed, vlen, enum_type }: Metadata): Element | undefined {
  if (type === TYPE_CLASS.string) return { type: vlen ? "text" : "bytes", size };
  if (
    type === TYPE_CLASS.enum &&
    size === 1 &&
    Object.keys(enum_type?.members ?? {})
      .sort()
      .join() === "FALSE,TRUE"
  )
    return { type: "boolean", size };
  const name =
    type === TYPE_CLASS.integer
      ? `${signed ? "" : "u"}int${8 * size}`
      : type === TYPE_CLASS.float
        ? `float${8 * size}`
        : "";
  return isNumberType(name) || name === "float16" ? { type: name, size } : undefined;
}

const isHeapString = ({ type, vlen }: Metadata) => vlen && type === TYPE_CLASS.string;

/** The library gives places for records whose strings are pointers. In the file those are longer. */
function placeInFile(members: readonly CompoundMember[], place: number): number {
  const before = members.filter((member) => isHeapString(member) && member.offset < place);
  return before.reduce((sum, { size }) => sum + HEAP_REFERENCE_BYTES - size, place);
}

/** A field of a record, which may be a list of numbers. */
function fieldOf(member: CompoundMember, offset: number, recordSize: number): Element | undefined {
  const list = member.array_type;
  const element = elementOf(list ?? member);
  if (!element || (list && (list.shape?.length !== 1 || element.type === "text"))) return undefined;
  return { ...element, field: { offset, recordSize, width: list?.shape?.[0] } };
}

/** Only text, numbers and booleans are of use, and h5wasm fails on some other types. */
function attributesOf(node: Group | Dataset): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(node.attrs).flatMap(([name, attribute]) => {
      const type = elementOf(attribute.metadata)?.type;
      return type === undefined || type === "float16" ? [] : [[name, attribute.json_value]];
    }),
  );
}

function isStoredPlainly({ littleEndian, type, size, compound_type, array_type }: Metadata): boolean {
  if (compound_type)
    return compound_type.members.every((member) => (isHeapString(member) || !member.vlen) && isStoredPlainly(member));
  return array_type ? isStoredPlainly(array_type) : littleEndian || type === TYPE_CLASS.string || size === 1;
}

function canBeReadDirectly(metadata: Metadata, filters: Hdf5Array["filters"]): boolean {
  const others = filters.filter(({ id }, i) => i > 0 || id !== SHUFFLE);
  return others.length <= 1 && others.every(({ id }) => COMPRESSORS.has(id)) && isStoredPlainly(metadata);
}

/** Stored chunks as they are, if read directly; otherwise as many rows of them as make a read worth its overhead. */
function readShape(shape: readonly number[], chunks: readonly number[] | null, isDirect: boolean): readonly number[] {
  if (shape.length === 0 || (chunks && isDirect)) return chunks ?? [];
  const ofMatrix = chunks ?? [1, ...shape.slice(1).map((length) => Math.min(length, ELEMENTS_IN_A_READ))];
  const [rows, ...others] = shape.length > 2 ? shape.with(0, ofMatrix[0]) : ofMatrix;
  return [rows * Math.ceil(ELEMENTS_IN_A_READ / Math.max(1, rows * elementCount(others))), ...others];
}

function addressOf(node: Group | Dataset): number {
  return Number(Buffer.from(node.create_reference().ref_data).readBigUInt64LE());
}

export async function openHdf5Tree(label: string, file: string): Promise<Tree> {
  const library = await hdf5Library();
  const root = openHdf5File(library, file, label);
  const raw = new RawFile(file);
  const members = new Map<string, Set<string>>();
  const leadsOutside = (path: string, how: string) =>
    dataError(label, `${path} ${how}, and other files are never opened`, "copy the data into one file");

  function describeDataset(dataset: Dataset): TreeNode {
    const { metadata } = dataset;
    const { shape, chunks, compound_type, size: recordSize, virtual_sources } = metadata;
    const path = dataset.path.slice(1);
    const node = { attributes: attributesOf(dataset), isGroup: false };
    if (!shape) return node;
    const header = readHeader(raw, addressOf(dataset));
    if (usesExternalFiles(header) || virtual_sources?.some(({ file_name }) => file_name !== "."))
      throw leadsOutside(path, "has its values in another file");
    if (virtual_sources?.length) throw dataError(label, `${path} is a virtual dataset`, "write it as an ordinary one");
    const filters = dataset.filters.map(({ id, name }) => ({ id, name }));
    const storage = canBeReadDirectly(metadata, filters) ? findStorage(raw, header) : undefined;
    const chunkShape = readShape(shape, chunks, storage !== undefined);
    const isPlain = storage && filters.length === 0 && !isRemote(file);
    const common = { kind: "hdf5", label, file, path, shape, chunkShape, filters, storage, isPlain } as const;
    const element = elementOf(metadata);
    if (element) return { ...node, array: { ...common, element } satisfies Hdf5Array };
    const fields = compound_type?.members.map((member, _, members): [string, Hdf5Array | undefined] => {
      const placed = (place: number) => (storage ? placeInFile(members, place) : place);
      const field = fieldOf(member, placed(member.offset), placed(recordSize));
      return [member.name, field && { ...common, element: field }];
    });
    return { ...node, fields: fields && new Map(fields) };
  }

  function membersOf(group: Group): Set<string> {
    const names = members.get(group.path) ?? new Set(library.remote.reading(() => group.keys()));
    members.set(group.path, names);
    return names;
  }

  /** Step by step, since the library fails on a path whose parent is missing, and follows links to other files. */
  function find(path: string, linksFollowed = 0): unknown {
    checkLimit(`${label} (links to ${path})`, "levels of nesting", linksFollowed);
    const names = path.split("/").filter(Boolean);
    let node: unknown = root;
    for (const [i, name] of names.entries()) {
      if (!(node instanceof library.api.Group && membersOf(node).has(name))) return undefined;
      const here = pathIn(node.path.slice(1), name);
      if (root.get_external_link(here).filename !== undefined) throw leadsOutside(here, "is a link to another file");
      const target = root.get_link(here);
      if (target) return find(posix.resolve(node.path, target, ...names.slice(i + 1)), linksFollowed + 1);
      node = node.get(name);
    }
    return node;
  }

  async function guarded<T>(path: string, read: (node: unknown) => T): Promise<T> {
    try {
      return await interruptibly(() => library.remote.reading(() => read(find(path))));
    } catch (error) {
      throw error instanceof CellbrookError
        ? error
        : damagedError(label, `${path || "its root"} cannot be read (${hdf5Reason(error)})`);
    }
  }

  return {
    label,
    format: "HDF5",
    node: (path) =>
      guarded(path, (node) => {
        if (node instanceof library.api.Dataset) return describeDataset(node);
        if (!(node instanceof library.api.Group)) return undefined;
        return { attributes: attributesOf(node), isGroup: true, identity: String(addressOf(node)) };
      }),
    children: (path) => guarded(path, (node) => (node instanceof library.api.Group ? [...membersOf(node)] : [])),
    sizeUpTo: () => raw.size,
    close() {
      raw.close();
      root.close();
    },
  };
}
