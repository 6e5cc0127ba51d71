// Reads the package's declarations as a user's compiler does.
import { join } from "node:path";
import { API, ModuleKind, SymbolFlags } from "typescript/sync";
import { root } from "./cli.js";

const entry = join(root, "dist/index.d.ts");
const isOwn = (symbol) => symbol?.declarations.some(({ path }) => !path.includes("node_modules"));
const byName = (a, b) => (a.name < b.name ? -1 : 1);

/** The paths of a type's fields, with their choices, down to the types that are exported themselves. */
function fieldsOf(checker, type, path, passed) {
  const inside = (inner, ending = "") =>
    passed.has(inner.id) ? [] : fieldsOf(checker, inner, path + ending, new Set(passed).add(inner.id));
  if (type.isStringLiteralType()) return [`${path} = ${JSON.stringify(type.value)}`];
  if (type.isUnionType()) return [...new Set(type.getTypes().flatMap((member) => inside(member)))].sort();
  if (checker.isArrayType(type)) return inside(checker.getTypeArguments(type)[0], "[]");
  if (!type.isObjectType() && !type.isIntersectionType()) return [];
  return type
    .getProperties()
    .filter(isOwn)
    .sort(byName)
    .flatMap((field) => {
      const ending = `.${field.name}${field.flags & SymbolFlags.Optional ? "?" : ""}`;
      return [path + ending, ...inside(checker.getTypeOfSymbol(field), ending)];
    });
}

/** Whether it can be called with an object last, other than a list: with what may be options. */
function endsInObject(checker, type) {
  const isRecord = (member) =>
    member.isUnionType() || member.isIntersectionType()
      ? member.getTypes().some(isRecord)
      : member.isObjectType() && member.getProperties().some(isOwn);
  return (type.isUnionType() ? type.getTypes() : [type])
    .flatMap((member) => member.getCallSignatures())
    .flatMap((signature) => signature.getParameters().slice(-1))
    .some((last) => /options/i.test(last.name) || isRecord(checker.getTypeOfSymbol(last)));
}

/**
 * For each export: its `name`, its `comment`, and the `signatures` of a value or the `fields` of a type, with the `comments` of options.
 * `takingObjects` names the function, or those of the type's methods, whose last parameter is an object.
 */
export function readExports() {
  const api = new API({ cwd: root });
  try {
    const options = { strict: true, module: ModuleKind.NodeNext, lib: ["lib.es2023.d.ts"], types: ["node"] };
    const [{ checker }] = api
      .createSnapshot({ createPrograms: [{ rootFiles: [entry], compilerOptions: options }] })
      .getProjects();
    const exported = checker.getExportsOfModule(checker.getSymbolOfSourceFile(entry)).map((alias) => {
      const symbol = alias.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
      const type = symbol.flags & SymbolFlags.Type ? checker.getDeclaredTypeOfSymbol(symbol) : undefined;
      return { name: alias.name, symbol, type };
    });
    const types = new Set(exported.flatMap(({ type }) => type?.id ?? []));
    return exported.sort(byName).map(({ name, symbol, type }) => ({
      name,
      comment: checker.getDocumentationCommentOfSymbol(symbol),
      signatures: type
        ? []
        : checker
            .getTypeOfSymbol(symbol)
            .getCallSignatures()
            .map((signature) => name + checker.signatureToString(signature, undefined, 1)),
      comments: Object.fromEntries(
        (name.endsWith("Options") ? type.getProperties() : []).map((field) => [
          field.name,
          checker.getDocumentationCommentOfSymbol(field),
        ]),
      ),
      takingObjects: (type ? type.getProperties().filter(isOwn) : [symbol])
        .filter((member) => endsInObject(checker, checker.getTypeOfSymbol(member)))
        .map((member) => member.name),
      fields: type && fieldsOf(checker, type, "", types),
    }));
  } finally {
    api.close();
  }
}
