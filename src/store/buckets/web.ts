// Plain web servers. `fetch` is not used, since it unpacks bodies, which spoils ranges.
import http from "node:http";
import https from "node:https";
import { unescape as decode } from "node:querystring";
import type { AddressBook } from "./addresses.ts";
import type { Pace } from "./pace.ts";
import { RequestFailure, type Service } from "./service.ts";

const MOST_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const MOST_ERROR_BYTES = 1 << 14;

/** A bucket behind a web address gives its code in the body. */
async function reasonIn(body: http.IncomingMessage): Promise<string | undefined> {
  let text = "";
  for await (const piece of body) {
    text += piece;
    if (text.length > MOST_ERROR_BYTES) break;
  }
  return /<Error\b[^>]*>\s*<Code>([\w.]+)<\/Code>/.exec(text)?.[1];
}

export function openWeb(book: AddressBook, pace: Pace, closing: AbortSignal): Service {
  const agents = { plain: new http.Agent({ keepAlive: true }), secure: new https.Agent({ keepAlive: true }) };
  closing.addEventListener("abort", () => {
    for (const agent of Object.values(agents)) agent.destroy();
  });

  function request(url: URL, options: http.RequestOptions): Promise<http.IncomingMessage> {
    const [{ get }, agent] = url.protocol === "https:" ? [https, agents.secure] : [http, agents.plain];
    return new Promise((resolve, reject) => get(url, { ...options, agent }, resolve).on("error", reject));
  }

  return {
    async get(address, range, { signal, progress }) {
      const given = book.urlOf(address);
      const login = given.username ? `${decode(given.username)}:${decode(given.password)}` : undefined;
      const headers = {
        "accept-encoding": "identity",
        "user-agent": "cellbrook",
        ...(range && { range: `bytes=${range[0]}-${range[1]}` }),
      };
      let url = given;
      for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
        pace.admit(url.host);
        const body = await request(url, { headers, signal, auth: url.origin === given.origin ? login : undefined });
        const { statusCode = 0, headers: answer } = body;
        progress();
        const refusal = pace.hear(url.host, statusCode, answer);
        if (statusCode === 200 || statusCode === 206) {
          const isPage = answer["content-type"]?.startsWith("text/html");
          return { headers: answer, version: answer.etag, body, isPage };
        }
        const reason = await reasonIn(body);
        if (!REDIRECTS.includes(statusCode) || !answer.location)
          throw refusal ?? new RequestFailure(statusCode, reason);
        const next = new URL(answer.location, url);
        if (next.protocol !== "https:" && next.protocol !== url.protocol)
          throw new RequestFailure(statusCode, "redirect to an insecure address");
        url = next;
      }
      throw new RequestFailure(REDIRECTS[0], "too many redirects");
    },
  };
}
