// S3 and its look-alikes, through the AWS client with its own retries turned off.

import type { IncomingMessage } from "node:http";
import type * as Aws from "@aws-sdk/client-s3";
import pLimit from "p-limit";
import { splitAddress } from "./addresses.ts";
import { MOST_SINGLE_BYTES, md5Of, PART_BYTES, type Part, streamOf, wholeOf } from "./content.ts";
import type { Pace } from "./pace.ts";
import { withRetries } from "./retries.ts";
import type { WriteGuard } from "./service.ts";
import {
  type AccessSettings,
  type Attempt,
  type BucketService,
  hasStatus,
  importClient,
  MARK_FIELD,
  RequestFailure,
  type Upload,
} from "./service.ts";

const MOST_PARTS = 10_000;
const PARTS_AT_ONCE = 4;
const DEFAULT_REGION = "us-east-1";
const EXPIRED = ["ExpiredToken", "TokenRefreshRequired"];

type ClientError = Partial<Aws.S3ServiceException> & { code?: string; Region?: string };

const endpointOf = ({ endpoint }: AccessSettings) =>
  endpoint ?? process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL;

/** A version is an ETag without its quotes, which servers put in some answers and not in others. */
const bare = (tag: string) => tag.replace(/^"(.*)"$/, "$1");

function versionOf({ ETag }: { ETag?: string }): string {
  if (!ETag) throw new RequestFailure(undefined, "no ETag");
  return bare(ETag);
}

function configuration({ endpoint, anonymous }: AccessSettings): Aws.S3ClientConfig & { ignoreCache: boolean } {
  return {
    endpoint,
    forcePathStyle: Boolean(endpointOf({ endpoint })),
    // A new client is to see the credentials that are in the files now.
    ignoreCache: true,
    maxAttempts: 1,
    expectContinueHeader: false,
    // Many look-alikes refuse the newer checksums. Every upload carries an MD5.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    logger: { debug() {}, info() {}, warn() {}, error() {} },
    ...(anonymous && {
      credentials: { accessKeyId: "", secretAccessKey: "" },
      signer: { sign: async (request) => request },
    }),
  };
}

export async function openS3(settings: AccessSettings, pace: Pace, closing: AbortSignal): Promise<BucketService> {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const { S3, S3ServiceException } = await importClient("@aws-sdk/client-s3", "s3", () => import("@aws-sdk/client-s3"));
  const usualRegion = await new S3(configuration(settings)).config.region().catch(() => DEFAULT_REGION);
  const clients = new Map<string, Aws.S3>();
  /** Those of buckets that turned out to be elsewhere. */
  const regions = new Map<string, string>();
  const endpoint = endpointOf(settings) ?? "";
  const ownHost = URL.canParse(endpoint) ? new URL(endpoint).host : undefined;
  /** Ceph and DigitalOcean Spaces match an ETag only without its quotes. */
  let wantsQuotes = true;

  function clientIn(region: string): Aws.S3 {
    const known = clients.get(region);
    if (known) return known;
    const client = new S3({ ...configuration(settings), region });
    closing.addEventListener("abort", () => client.destroy());
    clients.set(region, client);
    return client;
  }

  async function send<T>(
    bucket: string,
    { signal }: Attempt,
    request: (client: Aws.S3, options: { abortSignal: AbortSignal }) => Promise<T>,
  ): Promise<T> {
    const region = regions.get(bucket) ?? usualRegion;
    const [client, host] = [clientIn(region), ownHost ?? `s3://${bucket}`];
    pace.admit(host);
    try {
      return await request(client, { abortSignal: signal });
    } catch (thrown) {
      const { name, code, Region, $metadata, $response } = thrown as ClientError;
      const [status, actual] = [$metadata?.httpStatusCode, $response?.headers["x-amz-bucket-region"] ?? Region];
      if (name?.endsWith("ProviderError")) throw new RequestFailure(undefined, "NoCredentials");
      if (actual && actual !== region && [301, 307, 400].includes(status ?? 0)) {
        regions.set(bucket, actual);
        throw new RequestFailure(status, "OtherRegion");
      }
      const reason = thrown instanceof S3ServiceException && !name?.startsWith("Unknown") ? name : undefined;
      // The client has set its own clock by this answer, but it keeps its credentials.
      if (EXPIRED.includes(reason ?? "") && clients.get(region) === client) clients.delete(region);
      // A failure after a status of success is a body that was cut off, or that holds an error.
      const isRefusal = status !== undefined && status >= 300;
      const failure = isRefusal ? new RequestFailure(status, reason) : new RequestFailure(undefined, code ?? name);
      throw pace.hear(host, status ?? 0, $response?.headers) ?? failure;
    }
  }

  function placeOf(address: string) {
    const { bucket, key } = splitAddress(address);
    return { Bucket: bucket, Key: key };
  }

  async function head(address: string, attempt: Attempt) {
    const place = placeOf(address);
    const request = () => send(place.Bucket, attempt, (s3, options) => s3.headObject(place, options));
    const answer = await request().catch(async (error: unknown) => {
      if (!hasStatus(error, 301, 307, 400, 403)) throw error;
      // An answer to HEAD has no body, and so no code.
      await send(place.Bucket, attempt, (s3, options) => s3.getObject({ ...place, Range: "bytes=0-0" }, options)).then(
        ({ Body }) => (Body as IncomingMessage).destroy(),
        (cause: unknown) => hasStatus(cause, 416) || Promise.reject(cause),
      );
      return request();
    });
    return { version: versionOf(answer), mark: answer.Metadata?.[MARK_FIELD] };
  }

  /** If the server refuses a version that it does hold, the ETag is sent in its other form, which is then kept. */
  async function ifMatch<T>(address: string, version: string, attempt: Attempt, request: (tag: string) => Promise<T>) {
    for (const isQuoted of [wantsQuotes, !wantsQuotes]) {
      try {
        const result = await request(isQuoted ? `"${version}"` : version);
        wantsQuotes = isQuoted;
        return result;
      } catch (error) {
        if (!hasStatus(error, 412) || (await head(address, attempt)).version !== version) throw error;
      }
    }
    throw new RequestFailure(undefined, "ConditionRefused");
  }

  function ifExpected(
    { address, replaces }: Upload,
    attempt: Attempt,
    request: (condition: { IfMatch?: string; IfNoneMatch?: string }) => Promise<{ ETag?: string }>,
  ): Promise<string> {
    if (replaces === undefined) return request({ IfNoneMatch: "*" }).then(versionOf);
    return ifMatch(address, replaces, attempt, (IfMatch) => request({ IfMatch })).then(versionOf);
  }

  function bodyOf(part: Part, attempt: Attempt) {
    return { Body: streamOf(part, attempt), ContentLength: part.length, ContentMD5: md5Of(part) };
  }

  async function putInParts(upload: Upload, whole: Part, guard: WriteGuard): Promise<string> {
    const [place, { signal }] = [placeOf(upload.address), guard];
    const begin = (attempt: Attempt) =>
      send(place.Bucket, attempt, (s3, options) =>
        s3.createMultipartUpload({ ...place, Metadata: { [MARK_FIELD]: upload.mark } }, options),
      );
    const { UploadId } = await withRetries(begin, { signal });
    const partBytes = Math.max(PART_BYTES, Math.ceil(whole.length / MOST_PARTS));
    const starts = Array.from({ length: Math.ceil(whole.length / partBytes) || 1 }, (_, i) => i * partBytes);
    const limit = pLimit(PARTS_AT_ONCE);
    try {
      const Parts = await limit.map(starts, async (start, i) => {
        const part = { ...whole, start, length: Math.min(partBytes, whole.length - start) };
        const request = (attempt: Attempt) =>
          send(place.Bucket, attempt, (s3, options) =>
            s3.uploadPart({ ...place, UploadId, PartNumber: i + 1, ...bodyOf(part, attempt) }, options),
          );
        return { PartNumber: i + 1, ETag: (await withRetries(request, { signal }, part.length)).ETag };
      });
      const complete = (attempt: Attempt) =>
        ifExpected(upload, attempt, (condition) =>
          send(place.Bucket, attempt, (s3, options) =>
            s3.completeMultipartUpload({ ...place, UploadId, MultipartUpload: { Parts }, ...condition }, options),
          ),
        ).catch((error: unknown) => {
          // Unlike a plain write, this request cannot be repeated after a conflict.
          const isConflict = error instanceof RequestFailure && error.reason === "ConditionalRequestConflict";
          throw isConflict ? new RequestFailure(409, "UploadConflict") : error;
        });
      return await withRetries(complete, guard, whole.length);
    } catch (error) {
      limit.clearQueue();
      await send(place.Bucket, { signal: AbortSignal.timeout(2000), progress() {} }, (s3, options) =>
        s3.abortMultipartUpload({ ...place, UploadId }, options),
      ).catch(() => undefined);
      throw error;
    }
  }

  return {
    mayIgnoreConditions: true,
    async get(address, range, attempt) {
      const place = placeOf(address);
      const { Body, ETag } = await send(place.Bucket, attempt, (s3, options) =>
        s3.getObject({ ...place, Range: range && `bytes=${range[0]}-${range[1]}` }, options),
      );
      const body = Body as IncomingMessage;
      return { headers: body.headers, version: ETag && bare(ETag), body };
    },
    async list({ bucket, prefix, isRecursive, token }, attempt) {
      const query = { Bucket: bucket, Prefix: prefix, Delimiter: isRecursive ? undefined : "/" };
      const page = await send(bucket, attempt, (s3, options) =>
        s3.listObjectsV2({ ...query, ContinuationToken: token }, options),
      );
      // The client makes an empty listing of any answer that is none.
      if ((page.IsTruncated ?? page.KeyCount ?? page.Name ?? page.Contents ?? page.CommonPrefixes) === undefined)
        throw new RequestFailure(undefined, "NoListing");
      if (page.IsTruncated && !page.NextContinuationToken) throw new RequestFailure(501, "no paging");
      return {
        objects: (page.Contents ?? []).map(({ Key = "", Size = 0, ETag = "" }) => ({
          key: Key,
          size: Size,
          version: bare(ETag),
        })),
        prefixes: (page.CommonPrefixes ?? []).flatMap(({ Prefix }) => Prefix ?? []),
        next: (page.IsTruncated !== false && page.NextContinuationToken) || undefined,
      };
    },
    head,
    put(upload, guard) {
      const [place, whole] = [placeOf(upload.address), wholeOf(upload.content)];
      // An ETag is a hash of the bytes, but another one if they came in parts, which a dash then shows.
      if (whole.length > MOST_SINGLE_BYTES || (upload.needsNewVersion && !upload.replaces?.includes("-")))
        return putInParts(upload, whole, guard);
      const fields = { ...place, Metadata: { [MARK_FIELD]: upload.mark } };
      const request = (attempt: Attempt) =>
        ifExpected(upload, attempt, (condition) =>
          send(place.Bucket, attempt, (s3, options) =>
            s3.putObject({ ...fields, ...condition, ...bodyOf(whole, attempt) }, options),
          ),
        );
      return withRetries(request, guard, whole.length);
    },
    async remove(address, version, attempt) {
      const place = placeOf(address);
      const request = (IfMatch?: string) =>
        send(place.Bucket, attempt, (s3, options) => s3.deleteObject({ ...place, IfMatch }, options));
      if (version === undefined) return void (await request());
      await ifMatch(address, version, attempt, request).catch((error: unknown) => {
        // Not every server takes a condition on removing.
        const takesNone =
          hasStatus(error, 501) || (error instanceof RequestFailure && error.reason === "ConditionRefused");
        return takesNone ? request() : Promise.reject(error);
      });
    },
  };
}
