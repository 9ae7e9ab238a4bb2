import { everywhere, object, on } from "../support/harness.js";
import { php } from "../support/php.js";

const SCHEMA = "CREATE TABLE pages (id {id}, name varchar(40) NOT NULL UNIQUE, body text, extra {json}, bytes {blob})";
const [STAGE, LIVE] = ["https://stage.example", "https://www.lïve.example"];
const replace = `${STAGE}=${LIVE}`;
const page = (name, fields) => object("pages", undefined, { name, ...fields });
const slashed = (value) => JSON.stringify(value).replaceAll("/", "\\/");

const bodies = (address) => [
  `see ${address}/a and ${address}`,
  php({ url: `${address}/a`, [address]: php([address]), count: 2 }),
  slashed({ url: address, inner: php({ url: address }) }),
  `<!-- block ${slashed({ url: address })} -->`,
];

everywhere("a text is replaced at any depth of a document, whose lengths and spelling stay right", async (t, world) => {
  const [ours, theirs] = await world.databases(SCHEMA, ["", ""]);
  const pages = (address) => [
    ...bodies(address).map((body, at) => page(`${address}/${at}`, { body })),
    page("other", { extra: { to: [address] }, bytes: Buffer.from(php([address])).toString("base64") }),
  ];
  await theirs.load(pages(STAGE));
  const expected = await world.database(SCHEMA);
  await expected.load(pages(LIVE));
  await ours.merge(theirs, { replace });
  t.deepEqual(await ours.objects(), await expected.objects());
  t.is((await ours.diff(theirs, { replace })).status, "same");
});

on(
  "sqlite",
  "the longest text wins, nothing is replaced twice, and the option outranks the config",
  async (t, world) => {
    const database = await world.database(SCHEMA, { config: { replace: { a: "b", b: "c", ab: "x=1", "(": "no" } } });
    await database.load([page("n", { body: "a b ab ( 😀" })], { replace: ["(=)", "😀=😁"] });
    t.is(await database.value("SELECT body FROM pages"), "b c x=1 ) 😁");
    await database.clone("pages", { pks: "1", set: "name=m" });
    t.is(await database.value("SELECT body FROM pages WHERE id = 2"), "b c x=1 ) 😁");
  },
);

on("sqlite", "JSON inside other text keeps its way of spelling", async (t, world) => {
  const database = await world.database(SCHEMA);
  const body = String.raw`a--ü/ a\u002d\u002dü/ a--\u00fc\/ a--ü\/`;
  await database.load([page("n", { body })], { replace: "a--ü/=é--b/" });
  t.is(await database.value("SELECT body FROM pages"), String.raw`é--b/ é\u002d\u002db/ \u00e9--b\/ é--b\/`);
});

everywhere("a base may have the address of either side", async (t, world) => {
  const rows = (address, word) =>
    `INSERT INTO pages (name, body) VALUES ('a', '${address}/a'), ('b', '${address}/${word}')`;
  const shop = `${STAGE}/shop`;
  for (const address of [STAGE, shop]) {
    const [base, ours, theirs] = await world.databases(SCHEMA, [
      rows(address, "b"),
      rows(shop, "b"),
      rows(STAGE, "new"),
    ]);
    await ours.exec("UPDATE pages SET body = 'ours' WHERE name = 'a'");
    await ours.merge(theirs, { base: base.url, replace: { [STAGE]: shop } });
    t.deepEqual(await ours.rows("SELECT body FROM pages ORDER BY id"), ["ours", `${shop}/new`]);
  }
});

everywhere("a damaged document is kept with a warning, and a text that no longer fits is refused", async (t, world) => {
  world.expects("unreadable-document");
  const database = await world.database(SCHEMA);
  const damaged = [php([STAGE]).replace("s:21", "s:20"), `C:3:"Box":21:{${STAGE}}`];
  for (const [at, body] of damaged.entries()) {
    const { findings } = await database.append([page(`n${at}`, { body })], { replace });
    t.deepEqual(
      findings.map(({ code, field }) => [code, field]),
      [["unreadable-document", "body"]],
    );
  }
  t.deepEqual(await database.rows("SELECT body FROM pages ORDER BY id"), damaged);
  for (const wrong of ["no sign", "=to"])
    await database.refuses(() => database.append([page("x")], { replace: wrong }), "USAGE");
  if (world.engine.name === "sqlite") return;
  await database.refuses(() => database.append([page(STAGE.padEnd(40, "x"))], { replace }), "VALUE", /name/);
});
