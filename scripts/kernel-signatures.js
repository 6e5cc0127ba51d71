// Declares the kernels for TypeScript, from what the AssemblyScript compiler has parsed.
import { SourceKind } from "assemblyscript";

const PARAMETERS = {
  Bytes: "Uint8Array",
  Uint16s: "Uint16Array",
  Uint32s: "Uint32Array",
  Float32s: "Float32Array",
  Float64s: "Float64Array",
  Float64sOrZero: "Float64Array | 0",
  bool: "boolean",
};
const RESULTS = { void: "void", bool: "0 | 1" };

const nameOf = (type) => type.name.identifier.text;

function exportsOf(file) {
  return [...(file.exports?.values() ?? []), ...(file.exportsStar ?? []).flatMap(exportsOf)];
}

function signatureOf({ name, declaration: { signature } }) {
  // One that takes a bare address is a helper of other kernels.
  if (signature.parameters.some(({ type }) => nameOf(type) === "usize")) return [];
  const parameters = signature.parameters.map(
    ({ name, type }) => `${name.text}: ${PARAMETERS[nameOf(type)] ?? "number"}`,
  );
  return `  ${name}(${parameters.join(", ")}): ${RESULTS[nameOf(signature.returnType)] ?? "number"};\n`;
}

export function declareKernels(program) {
  const entries = [...program.filesByName.values()].filter(({ source }) => source.sourceKind === SourceKind.UserEntry);
  const kernels = entries.flatMap(exportsOf);
  // The compiler would let one silently take the other's place.
  const repeated = kernels.find(({ name }, i) => kernels.findIndex((other) => other.name === name) < i);
  if (repeated) throw new Error(`Two kernels are named ${repeated.name}.`);
  const signatures = kernels.flatMap(signatureOf).join("");
  return `// Generated from src/kernels/assembly, which documents each kernel.\nexport interface Kernels {\n${signatures}}\n`;
}
