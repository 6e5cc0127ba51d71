import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";

const folders = [];

export function temporaryFolder() {
  folders.push(mkdtempSync(join(process.env.CELLBROOK_TEST_FOLDER ?? tmpdir(), "cellbrook-test-")));
  return folders.at(-1);
}

export function temporaryPath(name) {
  return join(temporaryFolder(), name);
}

export function removeTemporaryFolders() {
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

/** Writes files into a folder, gzipping those whose name ends in .gz, and returns the folder. */
export function writeFiles(files, folder = temporaryPath("sample")) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), name.endsWith(".gz") ? gzipSync(content, { level: 1 }) : content);
  }
  return folder;
}

export function writeFile(name, content) {
  return join(writeFiles({ [name]: content }), name);
}

/** The paths from `folder` of all that is under it. A folder comes before what it holds. */
export function entriesUnder(folder, inner = "") {
  return readdirSync(join(folder, inner), { withFileTypes: true }).flatMap((entry) => {
    const name = join(inner, entry.name);
    return entry.isDirectory() ? [{ name, isFolder: true }, ...entriesUnder(folder, name)] : { name, isFolder: false };
  });
}

/** Every file under a folder, with its bytes in base64. */
export function contentsOf(folder) {
  const files = entriesUnder(folder).flatMap(({ name, isFolder }) => (isFolder ? [] : name));
  return Object.fromEntries(files.sort().map((name) => [name, readFileSync(join(folder, name), "base64")]));
}

export function editFile(path, edit) {
  const bytes = readFileSync(path);
  writeFileSync(path, edit(bytes) ?? bytes);
}
