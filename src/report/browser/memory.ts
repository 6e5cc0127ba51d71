// What the browser keeps for the page: for one tab in `sessionStorage`, and for good in `localStorage`.

/** FNV-1a, in letters and digits. */
export function fingerprint(texts: Iterable<string>): string {
  let hash = 0x811c9dc5;
  for (const text of texts)
    for (let at = 0; at <= text.length; at++) hash = Math.imul(hash ^ (text.charCodeAt(at) || 0), 0x01000193);
  return (hash >>> 0).toString(36);
}

export class Memory<Value> {
  readonly #storage: "localStorage" | "sessionStorage";
  readonly #key: string;

  /** Local files may share one storage, so `key` must tell apart all that the value depends on. */
  constructor(storage: "localStorage" | "sessionStorage", key: string) {
    this.#storage = storage;
    this.#key = `cellbrook ${key}`;
  }

  read(): Value | undefined {
    try {
      return JSON.parse(window[this.#storage].getItem(this.#key) ?? "null") ?? undefined;
    } catch {
      return undefined;
    }
  }

  /** False if the browser's settings forbid it. */
  write(value: Value): boolean {
    try {
      window[this.#storage].setItem(this.#key, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  }
}
