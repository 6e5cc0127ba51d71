// Text as a field of a CSV or TSV file. The report's script uses it too, so it imports nothing.

export function quoted(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}

/**
 * A leading apostrophe keeps a spreadsheet from running the text as a formula, and our reader takes it off again.
 * Whatever any reader might take for a separator or a comment is quoted.
 */
export function textField(text: string): string {
  const guarded = /^'*[=+\-@\t\r]/.test(text) ? `'${text}` : text;
  return /[,;|"\p{Cc}]|^[\s#%]|\s$|^$/u.test(guarded) ? quoted(guarded) : guarded;
}
