// A bucket on loopback, and an environment that can reach no other.
import { once } from "node:events";
import { devNull } from "node:os";
import { basename } from "node:path";
import { Worker } from "node:worker_threads";

export const DELAY_MILLISECONDS = 50;

for (const name of Object.keys(process.env).filter((name) => name.startsWith("AWS_"))) delete process.env[name];
Object.assign(process.env, {
  AWS_ACCESS_KEY_ID: "dummy",
  AWS_SECRET_ACCESS_KEY: "dummy",
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: "true",
});

/** What `measure(address, endpoint)` gives while `input` is served with a delay, and the number of its `requests`. */
export async function measureInBucket(input, milliseconds, measure) {
  const server = new Worker(new URL("../scripts/mock-s3.js", import.meta.url), { workerData: { input, milliseconds } });
  try {
    const [endpoint] = await once(server, "message");
    const run = measure(`s3://bench/${basename(input)}`, endpoint);
    server.postMessage("count");
    return { ...run, requests: (await once(server, "message"))[0] };
  } finally {
    await server.terminate();
  }
}
