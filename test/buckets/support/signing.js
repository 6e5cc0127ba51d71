// The dummy credentials of the suite's S3 server, and AWS's signature with them.
import { createHash, createHmac } from "node:crypto";

export const SECRETS = { AWS_ACCESS_KEY_ID: "dummy-key-id", AWS_SECRET_ACCESS_KEY: "dummy-secret-key" };

const encode = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
const hmac = (key, text) => createHmac("sha256", key).update(text).digest();

/** The headers with a signature in place of any that they had. */
export function signed(method, url, given = {}) {
  const { host, pathname, searchParams } = new URL(url);
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, "");
  const headers = { ...given, host, "x-amz-date": time, "x-amz-content-sha256": "UNSIGNED-PAYLOAD" };
  const names = Object.keys(headers)
    .filter((name) => /^(host$|x-amz-)/.test(name))
    .sort();
  searchParams.sort();
  const query = [...searchParams].map((pair) => pair.map(encode).join("=")).join("&");
  const lines = names.map((name) => `${name}:${headers[name]}\n`).join("");
  const request = [method, pathname, query, lines, names.join(";"), "UNSIGNED-PAYLOAD"].join("\n");
  const scope = [time.slice(0, 8), "us-east-1", "s3", "aws4_request"];
  const text = ["AWS4-HMAC-SHA256", time, scope.join("/"), createHash("sha256").update(request).digest("hex")].join(
    "\n",
  );
  const signature = [...scope, text].reduce(hmac, `AWS4${SECRETS.AWS_SECRET_ACCESS_KEY}`).toString("hex");
  const credential = [SECRETS.AWS_ACCESS_KEY_ID, ...scope].join("/");
  return {
    ...headers,
    authorization: `AWS4-HMAC-SHA256 Credential=${credential}, SignedHeaders=${names.join(";")}, Signature=${signature}`,
  };
}

export function signedFetch(url, { method = "GET", headers, ...more } = {}) {
  return fetch(url, { ...more, method, headers: signed(method, url, headers) });
}
