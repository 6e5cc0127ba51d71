// Hands a file to the reader.

/** A browser may ask where to save it before it reads it. */
const KEPT_MILLISECONDS = 600_000;

/** Words as the start of a file's name that needs no quotes in any shell. */
export function fileStem(...words: readonly string[]): string {
  return (words.join(" ").match(/\w+/g) ?? []).join("-").slice(0, 80) || "cells";
}

export function download(name: string, content: Blob): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MILLISECONDS);
}
