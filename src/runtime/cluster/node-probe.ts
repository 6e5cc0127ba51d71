// Tells whether another Node can stand in for this one. Some versions round `Math.pow` otherwise, which would make a
// result depend on where each task ran. Jobs and results also travel in V8's own format, which has a version.
import { serialize } from "node:v8";
import { runInNewContext } from "node:vm";

/** For `node -p`. It gives the version and a digest of both, as JSON. */
const PROBE = `{
  const bits = new DataView(new ArrayBuffer(8));
  let digest = v8.serialize(0)[1];
  for (const name of ["pow", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tanh"])
    for (let i = 1; i <= 500; i++) {
      bits.setFloat64(0, Math[name](i / 37, i / 101));
      digest = (Math.imul(digest, 31) + bits.getInt32(4)) | 0;
    }
  JSON.stringify([process.versions.node, digest]);
}`;

export function nodeProbe(): { probe: string; answer: [version: string, digest: number] } {
  return { probe: PROBE, answer: JSON.parse(runInNewContext(PROBE, { process, v8: { serialize } })) };
}
