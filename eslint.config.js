import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";

/** Imports run one way. A folder of src/ may import only from the layers below its own. */
const LAYERS = [
  ["support"],
  ["values"],
  ["schema", "formats"],
  ["config", "dialects"],
  ["input", "project"],
  ["query"],
  ["dump", "load", "inspect"],
  ["cli", "library"],
  ["index"],
];

/** Only src/dialects/ knows which engine it talks to. */
const ENGINE_SPECIFIC = {
  regex: String.raw`/dialects/(sqlite|postgres|mysql)/|^(sqlite3|pg|pg-copy-streams|mysql2)$`,
  message: "Use the interfaces in src/dialects/.",
};

const layerRules = LAYERS.flatMap((layer, depth) =>
  layer.map((name) => {
    const forbidden = LAYERS.slice(depth)
      .flat()
      .filter((other) => other !== name);
    const upward = {
      regex: String.raw`^(\.\./)+(${forbidden.join("|")})(/|\.js$)`,
      message: `src/${name} may import only from the layers below it.`,
    };
    return {
      files: [`src/${name}/**/*.ts`, `src/${name}.ts`],
      rules: {
        "no-restricted-imports": ["error", { patterns: name === "dialects" ? [upward] : [upward, ENGINE_SPECIFIC] }],
      },
    };
  }),
);

export default defineConfig(
  { ignores: ["dist"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["src/**/*.ts"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
      "no-console": "error",
    },
  },
  { files: ["test/**/*.ts"], extends: [ts.configs.recommended] },
  layerRules,
);
