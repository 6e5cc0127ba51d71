// zstd, by the reference decoder as WebAssembly. The library does not look at the decoder's error codes, so a failure
// shows only as output that is empty.
import { ZSTDDecoder } from "zstddec/stream";

const MOST_IDLE_ROUNDS = 100;

const decoder = new ZSTDDecoder();

/** Must be awaited before `decodeZstdNow` or `streamZstd`. */
export const loadZstd = () => decoder.init();

export function decodeZstdNow(frames: Uint8Array, most: number): Uint8Array {
  const decoded = decoder.decode(frames, Math.max(1, most));
  if (decoded.length > 0 || most === 0) return decoded;
  throw new Error("its zstd data is malformed, or decodes to more bytes than its chunk can hold");
}

export const decodeZstd = (frames: Uint8Array, most: number) => loadZstd().then(() => decodeZstdNow(frames, most));

/** For data of any size, in fixed memory. A failure leaks the decoder's buffers, so it is not for small data. */
export function streamZstd(pieces: Iterable<Uint8Array>, emit: (decoded: Uint8Array) => void): void {
  let idleRounds = 0;
  function* input() {
    for (const piece of pieces) {
      idleRounds = 0;
      yield piece;
    }
  }
  for (const decoded of decoder.decodeStreaming(input())) {
    // After an error it would try the same input for ever. A frame without content, as pzstd writes, is one round.
    idleRounds = decoded.length === 0 ? idleRounds + 1 : 0;
    if (idleRounds > MOST_IDLE_ROUNDS) throw new Error("its zstd data is malformed");
    emit(decoded);
  }
}
