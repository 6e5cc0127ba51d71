// Workbooks and Parquet files become text with tabs, so that one set of rules reads every table.

export const UTF8 = new TextDecoder("utf-8", { fatal: true });

/** With it, the text is UTF-8 whatever `encoding` says. */
export const TEXT_START = "\ufeff";

function numberText(value: number): string {
  const text = String(value);
  // 1.234 could be taken for a thousand and more.
  return !Number.isInteger(value) && /^-?[1-9]\d{0,2}\.\d{3}$/.test(text) ? `${text}0` : text;
}

function textOf(value: unknown): string {
  if (value instanceof Date) return (value.toJSON() ?? "").replace(/(T00:00:00)?(\.000)?Z$/, "").replace("T", " ");
  // Older writers of Parquet do not mark their strings as such.
  if (value instanceof Uint8Array) return UTF8.decode(value);
  if (typeof value !== "object") return String(value);
  return JSON.stringify(value, (_, part) => (typeof part === "bigint" ? Number(part) : part));
}

/** A date is spelled as 2021-03-01, and so never passes for a number. */
export function fieldOf(value: unknown): string {
  if (typeof value === "number") return numberText(value);
  if (value === null || value === undefined) return "";
  const text = textOf(value);
  const needsQuotes = (text[0] === "#" ? /[\t\r\n]/ : /[\t\r\n";,| ]/).test(text);
  return needsQuotes ? `"${text.replaceAll('"', '""')}"` : text;
}
