// `npm run test:package [-- git]`: installs dbgraft into an empty project that has its own Sequelize, and uses it there.
// With `unbuilt`, no install script of sqlite3's is allowed, as under npm 12 by default.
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
  "cars.test.js": `const { DataTypes, Sequelize } = require("sequelize");
    const { DbgraftError, dumpdata, loaddata } = require("dbgraft");
    const sequelize = new Sequelize({ dialect: "sqlite", storage: ":memory:", logging: false }); ${DEFINE}
    beforeAll(() => sequelize.sync());
    afterAll(() => sequelize.close());
    test("loads and dumps", async () => {
      await loaddata([{ model: "Owner", data: { name: "ida", createdAt: new Date(0) } }], { models: sequelize, config: {} });
      await loaddata("cars.yaml", { models: sequelize, config: {} });
      const { text } = await dumpdata({ models: sequelize, config: {}, labels: "Car", flat: true, fields: "owner.createdAt" });
      expect(JSON.parse(text)).toEqual([{ owner: { createdAt: "1970-01-01T00:00:00Z" } }]);
    });
    test("finds the config and the models", async () => {
      expect((await dumpdata({ models: "models", labels: "Car" })).models).toEqual([{ model: "Car", objects: 2 }]);
    });
    test("fails with its own error", () => expect(loaddata("none", { models: sequelize, config: {} })).rejects.toBeInstanceOf(DbgraftError));`,
  "cars.yaml": "- { model: Car, data: { plate: P1, owner: { name: ida } } }",
  // As NestJS lays it out: decorated classes that import each other, an enum from another file, and a path alias.
  "nest/tsconfig.json": JSON.stringify({
    compilerOptions: {
      ...{ module: "commonjs", target: "es2021", experimentalDecorators: true, emitDecoratorMetadata: true },
      ...{ outDir: "dist", incremental: true, declaration: true, baseUrl: ".", paths: { "@app/*": ["src/*"] } },
    },
  }),
  "nest/src/plate.ts": `export enum Plate { A = "a.db", B = "b.db" }`,
  "nest/src/owner.model.ts": `import { Column, HasMany, Model, Table } from "sequelize-typescript"; import { Car } from "./car.model";
    @Table export class Owner extends Model { @Column({ allowNull: false, unique: true }) name: string; @HasMany(() => Car) cars: Car[]; }`,
  "nest/src/car.model.ts": `import { BelongsTo, Column, ForeignKey, Model, Table } from "sequelize-typescript";
    import { Owner } from "@app/owner.model"; import { Plate } from "./plate";
    @Table export class Car extends Model {
      @Column plate!: Plate; @ForeignKey(() => Owner) @Column ownerId: number; @BelongsTo(() => Owner) owner: Owner; }`,
  "nest/src/database.ts": `import { Sequelize } from "sequelize-typescript";
    export const database = new Sequelize({ dialect: "sqlite", storage: process.env.SHOP, logging: false,
      models: [__dirname + "/*.model.ts"], modelMatch: (file, member) => file.startsWith(member.toLowerCase()) });`,
};

const fromGit = process.argv.includes("git");
const origin = fromGit ? "git" : "the tarball";
const dbgraft = (shop, ...words) => run(join(project, "node_modules/.bin/dbgraft"), words, { SHOP: shop });

function install(...others) {
  const source = fromGit
    ? `git+${pathToFileURL(root)}`
    : `./${run("npm", ["pack", "--silent", root]).trim().split("\n").at(-1)}`;
  run("npm", ["install", "--loglevel=error", ...(fromGit ? ["--allow-git=root"] : []), source, ...others]);
}

function useUnbuilt() {
  writeFileSync(join(project, "package.json"), JSON.stringify({ name: "shop", private: true }));
  install();
  assert.throws(() => execFileSync(process.execPath, ["-e", "require('sqlite3')"], { cwd: project, stdio: "ignore" }));
  for (const shop of ["a.db", "b.db"]) {
    run("sqlite3", [
      shop,
      `CREATE TABLE cars (id INTEGER PRIMARY KEY, plate text); INSERT INTO cars VALUES (1, '${shop}')`,
    ]);
  }
  dbgraft("", "merge", "b.db", "--database", "a.db", "--verify");
  assert.equal(run("sqlite3", ["a.db", "SELECT * FROM cars"]), "1|a.db\n2|b.db\n");
  assert.throws(() => dbgraft("", "inspect", "--database", "a.db", "--preset", "redmine"), /is for a database with/);
  console.log(`ok: installed from ${origin}, and merged without the sqlite3 package`);
}

function useWithModels() {
  for (const [name, content] of Object.entries(FILES)) {
    mkdirSync(dirname(join(project, name)), { recursive: true });
    writeFileSync(join(project, name), content);
  }
  // An older Sequelize than dbgraft's own, so that the project really has a second copy.
  const tools = ["jest@30", "sequelize-typescript@2", "reflect-metadata@0.2", "typescript@5"];
  install("sequelize@6.35.2", ...tools);
  const strict = ["--strict", "--module", "nodenext", "--target", "es2023", "--types", "node"];
  run(join(root, "node_modules/.bin/tsc"), [...strict, "read.mts"]);

  for (const models of ["models", "models.mjs", "typed/models.ts", "nest/src/database.ts"]) {
    for (const shop of ["a.db", "b.db"]) run(process.execPath, ["fill.mjs"], { SHOP: shop });
    dbgraft("b.db", "dumpdata", "--models", models, "--natural-foreign", "-o", "b.yaml");
    dbgraft("a.db", "appenddata", "b.yaml", "--models", models);
    const cars = JSON.parse(run(process.execPath, ["read.mjs"], { SHOP: "a.db" }));
    assert.deepEqual(
      cars,
      ["a.db", "b.db"].map((name) => ({ plate: name, owner: { name } })),
    );
    console.log(`ok: installed from ${origin}, dumped and merged with --models ${models}`);
  }
  run(join(project, "node_modules/.bin/jest"), ["cars.test.js"], { SHOP: "a.db" });
  console.log("ok: a Jest suite loads and dumps");
}

try {
  if (process.argv.includes("unbuilt")) useUnbuilt();
  else useWithModels();
} finally {
  rmSync(project, { recursive: true, force: true });
}
