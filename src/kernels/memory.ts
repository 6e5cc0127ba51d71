const PAGE_BYTES = 65536;
/** The kernels' own tables lie below this address. */
const HEAP_START = 2 * PAGE_BYTES;
/** Also the spare room after each allocation, which vector loads and stores may run into. */
const ALIGNMENT = 64;
/** `copyInto` takes longer to begin than `set`. */
const FEWEST_BYTES_FOR_COPY = 4096;

/** This thread's kernel memory. It is declared shared only because views of shared memory survive its growth. */
export const memory = new WebAssembly.Memory({ initial: HEAP_START / PAGE_BYTES, maximum: 65536, shared: true });

interface Span {
  start: number;
  size: number;
}

/** Ordered by address. */
const freeSpans: Span[] = [{ start: HEAP_START, size: 2 ** 32 - HEAP_START }];
/** Asking the memory for it is slow, and gives a new one whenever any shared memory of this thread has grown. */
let { buffer } = memory;
let bufferBytes = buffer.byteLength;
const buffers = new WeakSet<ArrayBufferLike>([buffer]);

function allocate(bytes: number): Span {
  const size = (Math.ceil(bytes / ALIGNMENT) + 1) * ALIGNMENT;
  const gap = freeSpans.find((span) => span.size > size);
  if (!gap) throw new RangeError(`Cannot allocate ${bytes} bytes of kernel memory.`);
  const shortfall = gap.start + size - bufferBytes;
  if (shortfall > 0) {
    memory.grow(Math.ceil(shortfall / PAGE_BYTES));
    buffer = memory.buffer;
    bufferBytes = buffer.byteLength;
    buffers.add(buffer);
  }
  gap.start += size;
  gap.size -= size;
  return { start: gap.start - size, size };
}

function free({ start, size }: Span): void {
  let index = 0;
  while (freeSpans[index].start <= start) index++;
  const next = freeSpans[index];
  if (start + size === next.start) {
    next.start = start;
    next.size += size;
  } else freeSpans.splice(index, 0, { start, size });
  const previous = index > 0 ? freeSpans[index - 1] : undefined;
  if (previous && previous.start + previous.size === start) {
    previous.size += freeSpans[index].size;
    freeSpans.splice(index, 1);
  }
}

export function addressOf(view: ArrayBufferView): number {
  if (!buffers.has(view.buffer)) throw new TypeError("Kernels take only arrays that come from an Arena.");
  return view.byteOffset;
}

/** Hands out arrays in kernel memory, holding arbitrary contents, and takes them all back at once. */
export class Arena {
  #spans: Span[] = [];

  #take(bytes: number): number {
    const span = allocate(bytes);
    this.#spans.push(span);
    return span.start;
  }

  bytes(length: number): Uint8Array {
    const start = this.#take(length);
    return new Uint8Array(buffer, start, length);
  }

  uint16(length: number): Uint16Array {
    const start = this.#take(2 * length);
    return new Uint16Array(buffer, start, length);
  }

  uint32(length: number): Uint32Array {
    const start = this.#take(4 * length);
    return new Uint32Array(buffer, start, length);
  }

  float32(length: number): Float32Array {
    const start = this.#take(4 * length);
    return new Float32Array(buffer, start, length);
  }

  float64(length: number): Float64Array {
    const start = this.#take(8 * length);
    return new Float64Array(buffer, start, length);
  }

  zeros(length: number): Float64Array {
    return this.float64(length).fill(0);
  }

  copyBytes(source: Uint8Array): Uint8Array {
    return copyInto(this.bytes(source.length), source);
  }

  copyUint32(source: ArrayLike<number>): Uint32Array {
    return convertInto(this.uint32(source.length), source);
  }

  copyFloat32(source: Float32Array): Float32Array {
    return copyInto(this.float32(source.length), source);
  }

  copyFloat64(source: ArrayLike<number>): Float64Array {
    return convertInto(this.float64(source.length), source);
  }

  /** Ends the life of every array handed out so far. The arena can be used again. */
  release(): void {
    for (const span of this.#spans) free(span);
    this.#spans = [];
  }
}

/** Runs `work` with an arena that ends with it, or with the promise that it returns. */
export function withArena<T>(work: (arena: Arena) => T): T {
  const arena = new Arena();
  let result: T | undefined;
  try {
    result = work(arena);
    return result instanceof Promise ? (result.finally(() => arena.release()) as T) : result;
  } finally {
    if (!(result instanceof Promise)) arena.release();
  }
}

/** Like `target.set(source)` for arrays of one type, which V8 makes several times slower for shared memory. */
export function copyInto<View extends ArrayBufferView>(target: View, source: ArrayBufferView): View {
  const length = source.byteLength;
  if (length > 0) Buffer.from(target.buffer, target.byteOffset, length).fill(bytesOf(source));
  return target;
}

function convertInto<View extends Uint32Array | Float64Array>(target: View, source: ArrayLike<number>): View {
  const isAlike = ArrayBuffer.isView(source) && source.constructor === target.constructor;
  if (isAlike && target.byteLength >= FEWEST_BYTES_FOR_COPY) return copyInto(target, source);
  target.set(source);
  return target;
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}
