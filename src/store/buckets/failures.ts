// What each failure of a request means: whether it is repeated, and what the user is told. The codes are S3's, then
// Google's, then Node's and our own.
import { CellbrookError } from "../../stream/errors.ts";
import { isWebAddress } from "./addresses.ts";
import { hasStatus, RequestFailure } from "./service.ts";

export interface Meaning {
  /** Reasons and statuses, as patterns with spaces between. */
  readonly codes: string;
  /** How often a request may fail so before it is given up. */
  readonly attempts: number;
  readonly problem: string;
  readonly remedy: string;
  /** Takes its place for a web address. */
  readonly onWeb?: string;
}

const row = (codes: string, attempts: number, problem: string, remedy: string, onWeb?: string): Meaning => ({
  codes,
  attempts,
  problem,
  remedy,
  onWeb,
});

const LATER = "try again later";
const OWNER = "ask whoever runs the bucket";
const ADDRESS = "check the address";
const SIGNED = "check the address, and that its signature has not expired";
const COPY = "copy it with the service's own tools";
const DISK = "upgrade the server, or write to a disk and copy the result";

// biome-ignore format: a table
const MEANINGS = [
  row("408 500 502 503 504 RequestTimeout IncompleteBody BadDigest InternalError ServiceUnavailable OperationAborted ConditionalRequestConflict conflict gone uploadBrokenConnection backendError OtherRegion", 8, "the request failed 8 times", "check the network and the server, and try again"),
  row("ECONNREFUSED EHOSTUNREACH EAI_AGAIN", 8, "its server could not be reached", "check the network and `endpoint`", "check the network and the address"),
  row("429 SlowDown TooManyRequests rateLimitExceeded userRateLimitExceeded", 11, "its server takes no more requests for now", LATER),
  row("AskedToWait", 20, "its server keeps asking to wait", LATER),
  row("Wait.*", 1, "its server asks to wait for over an hour", LATER),
  row("ExpiredToken TokenRefreshRequired authError lockedDomainExpired", 4, "the credentials have expired", "log in again or renew them, and run the command again", "get a newly signed address"),
  row("invalid_grant", 1, "the credentials have expired or were revoked, or this machine's clock is wrong", "log in again, and check the clock"),
  row("RequestTimeTooSkewed", 3, "this machine's clock is too far from the server's", "set the clock"),
  row("NoCredentials", 1, "no usable credentials were found", "set them up as for the service's own tools, or pass `anonymous: true` for a public bucket"),
  row("InvalidAccessKeyId", 1, "the server does not know the access key", "check the credentials, and `endpoint` if they are for another service", SIGNED),
  row("SignatureDoesNotMatch InvalidToken InvalidSecurity", 1, "the secret key or the session's token is wrong", "check the credentials", SIGNED),
  row("AccountProblem AllAccessDisabled NotSignedUp InvalidPayer accountDisabled countryBlocked", 1, "the account or the bucket is blocked", OWNER),
  row("507 QuotaExceeded XMinioStorageFull quotaExceeded", 1, "the quota is used up", `free some space, or ${OWNER}`),
  row("[uU]serProject.* AuthenticationRequiredRequesterPays", 1, "the bucket makes its readers pay, which is not supported", COPY),
  row("InvalidObjectState", 1, "it is archived", "restore it with the service's own tools, and try again"),
  row("KMS.* cloudKms.* customerEncryption.* resourceIsEncrypted.*", 1, "its encryption key cannot be used", `${OWNER}, or ${COPY}`),
  row("retentionPolicyNotMet objectUnderActiveHold orgPolicyConstraintFailed InvalidBucketState", 1, "the bucket's rules forbid this change", `choose another output, or ${OWNER}`),
  row("413 EntityTooLarge EntityTooSmall uploadTooLarge", 1, "the server takes no upload of this size", "write to a disk and copy the result"),
  row("414 InvalidBucketName KeyTooLongError InvalidURI", 1, "its name is too long or not valid", ADDRESS),
  row("UploadConflict NoSuchUpload InvalidPart", 1, "its upload in parts was broken off each time", "see that no other program writes it, and try again"),
  row("ConditionRefused", 1, "its server refuses conditional writes that it should take", DISK),
  row("405 501 NotImplemented MethodNotAllowed", 1, "its server lacks a feature that is needed, such as conditional writes", `check \`endpoint\`, or ${DISK}`, ADDRESS),
  row("AuthorizationHeaderMalformed PermanentRedirect TemporaryRedirect Redirect IllegalLocationConstraintException", 1, "the bucket is in another region", "set AWS_REGION, and check `endpoint`", ADDRESS),
  row("NoSuchBucket", 1, "there is no such bucket", `${ADDRESS} and \`endpoint\``, ADDRESS),
  row("404 410", 1, "there is no such file or bucket", `${ADDRESS} and \`endpoint\``, ADDRESS),
  row("401 403", 1, "access was denied", "check the path, the credentials and that they may read and list it, or write it if it is an output", SIGNED),
  row("ENOTFOUND EPROTO ERR_INVALID_.* ERR_TLS.* ERR_SSL.* .*CERT.* .*SIGNATURE NoListing", 1, "no such server answers there, or it cannot be trusted", `${ADDRESS} and \`endpoint\``, ADDRESS),
  row("Z_.* ERR__ERROR.* ZSTD_.*", 2, "it cannot be unpacked as its Content-Encoding says", "upload it again"),
  row("NoZstd", 1, "its Content-Encoding is zstd, which this version of Node cannot unpack", "use Node 22.15 or later, or download it"),
];

const PATTERNS = MEANINGS.map(({ codes }) => new RegExp(`^(${codes.replaceAll(" ", "|")})$`));
const REFUSED = row("", 1, "the request failed", OWNER, ADDRESS);
/** A server of buckets would have given a code. */
const UNEXPECTED = row("", 1, "the request failed", `${ADDRESS} and \`endpoint\``, ADDRESS);

const lookUp = (code: string | number = ""): Meaning | undefined =>
  MEANINGS[PATTERNS.findIndex((pattern) => pattern.test(String(code)))];

export function meaningOf({ status, reason }: RequestFailure): Meaning {
  // With no status, the connection broke.
  return lookUp(reason) ?? lookUp(status ?? 500) ?? (reason ? REFUSED : UNEXPECTED);
}

/** A refusal that gives no cause of its own. It is also how some servers answer for a file that is not there. */
export function isDenial(error: unknown): boolean {
  return hasStatus(error, 401, 403) && !lookUp((error as RequestFailure).reason);
}

/** Whether an upload in parts has to start again. */
export function isUploadLost(error: unknown): boolean {
  return error instanceof RequestFailure && lookUp(error.reason) === lookUp("NoSuchUpload");
}

/** Returns any other error as it is. */
export function explainFailure(error: unknown, address: string): unknown {
  if (!(error instanceof RequestFailure)) return error;
  const { problem, remedy, onWeb = remedy } = meaningOf(error);
  return new CellbrookError(
    "io",
    `${address}: ${problem} (${error.message}); ${isWebAddress(address) ? onWeb : remedy}.`,
  );
}
