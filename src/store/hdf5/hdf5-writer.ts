// A new HDF5 file with uncompressed arrays of known shape. h5wasm can write no booleans, and no strings in parts.

import { dataError } from "../../stream/errors.ts";
import { OpenFile } from "../../stream/files.ts";
import { elementCount } from "../arrays/tree.ts";
import type { Attributes, Elements, RecordField, StoredType, TreeWriter } from "../arrays/tree-writer.ts";
import { type ArrayValues, encodeNumbers, packRecords, runsIn } from "../arrays/tree-writer.ts";
import {
  attributeMessage,
  datasetMessages,
  elementBytes,
  groupMessages,
  type Message,
  MOST_MESSAGE_BYTES,
  objectHeader,
  SUPERBLOCK_BYTES,
  superblock,
} from "./messages.ts";
import { StringHeap } from "./string-heap.ts";

/** An array that is filled from its start, a run of elements at a time. */
export interface ArraySink {
  readonly type: StoredType;
  readonly address: number;
  /** The address of the next element. */
  next: number;
  readonly end: number;
}

/** The next elements of an array: how many numbers another thread has put in the file, or else the strings to add. */
export interface Filled {
  readonly numbers: number;
  readonly strings: readonly string[];
}

interface Node {
  readonly messages: readonly Message[];
  /** Set for a group. */
  readonly children?: Map<string, Node>;
}

/** The type, shape and elements of an attribute. Lists of numbers are whole; h5py gives an empty list float64. */
function attributeArray(value: unknown): [StoredType, number[], Elements] {
  if (typeof value === "boolean") return ["bool", [], Uint8Array.of(Number(value))];
  if (typeof value === "number") return [Number.isInteger(value) ? "int64" : "float64", [], Float64Array.of(value)];
  if (!Array.isArray(value)) return ["string", [], [typeof value === "string" ? value : JSON.stringify(value)]];
  if (typeof value[0] === "string") return ["string", [value.length], value];
  return [value.length > 0 ? "int64" : "float64", [value.length], Float64Array.from(value)];
}

export class Hdf5Writer implements TreeWriter<ArraySink> {
  readonly #file: OpenFile;
  readonly #label: string;
  readonly #heap: StringHeap;
  readonly #groups = new Map([["", new Map<string, Node>()]]);
  readonly #sinks: ArraySink[] = [];
  #size = SUPERBLOCK_BYTES;

  /** `label` names the file in messages. */
  constructor(path: string, label: string) {
    this.#file = new OpenFile(path, "w");
    this.#label = label;
    this.#heap = new StringHeap(this.#file, label, (bytes) => this.#reserve(bytes));
  }

  #reserve(bytes: number): number {
    const address = this.#size;
    this.#size += Math.ceil(bytes / 8) * 8;
    return address;
  }

  #encode(type: StoredType, values: Elements): Uint8Array {
    return type === "string" ? this.#heap.add(values as readonly string[]) : encodeNumbers(type, values);
  }

  #attributeMessages(path: string, attributes: Attributes): Message[] {
    return Object.entries(attributes).map(([name, value]) => {
      const [type, shape, values] = attributeArray(value);
      const message = attributeMessage(name, type, shape, this.#encode(type, values));
      if (message.body.length <= MOST_MESSAGE_BYTES) return message;
      throw dataError(this.#label, `h5ad cannot hold the ${values.length} columns of ${path}`, "write a Zarr store");
    });
  }

  #addNode(path: string, node: Node): void {
    const slash = path.lastIndexOf("/");
    this.#groups.get(path.slice(0, Math.max(0, slash)))?.set(path.slice(slash + 1), node);
    if (node.children) this.#groups.set(path, node.children);
  }

  group(path: string, attributes: Attributes): void {
    this.#addNode(path, { messages: this.#attributeMessages(path, attributes), children: new Map() });
  }

  declare(path: string, type: StoredType, shape: readonly number[], _: number, attributes: Attributes): ArraySink {
    const bytes = elementCount(shape) * elementBytes(type);
    const address = this.#reserve(bytes);
    const messages = [...datasetMessages(type, shape, address, bytes), ...this.#attributeMessages(path, attributes)];
    this.#addNode(path, { messages });
    const sink = { type, address, next: address, end: address + bytes };
    this.#sinks.push(sink);
    return sink;
  }

  /** May be called again with the next elements. */
  fill(sink: ArraySink, values: ArrayValues): void {
    for (const run of runsIn(values)) {
      const bytes = this.#encode(sink.type, run);
      this.#file.write(bytes, sink.next);
      sink.next += bytes.length;
    }
  }

  accept(sink: ArraySink, { numbers, strings }: Filled): void {
    sink.next += numbers * elementBytes(sink.type);
    if (strings.length > 0) this.fill(sink, strings);
  }

  get filledBytes(): number {
    return this.#sinks.reduce((sum, { address, next }) => sum + next - address, 0);
  }

  array(path: string, type: StoredType, shape: readonly number[], values: ArrayValues, attributes: Attributes): void {
    this.fill(this.declare(path, type, shape, 0, attributes), values);
  }

  records(path: string, count: number, fields: readonly RecordField[], attributes: Attributes): void {
    const sized = fields.map((field) => ({ ...field, size: elementBytes(field.type) }));
    const bytes = packRecords(count, sized, (strings) => this.#encode("string", strings));
    const address = this.#reserve(bytes.length);
    const messages = datasetMessages(fields, [count], address, bytes.length);
    if (messages.some(({ body }) => body.length > MOST_MESSAGE_BYTES))
      throw dataError(this.#label, `h5ad cannot hold the ${fields.length} fields of ${path}`, "write a Zarr store");
    this.#addNode(path, { messages: [...messages, ...this.#attributeMessages(path, attributes)] });
    this.#file.write(bytes, address);
  }

  /** Writes a node's header after those of its children, and returns its address. */
  #writeHeaders({ messages, children }: Node): number {
    const links = children && [...children].map(([name, child]) => [name, this.#writeHeaders(child)] as const);
    const header = objectHeader([...(links ? groupMessages(links) : []), ...messages]);
    const address = this.#reserve(header.length);
    this.#file.write(header, address);
    return address;
  }

  finish(attributes: Attributes): void {
    if (this.#sinks.some(({ next, end }) => next !== end)) throw new Error("An array was not filled to its length.");
    const root = { messages: this.#attributeMessages("", attributes), children: this.#groups.get("") };
    this.#heap.flush();
    const rootAddress = this.#writeHeaders(root);
    this.#file.write(superblock(rootAddress, this.#size), 0);
  }

  close(): void {
    this.#file.close();
  }
}
