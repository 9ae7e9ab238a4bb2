import { CHOOSING_OPTIONS } from "../config/options.js";
import { APPEND } from "../rules/policy.js";
import { FITTING_OPTIONS, FILE_OPTIONS, FIXTURES, type LoadCommand, type OptionsOfCommand } from "./command.js";

export const DIFF = {
  name: "diff",
  summary: "show how the database differs from fixtures, or from another",
  description:
    "Show the rows that are missing here, changed or extra. It writes nothing, and exits 3 if there are any.",
  arguments: [["[fixture...]", `${FIXTURES}; or a database, and then labels (default: the profile's output)`]],
  groups: {
    "Common options": ["profile", "source", "exclude", "extra", "report"],
    "Choosing rows of a database": CHOOSING_OPTIONS,
    "Reading files": [...FILE_OPTIONS, "replace", ...FITTING_OPTIONS],
  },
  help: {
    source: "pair the rows as the merges under this name did",
    profile: "compare with what this profile would dump now",
  },
  takesEither: true,
  policy: {
    ...APPEND,
    writes: false,
    takesDeletes: true,
    fallsBackOnIds: true,
    guardsReferences: false,
    raisesConflicts: false,
  },
  examples: [
    ["Has the reference data drifted?", "diff fixtures/reference.yaml --database staging"],
    ["Is a filtered or masked export still current?", "diff public.json --profile public"],
    ["Has a tenant arrived whole?", "diff old.db tenants --where name=Acme --with-dependents --source old --no-extra"],
    ["Every difference, as JSON", "diff app.json --report -"],
  ],
} satisfies LoadCommand;

export type DiffOptions = OptionsOfCommand<typeof DIFF>;
