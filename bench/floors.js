// For each stage of the main job, the time of the one thing that it cannot avoid, done by native code on all threads.
import { closeSync, fsyncSync, openSync, readFileSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { inflateSync } from "node:zlib";
import { measurePython, THREADS, workspace } from "./harness.js";

function secondsOf(work) {
  const start = performance.now();
  work();
  return (performance.now() - start) / 1000;
}

function writeAndSync(bytes) {
  const [path, piece] = [join(workspace, "floor"), Buffer.alloc(1 << 20, 1)];
  const file = openSync(path, "w");
  const seconds = secondsOf(() => {
    for (let done = 0; done < bytes; done += piece.length) writeSync(file, piece);
    fsyncSync(file);
  });
  closeSync(file);
  rmSync(path);
  return seconds;
}

/** `chosen` has the entries of the chosen genes, and their pairs within cells. Gives [seconds, what] by stage. */
export function floorsOf(input, { nonZeros, storeBytes, pca }, chosen) {
  const { chunks, productsPerSecond } = measurePython("bare_machine.py", input);
  const file = readFileSync(input);
  const inflating = secondsOf(() => {
    for (const [start, size] of chunks) inflateSync(file.subarray(start, start + size), { chunkSize: 1 << 20 });
  });
  const [cached, copy] = [1, 2].map((fill) => Buffer.alloc(2 * nonZeros, fill));
  return {
    "Reading and QC": [inflating / THREADS, "node:zlib inflating the chunks"],
    "Variable genes": [writeAndSync(storeBytes), "writing as many bytes as the store has"],
    Scaling: [secondsOf(() => cached.copy(copy)) / THREADS, "copying two bytes for each count"],
    "Gram matrix": [chosen.pairs / productsPerSecond, "its products at the speed of dense BLAS"],
    Scores: [(chosen.entries * pca.singularValues.length) / productsPerSecond, "likewise"],
  };
}
