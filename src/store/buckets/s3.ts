// S3 and its look-alikes, through the AWS client with its own retries turned off.

import type { IncomingMessage } from "node:http";
import type * as Aws from "@aws-sdk/client-s3";
import pLimit from "p-limit";
import { splitAddress } from "./addresses.ts";
import { MOST_SINGLE_BYTES, md5Of, PART_BYTES, type Part, streamOf, wholeOf } from "./content.ts";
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

type ClientError = Partial<Aws.S3ServiceException> & { code?: string };

function configuration({ endpoint, anonymous }: AccessSettings): Aws.S3ClientConfig {
  return {
    endpoint,
    forcePathStyle: Boolean(endpoint ?? process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL),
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

export async function openS3(settings: AccessSettings, closing: AbortSignal): Promise<BucketService> {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const { S3 } = await importClient("@aws-sdk/client-s3", "s3", () => import("@aws-sdk/client-s3"));
  const usualRegion = await new S3(configuration(settings)).config.region().catch(() => DEFAULT_REGION);
  const clients = new Map<string, Aws.S3>();
  /** Those of buckets that turned out to be elsewhere. */
  const regions = new Map<string, string>();
  closing.addEventListener("abort", () => {
    for (const client of clients.values()) client.destroy();
  });

  async function send<T>(
    bucket: string,
    { signal }: Attempt,
    request: (client: Aws.S3, options: { abortSignal: AbortSignal }) => Promise<T>,
  ): Promise<T> {
    const region = regions.get(bucket) ?? usualRegion;
    const client = clients.get(region) ?? new S3({ ...configuration(settings), region });
    clients.set(region, client);
    try {
      return await request(client, { abortSignal: signal });
    } catch (thrown) {
      const { name, code, $metadata, $response } = thrown as ClientError;
      const [status, actual] = [$metadata?.httpStatusCode, $response?.headers["x-amz-bucket-region"]];
      if (name?.endsWith("ProviderError")) throw new RequestFailure(undefined, "NoCredentials");
      if (actual && actual !== region && [301, 307, 400].includes(status ?? 0)) {
        regions.set(bucket, actual);
        throw new RequestFailure(status, "OtherRegion");
      }
      // A failure after a status of success is a body that was cut off, or that holds an error.
      throw new RequestFailure(status !== undefined && status >= 300 ? status : undefined, code ?? name);
    }
  }

  function placeOf(address: string) {
    const { bucket, key } = splitAddress(address);
    return { Bucket: bucket, Key: key };
  }

  const conditionOf = ({ replaces }: Upload) => (replaces === undefined ? { IfNoneMatch: "*" } : { IfMatch: replaces });

  function bodyOf(part: Part, attempt: Attempt) {
    return { Body: streamOf(part, attempt), ContentLength: part.length, ContentMD5: md5Of(part) };
  }

  function versionOf({ ETag }: { ETag?: string }): string {
    if (!ETag) throw new RequestFailure(undefined, "no ETag");
    return ETag;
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
        return { PartNumber: i + 1, ETag: versionOf(await withRetries(request, { signal }, part.length)) };
      });
      const complete = (attempt: Attempt) =>
        send(place.Bucket, attempt, (s3, options) =>
          s3.completeMultipartUpload(
            { ...place, UploadId, MultipartUpload: { Parts }, ...conditionOf(upload) },
            options,
          ),
        ).then(versionOf);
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
      return { headers: body.headers, version: ETag, body };
    },
    async list({ bucket, prefix, isRecursive, token }, attempt) {
      const query = { Bucket: bucket, Prefix: prefix, Delimiter: isRecursive ? undefined : "/" };
      const page = await send(bucket, attempt, (s3, options) =>
        s3.listObjectsV2({ ...query, ContinuationToken: token }, options),
      );
      if (page.IsTruncated && !page.NextContinuationToken) throw new RequestFailure(501, "no paging");
      return {
        objects: (page.Contents ?? []).map(({ Key = "", Size = 0, ETag = "" }) => ({
          key: Key,
          size: Size,
          version: ETag,
        })),
        prefixes: (page.CommonPrefixes ?? []).flatMap(({ Prefix }) => Prefix ?? []),
        next: page.IsTruncated ? page.NextContinuationToken : undefined,
      };
    },
    async head(address, attempt) {
      const place = placeOf(address);
      const head = await send(place.Bucket, attempt, (s3, options) => s3.headObject(place, options));
      return { version: versionOf(head), mark: head.Metadata?.[MARK_FIELD] };
    },
    put(upload, guard) {
      const [place, whole] = [placeOf(upload.address), wholeOf(upload.content)];
      // An ETag is a hash of the bytes, but another one if they came in parts, which a dash then shows.
      if (whole.length > MOST_SINGLE_BYTES || (upload.needsNewVersion && !upload.replaces?.includes("-")))
        return putInParts(upload, whole, guard);
      const fields = { ...place, ...conditionOf(upload), Metadata: { [MARK_FIELD]: upload.mark } };
      const request = (attempt: Attempt) =>
        send(place.Bucket, attempt, (s3, options) => s3.putObject({ ...fields, ...bodyOf(whole, attempt) }, options));
      return withRetries((attempt) => request(attempt).then(versionOf), guard, whole.length);
    },
    async remove(address, version, attempt) {
      const place = placeOf(address);
      const request = (IfMatch?: string) =>
        send(place.Bucket, attempt, (s3, options) => s3.deleteObject({ ...place, IfMatch }, options));
      await request(version).catch((error: unknown) => (hasStatus(error, 501) ? request() : Promise.reject(error)));
    },
  };
}
