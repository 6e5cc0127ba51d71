// What real services are known to do, as the proxy plays it. Each gets a request, a way to pass one on, and its rule.
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";

const PACKERS = { gzip: gzipSync, deflate: deflateSync, br: brotliCompressSync };

export function refusal({
  status = 503,
  code,
  headers = {},
  body = code ? `<Error><Code>${code}</Code></Error>` : "",
}) {
  return { status, headers, body: Buffer.from(body) };
}

const isListing = ({ url }) => url.includes("list-type");
const withHeaders = (message, headers) => ({ ...message, headers: { ...message.headers, ...headers } });

export const QUIRKS = {
  /** AWS, Google and MinIO: a listing may begin with a page that has only a token. */
  emptyFirstPage(request, pass) {
    if (!isListing(request)) return pass();
    if (request.url.includes("continuation-token"))
      return pass({ ...request, url: request.url.replace("continuation-token=first&", "") });
    const page = "<IsTruncated>true</IsTruncated><NextContinuationToken>first</NextContinuationToken>";
    return refusal({ status: 200, body: `<ListBucketResult>${page}</ListBucketResult>` });
  },

  /** Ceph and DigitalOcean Spaces: an ETag matches only without its quotes. */
  bareTags(request, pass) {
    const tag = request.headers["if-match"];
    if (tag?.includes('"')) return refusal({ status: 412, code: "PreconditionFailed" });
    return tag ? pass(withHeaders(request, { "if-match": `"${tag}"` })) : pass();
  },

  /** S3 without the right to list. */
  async noListing(request, pass) {
    const answer = isListing(request) ? undefined : await pass();
    return answer && answer.status !== 404 ? answer : refusal({ status: 403, code: "AccessDenied" });
  },

  /** Zenodo: so many requests in each second, with the headers on every answer. */
  async rateLimit(_, pass, rule) {
    const reset = Math.floor(Date.now() / 1000) + 1;
    [rule.used, rule.reset] = [rule.reset === reset ? rule.used + 1 : 1, reset];
    const [date, remaining] = [new Date(1000 * (reset - 1)).toUTCString(), Math.max(0, rule.limit - rule.used)];
    const headers = { date, "x-ratelimit-remaining": remaining, "x-ratelimit-reset": reset, "retry-after": 1 };
    return withHeaders(rule.used > rule.limit ? refusal({ status: 429 }) : await pass(), headers);
  },

  /** A server whose clock is `ahead` by some milliseconds. */
  async otherClock(request, pass, { ahead }) {
    const [now, signedAt] = [Date.now() + ahead, request.headers["x-amz-date"]];
    const time = Date.parse(signedAt.replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:"));
    const answer =
      Math.abs(time - now) > 900_000
        ? refusal({ status: 403, code: "RequestTimeTooSkewed" })
        : await pass({ ...request });
    return withHeaders(answer, { date: new Date(now).toUTCString() });
  },

  /** What `gsutil cp -Z` leaves: objects come packed whatever is accepted, and ranges count the packed bytes. */
  async packed(request, pass, { coding = "gzip", isCut }) {
    if (request.method !== "GET" || isListing(request)) return pass();
    const { range, ...headers } = request.headers;
    const answer = await pass({ ...request, headers });
    if (answer.status !== 200) return answer;
    const body = PACKERS[coding](answer.body).subarray(0, isCut ? -12 : undefined);
    const whole = withHeaders({ ...answer, body }, { "content-encoding": coding });
    if (!range) return whole;
    const [first, last] = range.match(/\d+/g).map(Number);
    const part = { ...whole, status: 206, body: body.subarray(first, last + 1) };
    return withHeaders(part, { "content-range": `bytes ${first}-${first + part.body.length - 1}/${body.length}` });
  },
};
