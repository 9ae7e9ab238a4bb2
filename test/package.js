// `npm run test:package [-- git]`: installs dbgraft into an empty project that has its own Sequelize, and uses it there.
// It is not part of `npm test`, since it needs the registry and may compile sqlite3.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";

const root = join(import.meta.dirname, "..");
const project = mkdtempSync(join(tmpdir(), "dbgraft-package-"));
const run = (program, words, env) =>
  execFileSync(program, words, { cwd: project, encoding: "utf8", env: { ...process.env, ...env } });

const DEFINE = `
  const Owner = sequelize.define("Owner", { name: { type: DataTypes.STRING, allowNull: false, unique: true } });
  sequelize.define("Car", { plate: DataTypes.STRING }).belongsTo(Owner, { as: "owner" });`;
const CONNECT = `const sequelize = new Sequelize({ dialect: "sqlite", storage: process.env.SHOP, logging: false });`;

const FILES = {
  "package.json": JSON.stringify({ name: "shop", private: true, allowScripts: { sqlite3: true } }),
  // The layout that sequelize-cli makes: an index that calls a function from each file beside it.
  "models/index.js": `const { Sequelize } = require("sequelize"); ${CONNECT}
    for (const file of require("fs").readdirSync(__dirname)) if (file !== "index.js") require("./" + file)(sequelize, Sequelize.DataTypes);
    module.exports = { ...sequelize.models, sequelize, Sequelize };`,
  "models/shop.js": `module.exports = (sequelize, DataTypes) => { ${DEFINE} };`,
  "models.mjs": `import { DataTypes, Sequelize } from "sequelize"; ${CONNECT} ${DEFINE} export default sequelize;`,
  "typed/models.ts": `import { DataTypes, Sequelize } from "sequelize"; export default function (): Sequelize { ${CONNECT} ${DEFINE} return sequelize; }`,
  "dbgraft.config.ts": `import { defineConfig } from "dbgraft"; export default defineConfig({ models: { Car: { createOnly: ["plate"] } } });`,
  "fill.mjs": `import sequelize from "./models.mjs"; await sequelize.sync({ force: true });
    const owner = await sequelize.models.Owner.create({ name: process.env.SHOP });
    await sequelize.models.Car.create({ plate: process.env.SHOP, ownerId: owner.id });`,
  "read.mts": `import { dumpdata, type DumpReport } from "dbgraft";
    const { text }: DumpReport = await dumpdata({ models: "models", labels: "Car", flat: true, fields: ["plate", "owner.name"] });
    console.log(text);`,
};

try {
  for (const [name, content] of Object.entries(FILES)) {
    mkdirSync(dirname(join(project, name)), { recursive: true });
    writeFileSync(join(project, name), content);
  }
  const fromGit = process.argv[2] === "git";
  const source = fromGit
    ? `git+${pathToFileURL(root)}`
    : `./${run("npm", ["pack", "--silent", root]).trim().split("\n").at(-1)}`;
  // An older Sequelize than dbgraft's own, so that the project really has a second copy.
  run("npm", ["install", "--silent", source, "sequelize@6.35.2"]);
  const dbgraft = (shop, ...words) => run(join(project, "node_modules/.bin/dbgraft"), words, { SHOP: shop });
  const strict = ["--strict", "--module", "nodenext", "--target", "es2023", "--types", "node"];
  run(join(root, "node_modules/.bin/tsc"), [...strict, "read.mts"]);

  for (const models of ["models", "models.mjs", "typed/models.ts"]) {
    for (const shop of ["a.db", "b.db"]) run(process.execPath, ["fill.mjs"], { SHOP: shop });
    dbgraft("b.db", "dumpdata", "--models", models, "--natural-foreign", "-o", "b.yaml");
    dbgraft("a.db", "appenddata", "b.yaml", "--models", models);
    const cars = JSON.parse(run(process.execPath, ["read.mjs"], { SHOP: "a.db" }));
    assert.deepEqual(
      cars,
      ["a.db", "b.db"].map((name) => ({ plate: name, owner: { name } })),
    );
    console.log(`ok: installed from ${fromGit ? "git" : "the tarball"}, dumped and merged with --models ${models}`);
  }
} finally {
  rmSync(project, { recursive: true, force: true });
}
