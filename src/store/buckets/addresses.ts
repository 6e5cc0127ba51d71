// Addresses as users give them. Past this point they hold no secret, so they may go into any message or store.
import { usageError } from "../../stream/errors.ts";
import { isRemote } from "../../stream/paths.ts";

export function isWebAddress(address: string): boolean {
  return /^https?:\/\//i.test(address);
}

function decoded(part: string): string {
  try {
    const text = decodeURIComponent(part);
    return /[/\\]/.test(text) ? part : text;
  } catch {
    return part;
  }
}

function plainWebAddress(given: string): string {
  if (!URL.canParse(given)) throw usageError("A web address is not valid; check its host and port.");
  const { origin, pathname } = new URL(given);
  return origin + pathname.split("/").map(decoded).join("/").replace(/\/+/g, "/").replace(/\/$/, "");
}

function plainBucketAddress(given: string): string {
  const [, scheme, bucket, key] = /^(\w+):\/\/([^/]*)(.*)$/s.exec(given) ?? [];
  if (/[:@?]/.test(bucket) || /\?.*(signature|credential|token|sig)=/i.test(key))
    throw usageError(
      `An address that starts with ${scheme}:// takes no credentials or query; set them in the environment, or give a signed https:// address.`,
    );
  if (bucket === "") throw usageError(`${given}: it names no bucket; write ${scheme}://BUCKET/PATH.`);
  if (/\/\.{0,2}\/|\/\.\.?$/.test(key.replace(/\/+$/, "")))
    throw usageError(`${given}: a part of its path is empty, "." or ".."; give a plain path.`);
  return `${scheme.toLowerCase()}://${bucket}${key.replace(/\/+$/, "")}`;
}

/** The URLs that plain web addresses stand for. */
export class AddressBook {
  readonly urls = new Map<string, string>();

  /** Returns the plain address, or a local path as it is. URLs that differ only by their queries are numbered. */
  admit(given: string): string {
    if (!isRemote(given) || this.urls.has(given)) return given;
    if (!isWebAddress(given)) return plainBucketAddress(given);
    const plain = plainWebAddress(given);
    let address = plain;
    for (let copy = 2; (this.urls.get(address) ?? given) !== given; copy++) address = `${plain}#${copy}`;
    this.urls.set(address, given);
    return address;
  }

  /** A file that was not given gets the query of a folder above it, or else of a file beside it. */
  urlOf(address: string): URL {
    const given = this.urls.get(address);
    if (given !== undefined) return new URL(given);
    const names = address.split("/");
    for (let depth = names.length; depth >= 3; depth--) {
      const folder = names.slice(0, depth).join("/");
      const own = this.urls.get(folder);
      const beside = own ?? [...this.urls].find(([other]) => other.replace(/\/[^/]*$/, "") === folder)?.[1];
      if (beside === undefined && depth > 3) continue;
      const url = new URL(beside ?? folder);
      const base = url.pathname.replace(own === undefined ? /\/[^/]*\/?$/ : /\/$/, "");
      url.pathname = [base, ...names.slice(depth).map(encodeURIComponent)].join("/");
      return url;
    }
    return new URL(address);
  }
}

export function splitAddress(address: string): { bucket: string; key: string } {
  const [, , bucket, ...names] = address.split("/");
  return { bucket, key: names.join("/") };
}
