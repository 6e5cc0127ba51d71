// AnnData's encodings of groups and arrays, for any container.
import { freshName } from "../../stream/columns.ts";
import type { Attributes, StoredType } from "../arrays/tree-writer.ts";

const VERSIONS = {
  anndata: "0.1.0",
  dict: "0.1.0",
  raw: "0.1.0",
  csr_matrix: "0.1.0",
  "nullable-integer": "0.1.0",
  "nullable-boolean": "0.1.0",
  "nullable-string-array": "0.1.0",
  array: "0.2.0",
  "string-array": "0.2.0",
  string: "0.2.0",
  "numeric-scalar": "0.2.0",
  categorical: "0.2.0",
  dataframe: "0.2.0",
};

export function encoding(type: keyof typeof VERSIONS): Attributes {
  return { "encoding-type": type, "encoding-version": VERSIONS[type] };
}

export function arrayEncoding(type: StoredType, isScalar = false): Attributes {
  if (isScalar) return encoding(type === "string" ? "string" : "numeric-scalar");
  return encoding(type === "string" ? "string-array" : "array");
}

/** What becomes "_", and what gets "column" in front. Windows also keeps names for its devices. */
const FORBIDDEN = { characters: /[/\\\p{Cc}]/gu, names: /^\.*$|^__|^\.z/ };
const FORBIDDEN_ON_WINDOWS = {
  characters: /[/\\\p{Cc}<>:"|?*]|[. ]$/gu,
  names: /^\.*$|^__|^\.z|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i,
};

/** Names that are safe as folder names: they lead nowhere else, are not reserved, and differ in more than case. */
export function safeNames(names: readonly string[], platform = process.platform): string[] {
  const forbidden = platform === "win32" ? FORBIDDEN_ON_WINDOWS : FORBIDDEN;
  const key = (name: string) => name.normalize().toLowerCase();
  const taken = new Set(["_index", "zarr.json"]);
  return names.map((name) => {
    const short = Buffer.byteLength(name) > 200 ? [...name].slice(0, 50).join("") : name;
    const plain = short.replace(forbidden.characters, "_").replace(forbidden.names, "column$&");
    const safe = freshName(
      plain,
      (candidate) => taken.has(key(candidate)) || (candidate !== name && names.includes(candidate)),
    );
    taken.add(key(safe));
    return safe;
  });
}

/** Like `safeNames`, saying which of them changed. */
export function renameSafely(names: readonly string[], notice: (message: string) => void): string[] {
  const safe = safeNames(names);
  for (const [i, name] of names.entries()) {
    if (name !== safe[i])
      notice(`${JSON.stringify(name)} is stored as ${JSON.stringify(safe[i])}, which is safe as a file name.`);
  }
  return safe;
}
