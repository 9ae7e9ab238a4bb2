import type { InspectReport, ModelInfo } from "./inspect.js";

const text = (name: string): string =>
  /^[A-Za-z_][\w.]*$/.test(name) && !/^(null|true|false)$/i.test(name) ? name : JSON.stringify(name);

function settings({ model, table, naturalKey, alwaysAppended, relations, undeclaredReferences }: ModelInfo): string[] {
  const lines = [`  ${text(model)}:`];
  if (table !== model && table !== model.replace(".", "_")) lines.push(`    table: ${text(table)}`);
  if (naturalKey?.origin === "primary key") return [];
  if (naturalKey) {
    lines.push(`    naturalKey: [${naturalKey.fields.map(text).join(", ")}] # from: ${naturalKey.origin}`);
  } else {
    lines.push(
      `    naturalKey: null # ${alwaysAppended ? "a merge always appends these rows" : "matched by primary key"}`,
    );
  }
  for (const name of undeclaredReferences) {
    lines.push(`    # references: { ${text(name)}: MODEL } # or null if it is plain data`);
  }
  const generics = relations.filter(({ kind, targets }) => kind === "generic" && targets.length > 0);
  if (generics.length > 0) lines.push("    generic:");
  for (const { name, fields } of generics) {
    lines.push(`      ${text(name)}: { type: ${text(fields[0]!)}, id: ${text(fields[1]!)} }`);
  }
  return lines;
}

/** A config that says what dbgraft has worked out, for the user to correct. It names no database, which may hold a password. */
export function toStartingConfig({ models }: InspectReport): string {
  const entries = models.flatMap(settings);
  const head = [
    "# yaml-language-server: $schema=./node_modules/dbgraft/dist/config.schema.json",
    "# Check each natural key: a merge takes two rows that share one for the same row.",
    '# database: "${DATABASE_URL}"',
  ];
  return `${[...head, entries.length > 0 ? "models:" : "models: {}", ...entries].join("\n")}\n`;
}
