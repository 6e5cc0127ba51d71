// Google Cloud Storage, through Google's client with its own retries turned off.

import type { IncomingHttpHeaders } from "node:http";
import { pipeline } from "node:stream/promises";
import type * as Google from "@google-cloud/storage";
import { splitAddress } from "./addresses.ts";
import { MOST_SINGLE_BYTES, md5Of, PART_BYTES, streamOf, wholeOf } from "./content.ts";
import type { AnswerHeaders, Pace } from "./pace.ts";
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

/** Its shape depends on which part of the client made the request. */
interface ClientError {
  readonly code?: unknown;
  readonly status?: unknown;
  readonly message?: unknown;
  readonly errors?: readonly { reason?: string }[];
  readonly response?: { readonly headers?: AnswerHeaders; readonly data?: unknown };
}

/** A download's error has the body for its message, which may be plain text. */
function reasonOf({ errors, message, response }: ClientError): string | undefined {
  const body = `${message} ${JSON.stringify(response?.data)}`;
  if (/default credentials|GOOGLE_APPLICATION_CREDENTIALS/.test(body)) return "NoCredentials";
  if (/invalid_grant/.test(body)) return "invalid_grant";
  if (/is a requester pays bucket/i.test(body)) return "userProjectMissing";
  return (
    errors?.[0]?.reason ??
    /"reason":\s*"(\w+)"/.exec(body)?.[1] ??
    (/Invalid Credentials/.test(body) ? "authError" : undefined)
  );
}

function failureOf(error: ClientError): RequestFailure {
  const { code, status } = error;
  const [number, reason] = [[code, status].map(Number).find((each) => each >= 300), reasonOf(error)];
  // Its status of 412 would pass for another writer's work.
  if (reason === "orgPolicyConstraintFailed") return new RequestFailure(undefined, reason);
  return new RequestFailure(number, reason ?? (number === undefined && typeof code === "string" ? code : undefined));
}

function versionOf({ generation }: Google.FileMetadata): string {
  if (generation === undefined) throw new RequestFailure(undefined, "no generation");
  return String(generation);
}

export async function openGoogle({ endpoint, anonymous }: AccessSettings, pace: Pace): Promise<BucketService> {
  const { Storage } = await importClient("@google-cloud/storage", "gs", () => import("@google-cloud/storage"));
  const isEmulated = process.env.STORAGE_EMULATOR_HOST !== undefined;
  const options = {
    apiEndpoint: endpoint ?? (anonymous && !isEmulated ? PUBLIC_ENDPOINT : undefined),
    useAuthWithCustomEndpoint: !anonymous && !isEmulated,
  };
  // The second repeats a failed part of a large upload by itself, which saves starting over.
  const connect = () => [new Storage({ ...options, retryOptions: { autoRetry: false } }), new Storage(options)];
  let [client, resuming] = connect();
  const host = client.apiEndpoint.replace(/^\w+:\/\/|\/.*/g, "");

  async function send<T>(request: () => Promise<T>): Promise<T> {
    const used = client;
    pace.admit(host);
    try {
      return await request();
    } catch (thrown) {
      const failure = failureOf(thrown as ClientError);
      // New clients load the credentials anew.
      if (failure.reason === "authError" && used === client) [client, resuming] = connect();
      throw pace.hear(host, failure.status ?? 0, (thrown as ClientError).response?.headers) ?? failure;
    }
  }

  function fileAt(address: string, storage = client): Google.File {
    const { bucket, key } = splitAddress(address);
    return storage.bucket(bucket).file(key);
  }

  return {
    mayIgnoreConditions: false,
    get: (address, range, { signal }) =>
      send(
        () =>
          new Promise((resolve, reject) => {
            const body = fileAt(address).createReadStream({
              start: range?.[0],
              end: range?.[1],
              validation: false,
              decompress: false,
            });
            signal.addEventListener("abort", () => body.destroy());
            body.on("error", reject);
            body.on("response", ({ statusCode, headers, request }: RawResponse) => {
              // After a broken download the client would close every connection of the agent.
              if (request) request.agent = undefined;
              // A refusal follows as an error, once its body has come.
              if (statusCode < 300) resolve({ headers, version: headers["x-goog-generation"]?.toString(), body });
            });
            body.read(0);
          }),
      ),
    async list({ bucket, prefix, isRecursive, token }) {
      const query = {
        prefix,
        autoPaginate: false,
        ...(token && { pageToken: token }),
        ...(!isRecursive && { delimiter: "/" }),
      };
      const [files, , response] = await send(() => client.bucket(bucket).getFiles(query));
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
      const [metadata] = await send(() => fileAt(address).getMetadata());
      return { version: versionOf(metadata), mark: metadata.metadata?.[MARK_FIELD]?.toString() };
    },
    put({ address, content, replaces, mark }, guard) {
      const whole = wholeOf(content);
      const isLarge = whole.length > MOST_SINGLE_BYTES;
      const request = async (attempt: Attempt) => {
        const file = fileAt(address, isLarge ? resuming : client);
        // The server checks the hash. The client's own check would delete the object if it failed.
        const target = () =>
          file.createWriteStream({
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
        await send(() => pipeline(streamOf(whole, attempt), target(), { signal: attempt.signal }));
        return versionOf(file.metadata);
      };
      return withRetries(request, guard, whole.length);
    },
    async remove(address, version) {
      await send(() => fileAt(address).delete(version === undefined ? {} : { ifGenerationMatch: version }));
    },
  };
}
