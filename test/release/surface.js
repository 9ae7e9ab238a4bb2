// The names that programs are written against, as a build gives them.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import ts from "typescript";

function flagsByCommand(root) {
  const help = (...words) =>
    execFileSync(process.execPath, [join(root, "bin/dbgraft.js"), ...words, "--help"], { encoding: "utf8" });
  const flagsIn = (text) =>
    [...text.matchAll(/^ {2}(-\S.*?)(?: {2}|$)/gm)].map(([, flag]) => flag.replace(/<.*>/, "<>"));
  const overview = help();
  const commands = [...overview.matchAll(/^ {2}(\w+) \[options\]/gm)].map(([, command]) => command);
  return { dbgraft: flagsIn(overview), ...Object.fromEntries(commands.map((name) => [name, flagsIn(help(name))])) };
}

/** Each export, with the keys of an object type or the members of a union of texts. */
function declarations(root) {
  const file = join(root, "dist/index.d.ts");
  const program = ts.createProgram([file], { module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
  const members = (symbol) => {
    const type = checker.getDeclaredTypeOfSymbol(checker.getAliasedSymbol(symbol));
    return type.isUnion() ? type.types.map(({ value }) => value) : type.getProperties().map(({ name }) => name);
  };
  return Object.fromEntries(exported.map((symbol) => [symbol.name, members(symbol).sort()]));
}

/** Dotted paths, with `*` for a name that the user chooses. */
function configKeys(schema, path = "") {
  const { properties = {}, additionalProperties, anyOf = [] } = schema;
  return [
    ...Object.entries(properties).flatMap(([key, inner]) => [path + key, ...configKeys(inner, `${path}${key}.`)]),
    ...(additionalProperties ? configKeys(additionalProperties, `${path}*.`) : []),
    ...anyOf.flatMap((choice) => configKeys(choice, path)),
  ];
}

export async function readSurface(root) {
  const json = (name) => JSON.parse(readFileSync(join(root, name), "utf8"));
  return {
    flags: flagsByCommand(root),
    entryPoints: Object.keys(json("package.json").exports),
    exports: Object.keys(await import(pathToFileURL(join(root, "dist/index.js")))),
    declarations: declarations(root),
    configKeys: configKeys(json("dist/config.schema.json")),
  };
}
