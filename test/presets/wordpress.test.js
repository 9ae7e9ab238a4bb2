// WORDPRESS_DIR names a copy of WordPress, which makes the sites and judges them. `.ci/run` unpacks Debian's.
import { execFileSync } from "node:child_process";
import test from "ava";
import { on, ROOT } from "../support/harness.js";

const NO_WAY_OUT = "disable_functions=fsockopen,stream_socket_client,curl_exec,curl_multi_exec,gethostbyname,mail";
const PHP = ["-d", "allow_url_fopen=0", "-d", NO_WAY_OUT, "-d", "display_errors=stderr"];

async function site(world, prefix, original) {
  const database = await world.database();
  const script = [`${ROOT}test/support/wordpress_site/run.php`, world.folder, database.url, prefix];
  database.php = (code) =>
    JSON.parse(execFileSync("php", [...PHP, ...script, code], { stdio: "pipe", encoding: "utf8" }));
  const name = original?.url.split("/").at(-1);
  for (const table of (await original?.rows(world.engine.tables)) ?? []) {
    await database.exec(`${(await original.client.rows(`SHOW CREATE TABLE ${table}`))[0][1]}`);
    await database.exec(`INSERT INTO ${table} SELECT * FROM ${name}.${table}`);
  }
  return database;
}

const contentOf = (name, host) => ({
  author: name,
  pictures: Array(4).fill(`${name} picture`),
  "deleted picture": null,
  host: `${host}.example`,
  featured: [`${name} post`],
  categories: [`${name} soups`],
  comments: ["1", name],
  menu: [`${name} page`, `${name} soups`],
});

async function pushesStaging(t, world) {
  world.expects("value-renamed");
  const base = await site(world, "wp_");
  base.php("install('live')");
  base.php("add_content('old')");
  const [live, stage] = [await site(world, "wp_", base), await site(world, "wp_", base)];
  live.php("add_content('ana')");
  stage.php("[set_address('stage'), update_option('blog_public', 0), update_option('blogdescription', 'New')]");
  stage.php("[add_content('bob'), unstick_post(id_of('old post')), wp_publish_post(id_of('old draft'))]");
  const before = await live.content();

  const asked = await t.throwsAsync(live.merge(stage, { base: base.url }), { code: "QUESTION" });
  t.regex(asked.message, /Give --preset wordpress/);
  const undoOut = world.path("push.undo");
  const options = { preset: "wordpress", replace: "https://stage.example=https://live.example" };
  await live.merge(stage, { ...options, base: base.url, deletes: true, undoOut });
  await live.undo(undoOut);
  t.deepEqual(await live.content(), before);

  await live.merge(stage, { ...options, base: base.url, deletes: true, undoOut });
  for (const name of ["old", "ana", "bob"]) t.deepEqual(live.php(`seen_of('${name}')`), contentOf(name, "live"));
  t.deepEqual(live.php("seen_of_site()"), {
    address: "https://live.example",
    public: "1",
    motto: "New",
    sticky: ["ana post", "bob post"],
    recipes: ["old post", "ana post", "bob post"],
    tagged: { Recipes: 4 },
    pages: { "old page": "about", "ana page": "about-2", "bob page": "about-2-2" },
    cached: false,
  });
  // WordPress has made its caches anew by now.
  await live.undo(undoOut);
  t.deepEqual(live.php("seen_of_site()").recipes, ["old post", "ana post"]);
}

async function joinsSites(t, world) {
  world.expects("value-renamed");
  const [north, south] = [await site(world, "blog7_"), await site(world, "blog7_")];
  north.php("install('north')");
  north.php("[save('first'), update_option('blogdescription', 'Ours'), add_content('ana')]");
  south.php("install('south')");
  south.php("add_content('bob')");
  const options = {
    preset: "wordpress",
    replace: { "https://south.example": "https://north.example" },
    source: "south",
  };
  await north.merge(south, options);
  south.php("add_content('cy')");
  await north.merge(south, options);
  for (const name of ["ana", "bob", "cy"]) t.deepEqual(north.php(`seen_of('${name}')`), contentOf(name, "north"));
  t.deepEqual(north.php("seen_of_site()"), {
    address: "https://north.example",
    public: "1",
    motto: "Ours",
    sticky: ["ana post", "bob post", "cy post"],
    recipes: ["ana post", "bob post", "cy post"],
    tagged: { Recipes: 3 },
    pages: { "ana page": "about", "bob page": "about-2", "cy page": "about-2-2" },
    cached: false,
  });
}

for (const [title, body] of [
  ["a staging site is pushed into a live one that went on, and the push is undone", pushesStaging],
  ["two unrelated sites are joined under another prefix, and then again", joinsSites],
]) {
  if (process.env.WORDPRESS_DIR) on("mariadb", title, body);
  else test.skip(`${title} (WORDPRESS_DIR is not set)`, () => {});
}
