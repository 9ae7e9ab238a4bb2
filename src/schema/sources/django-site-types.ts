// What python/describe_site.py says of a site.

export interface Site {
  models: SiteModel[];
  /** See `Source`. */
  standIns: Record<string, string>;
  databases: Record<string, SiteDatabase>;
  usesTimeZones: boolean;
  /** Null for the machine's own. */
  timeZone: string | null;
  appFolders: Record<string, string>;
  fixtureDirs: string[];
}

export interface SiteDatabase {
  /** Django's `vendor`. */
  engine: string;
  name: string;
  user: string;
  password: string;
  host: string;
  port: string;
  /** Those inside a mapping, as MySQL's `ssl`, have a dotted name. */
  options: Record<string, string>;
  timeZone: string | null;
}

export interface SiteModel {
  label: string;
  table: string;
  isProxy: boolean;
  /** The aliases in which `migrate` makes its table. */
  databases: string[];
  fields: SiteField[];
  primaryKey: string[];
  generics: { name: string; typeColumn: string; idColumn: string }[];
  /** For a table that Django makes for a many-to-many field. */
  list: { name: string; fromColumn: string } | null;
  /** By column. Null if it has none, or one that dbgraft cannot use, and then `keyProblem` says why. */
  naturalKey: string[] | null;
  keyProblem: string | null;
}

export interface SiteField {
  name: string;
  attribute: string;
  column: string;
  /** Django's internal type. */
  type: string;
  target: { table: string; column: string } | null;
  onDelete: string | null;
  reverseName: string | null;
  /** Where its values hold the primary keys of rows. */
  places: { path: string; table: string }[];
  isParentLink: boolean;
  namesWhole: boolean;
  storesOtherForm: boolean;
  choices: [value: string | null, label: string][];
  default: { kind: "none" | "now" | "uuid" | "unknown" } | { kind: "value"; json: string };
}
