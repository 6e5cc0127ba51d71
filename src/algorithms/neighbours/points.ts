/** Cells in a space of few dimensions, such as that of the components. */
export interface Points {
  readonly count: number;
  readonly width: number;
  /** Row-major. */
  readonly values: Float32Array;
}

/** For each of some points, its `k` nearest by Euclidean distance, nearest first. */
export interface Neighbours {
  readonly k: number;
  /** Row-major, points × k. */
  readonly indices: Uint32Array;
  readonly distances: Float32Array;
}

/** An array that tasks on this machine get without a copy. */
export function shared<View>(
  Type: { new (buffer: SharedArrayBuffer): View; readonly BYTES_PER_ELEMENT: number },
  length: number,
): View {
  return new Type(new SharedArrayBuffer(length * Type.BYTES_PER_ELEMENT));
}
