import { readdirSync } from "node:fs";
import { everywhere, on, ROOT } from "../support/harness.js";

const tables = (prefix) => `CREATE TABLE ${prefix}people (id {id}, handle varchar(9));
  CREATE TABLE ${prefix}jobs (id {id}, doer int, memo varchar(20))`;
const rows = (
  prefix,
  handles,
  doer,
) => `INSERT INTO ${prefix}people (handle) VALUES ${handles.map((one) => `('${one}')`)};
  INSERT INTO ${prefix}jobs (doer, memo) VALUES (${doer}, 'ask @${doer} +${doer}')`;
const MODELS = {
  people: { naturalKey: ["handle"] },
  jobs: { references: { doer: "people", memo: [{ model: "people", pattern: "@(\\d+)" }] } },
};

async function merged(world, prefix, options) {
  const [ours, theirs] = await world.databases(tables(prefix), [
    rows(prefix, ["ana", "bob"], 1),
    rows(prefix, ["bob"], 1).replace("ask", "tell"),
  ]);
  await ours.merge(theirs, options);
  return ours.value(`SELECT doer || ' ' || memo FROM ${prefix}jobs WHERE id = 2`);
}

everywhere("a preset fits its tables under any prefix", async (t, world) => {
  const preset = world.write("work.json", { models: MODELS });
  for (const prefix of ["", "site2_", "x"]) t.is(await merged(world, prefix, { preset }), "2 tell @2 +1");
});

on("sqlite", "the config's rules add to the preset's, and outrank those for the same place", async (t, world) => {
  const preset = world.write("work.json", { models: MODELS });
  const config = (memo) => ({ preset, models: { app_jobs: { references: { memo } } } });
  const plus = { model: "app_people", pattern: "\\+(\\d+)" };
  t.is(await merged(world, "app_", { config: config([plus]) }), "2 tell @2 +2");
  t.is(await merged(world, "app_", { config: config([plus, { model: null, pattern: "@(\\d+)" }]) }), "2 tell @1 +2");
  t.is(await merged(world, "app_", { config: config(null) }), "2 tell @1 +1");
});

on("sqlite", "only a preset that says which tables it needs may speak of others", async (t, world) => {
  const more = {
    people: { ...MODELS.people, references: { team_id: "teams" }, createOnly: ["born"] },
    jobs: {
      references: {
        ...MODELS.jobs.references,
        memo: [...MODELS.jobs.references.memo, { model: "teams", pattern: "#(\\d)" }],
      },
    },
    teams: { naturalKey: ["name"] },
  };
  const known = world.write("known.json", { knownBy: ["people", "jobs"], models: more });
  t.is(await merged(world, "app_", { preset: known }), "2 tell @2 +1");
  const plain = world.write("plain.json", { models: more });
  await t.throwsAsync(merged(world, "", { preset: plain }), { code: "CONFIG", message: /unknown model "teams"/ });
  const other = await world.database("CREATE TABLE people (id {id})");
  await t.throwsAsync(other.inspect({ preset: known }), { code: "CONFIG", message: /with the tables people, jobs/ });
});

on("sqlite", "each installation in a database is fitted, and an inner one shares what it lacks", async (t, world) => {
  const preset = world.write("work.json", { knownBy: ["jobs"], models: MODELS });
  const database = await world.database(`${tables("a_")}; ${tables("b_")}; CREATE TABLE a_2_jobs (id {id}, doer int)`);
  const { models } = await database.inspect({ preset });
  const targets = models.flatMap(({ model, relations }) => relations.map((one) => `${model} ${one.targets}`));
  t.deepEqual(targets.sort(), ["a_2_jobs a_people", "a_jobs a_people", "b_jobs b_people"]);
});

on(
  "sqlite",
  "an unknown preset is answered with those that there are, and each of them can be read",
  async (t, world) => {
    const database = await world.database(tables(""));
    const names = readdirSync(`${ROOT}presets`).map((file) => file.replace(".yaml", ""));
    await t.throwsAsync(database.inspect({ preset: "wordpres" }), {
      message: new RegExp(`one of ${names.join(", ")}`),
    });
    for (const preset of names)
      await t.throwsAsync(database.inspect({ preset }), { message: /is for a database with/ });
  },
);
