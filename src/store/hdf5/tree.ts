import { resolve } from "node:path";
import type { Dataset, Group, Metadata } from "h5wasm/node";
import { isNumberType } from "../../kernels/numbers.ts";
import { CellbrookError, damagedError } from "../../stream/errors.ts";
import { OpenFile } from "../../stream/files.ts";
import { type ArrayRef, type Element, elementCount, type Tree, type TreeNode } from "../arrays/tree.ts";
import { COMPRESSORS, SHUFFLE } from "./filters.ts";
import { hdf5Library, hdf5Reason, openHdf5File } from "./library.ts";
import { findStorage, hasPlainAddresses, type Storage } from "./raw-layout.ts";

export interface Hdf5Array extends ArrayRef {
  readonly kind: "hdf5";
  readonly file: string;
  readonly filters: readonly { readonly id: number; readonly name: string }[];
  /** Set if the bytes can be read without the HDF5 library. */
  readonly storage?: Storage;
}

const TYPE_CLASS = { integer: 0, float: 1, string: 3, enum: 8 };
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

function attributesOf(node: Group | Dataset): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(node.attrs).flatMap(([name, attribute]) => {
      const { type, size } = attribute.metadata;
      return type === TYPE_CLASS.float && size === 2 ? [] : [[name, attribute.json_value]];
    }),
  );
}

function isStoredPlainly({ littleEndian, type, size, compound_type }: Metadata): boolean {
  if (compound_type) return compound_type.members.every((member) => !member.vlen && isStoredPlainly(member));
  return littleEndian || type === TYPE_CLASS.string || size === 1;
}

function directStorage(raw: OpenFile, dataset: Dataset): Storage | undefined {
  const filters = dataset.filters.map(({ id }) => id).filter((id, i) => i > 0 || id !== SHUFFLE);
  const hasKnownFilters = filters.length <= 1 && filters.every((id) => COMPRESSORS.has(id));
  if (!hasKnownFilters || !isStoredPlainly(dataset.metadata) || !hasPlainAddresses(raw)) return undefined;
  return findStorage(raw, Number(Buffer.from(dataset.create_reference().ref_data).readBigUInt64LE()));
}

/** Stored chunks as they are, if read directly; otherwise as many rows of them as make a read worth its overhead. */
function readShape(shape: readonly number[], chunks: readonly number[] | null, isDirect: boolean): readonly number[] {
  if (shape.length === 0 || (chunks && isDirect)) return chunks ?? [];
  const [rows, ...others] = chunks ?? [1, ...shape.slice(1)];
  return [rows * Math.ceil(ELEMENTS_IN_A_READ / Math.max(1, rows * elementCount(others))), ...others];
}

export async function openHdf5Tree(label: string): Promise<Tree> {
  const file = resolve(label);
  const library = await hdf5Library();
  const root = openHdf5File(library, file, label);
  const raw = new OpenFile(label);

  function describeDataset(path: string, dataset: Dataset): TreeNode {
    const { shape, chunks, compound_type, size: recordSize } = dataset.metadata;
    const node = { attributes: attributesOf(dataset), isGroup: false };
    if (!shape) return node;
    const storage = directStorage(raw, dataset);
    const filters = dataset.filters.map(({ id, name }) => ({ id, name }));
    const common = {
      kind: "hdf5",
      label,
      file,
      path,
      shape,
      chunkShape: readShape(shape, chunks, storage !== undefined),
      filters,
      storage,
    } as const;
    const element = elementOf(dataset.metadata);
    if (element) return { ...node, array: { ...common, element } satisfies Hdf5Array };
    const fields = compound_type?.members.flatMap((member): [string, Hdf5Array][] => {
      const field = elementOf(member);
      return field
        ? [[member.name, { ...common, element: { ...field, field: { offset: member.offset, recordSize } } }]]
        : [];
    });
    return { ...node, fields: fields && new Map(fields) };
  }

  /** Step by step, since the library fails on a path whose parent is missing. */
  function find(path: string): unknown {
    let node: unknown = root;
    for (const name of path.split("/").filter(Boolean))
      node = node instanceof library.api.Group && node.keys().includes(name) ? node.get(name) : undefined;
    return node;
  }

  async function guarded<T>(path: string, read: (node: unknown) => T): Promise<T> {
    try {
      return read(find(path));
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
        if (node instanceof library.api.Dataset) return describeDataset(path, node);
        return node instanceof library.api.Group ? { attributes: attributesOf(node), isGroup: true } : undefined;
      }),
    children: (path) => guarded(path, (node) => (node instanceof library.api.Group ? node.keys() : [])),
    close() {
      raw.close();
      root.close();
    },
  };
}
