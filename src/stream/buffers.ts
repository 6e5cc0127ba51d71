import { MessageChannel } from "node:worker_threads";

export { bytesOf, copyInto } from "../kernels/memory.ts";

const LARGE_BYTES = 1 << 15;

/** The typed arrays in plain data. */
export function arraysIn(data: unknown, found: ArrayBufferView[] = []): ArrayBufferView[] {
  if (ArrayBuffer.isView(data)) found.push(data);
  else if (typeof data === "object" && data !== null) for (const field of Object.values(data)) arraysIn(field, found);
  return found;
}

/** The large buffers that those have to themselves. */
export function largeBuffers(data: unknown): Set<ArrayBuffer> {
  const found = new Set<ArrayBuffer>();
  for (const { buffer, byteLength } of arraysIn(data))
    if (buffer instanceof ArrayBuffer && byteLength >= LARGE_BYTES && byteLength === buffer.byteLength)
      found.add(buffer);
  return found;
}

const { port1: closedPort } = new MessageChannel();
closedPort.close();

/**
 * Frees buffers now. The garbage collector would let tens of megabytes of them pile up first, on every thread.
 * A message to a closed port is dropped, along with what it transfers.
 */
export function discard(buffers: Iterable<ArrayBufferLike>): void {
  const transferable = [...buffers].filter(
    (buffer): buffer is ArrayBuffer => buffer instanceof ArrayBuffer && buffer.byteLength >= LARGE_BYTES,
  );
  if (transferable.length > 0) closedPort.postMessage(null, transferable);
}

/** An array that tasks on this machine get without a copy. */
export function shared<View>(
  Type: { new (buffer: SharedArrayBuffer): View; readonly BYTES_PER_ELEMENT: number },
  length: number,
): View {
  return new Type(new SharedArrayBuffer(length * Type.BYTES_PER_ELEMENT));
}
