// Google Cloud Storage, through Google's client with its own retries turned off.

import type { IncomingHttpHeaders } from "node:http";
import { pipeline } from "node:stream/promises";
import type * as Google from "@google-cloud/storage";
import { splitAddress } from "./addresses.ts";
import { MOST_SINGLE_BYTES, md5Of, PART_BYTES, streamOf, wholeOf } from "./content.ts";
import { withRetries } from "./retries.ts";
import {
  type AccessSettings,
  type Attempt,
  type BucketService,
  importClient,
  MARK_FIELD,
  RequestFailure,
} from "./service.ts";

/** With the slash the client takes it for an endpoint of the caller's, to which it sends no credentials. */
const PUBLIC_ENDPOINT = "https://storage.googleapis.com/";

interface RawResponse {
  readonly statusCode: number;
  readonly headers: IncomingHttpHeaders;
  readonly request?: { agent?: unknown };
}

function failureOf(thrown: unknown): RequestFailure {
  const { code, status, message } = thrown as { code?: unknown; status?: unknown; message?: unknown };
  if (/default credentials|invalid_grant|GOOGLE_APPLICATION_CREDENTIALS/.test(String(message)))
    return new RequestFailure(undefined, "NoCredentials");
  const number = [code, status].map(Number).find((each) => each >= 300);
  return new RequestFailure(number, number === undefined && typeof code === "string" ? code : undefined);
}

function answered<T>(request: Promise<T>): Promise<T> {
  return request.catch((error: unknown) => Promise.reject(failureOf(error)));
}

function versionOf({ generation }: Google.FileMetadata): string {
  if (generation === undefined) throw new RequestFailure(undefined, "no generation");
  return String(generation);
}

export async function openGoogle({ endpoint, anonymous }: AccessSettings): Promise<BucketService> {
  const { Storage } = await importClient("@google-cloud/storage", "gs", () => import("@google-cloud/storage"));
  const isEmulated = process.env.STORAGE_EMULATOR_HOST !== undefined;
  const options = {
    apiEndpoint: endpoint ?? (anonymous && !isEmulated ? PUBLIC_ENDPOINT : undefined),
    useAuthWithCustomEndpoint: !anonymous && !isEmulated,
  };
  const client = new Storage({ ...options, retryOptions: { autoRetry: false } });
  /** Repeats a failed part of a large upload by itself, which saves starting over. */
  const resuming = new Storage(options);

  function fileAt(address: string, storage = client): Google.File {
    const { bucket, key } = splitAddress(address);
    return storage.bucket(bucket).file(key);
  }

  return {
    mayIgnoreConditions: false,
    get: (address, range, { signal }) =>
      new Promise((resolve, reject) => {
        const body = fileAt(address).createReadStream({
          start: range?.[0],
          end: range?.[1],
          validation: false,
          decompress: false,
        });
        signal.addEventListener("abort", () => body.destroy());
        body.on("error", (error) => reject(failureOf(error)));
        body.on("response", ({ statusCode, headers, request }: RawResponse) => {
          // After a broken download the client would close every connection of the agent.
          if (request) request.agent = undefined;
          if (statusCode >= 300) reject(new RequestFailure(statusCode));
          else resolve({ headers, version: headers["x-goog-generation"]?.toString(), body });
        });
        body.read(0);
      }),
    async list({ bucket, prefix, isRecursive, token }) {
      const query = {
        prefix,
        autoPaginate: false,
        ...(token && { pageToken: token }),
        ...(!isRecursive && { delimiter: "/" }),
      };
      const [files, , response] = await answered(client.bucket(bucket).getFiles(query));
      if (typeof response !== "object") throw new RequestFailure(undefined, "cut off");
      const { prefixes = [], nextPageToken } = response as { prefixes?: string[]; nextPageToken?: string };
      const objects = files.map(({ name, metadata }) => ({
        key: name,
        size: Number(metadata.size ?? 0),
        version: versionOf(metadata),
      }));
      return { objects, prefixes, next: nextPageToken || undefined };
    },
    async head(address) {
      const [metadata] = await answered(fileAt(address).getMetadata());
      return { version: versionOf(metadata), mark: metadata.metadata?.[MARK_FIELD]?.toString() };
    },
    put({ address, content, replaces, mark }, guard) {
      const whole = wholeOf(content);
      const isLarge = whole.length > MOST_SINGLE_BYTES;
      const request = async (attempt: Attempt) => {
        const file = fileAt(address, isLarge ? resuming : client);
        // The server checks the hash. The client's own check would delete the object if it failed.
        const target = file.createWriteStream({
          resumable: isLarge,
          chunkSize: isLarge ? PART_BYTES : undefined,
          validation: false,
          preconditionOpts: { ifGenerationMatch: replaces ?? 0 },
          metadata: {
            md5Hash: isLarge ? undefined : md5Of(whole),
            cacheControl: "no-cache",
            metadata: { [MARK_FIELD]: mark },
          },
        });
        await answered(pipeline(streamOf(whole, attempt), target, { signal: attempt.signal }));
        return versionOf(file.metadata);
      };
      return withRetries(request, guard, whole.length);
    },
    async remove(address, version) {
      await answered(fileAt(address).delete(version === undefined ? {} : { ifGenerationMatch: version }));
    },
  };
}
