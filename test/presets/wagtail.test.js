import { emptySite, site, withWagtail } from "../support/wagtail.js";

const PRESET = ["--preset", "wagtail"];
/** The site's own models give cause for the first two, and the search index on SQLite for the third. */
const WARNINGS = ["converted-field", "unusable-natural-key", "triggers-fire"];

function expected(name, { isPublished = false, document = `${name} document` } = {}) {
  const links = [`${name} section`, document, `${name} photo`];
  const content = {
    links: [links, links],
    chosen: [`${name} section`, `${name} photo`, `${name} advert`, 1],
    sources: [`${name} section`],
  };
  const title = `${name} ${isPublished ? "draft" : "article"}`;
  const tags = [name, "news"];
  return {
    title,
    url: `http://live.example/${name}-section/${name}-article/`,
    contents: [content, content, content],
    tags: [isPublished ? ["news"] : tags, tags, ["news"]],
    advert: [links, links],
    collections: ["Root", "Press", name],
    "used by": [title],
    logged: [`${name} section`, name, name],
    workflow: [isPublished ? "approved" : "in_progress", name],
    comments: [name],
  };
}

const ONE_SITE = { problems: [], roots: [1, 1], sites: ["live.example"], workflows: [1, 1] };

function copiesOfOneSite(world) {
  const base = emptySite(world, "base");
  base.call("editing", "move", "live");
  base.call("editing", "add", "al");
  return { base, live: site(world, "live", base), stage: site(world, "stage", base) };
}

async function succeeds(t, running) {
  const { status, stdout, stderr } = await running;
  t.is(status, 0, stdout + stderr);
}

withWagtail("two unrelated sites become one, from a database and from a dump", async (t, world) => {
  world.expects(...WARNINGS);
  const [ours, theirs] = [emptySite(world, "ours"), emptySite(world, "theirs")];
  ours.call("editing", "move", "live");
  ours.call("editing", "add", "ana");
  theirs.call("editing", "add", "bob");
  const appended = site(world, "appended", ours);
  await succeeds(t, ours.run("merge", theirs.file, ...PRESET));
  await succeeds(t, theirs.run("dumpdata", "--natural-foreign", "-o", "theirs.json", ...PRESET));
  await succeeds(t, appended.run("appenddata", "theirs.json", "--strict", ...PRESET));
  for (const merged of [ours, appended]) {
    t.deepEqual(merged.call("editing", "seen_of_site"), ONE_SITE);
    t.deepEqual(merged.call("editing", "seen_of", "bob"), expected("bob"));
    merged.call("editing", "publish", "bob");
    t.deepEqual(merged.call("editing", "seen_of", "bob"), expected("bob", { isPublished: true }));
    t.deepEqual(merged.call("editing", "seen_of", "ana"), expected("ana"));
  }
});

withWagtail("a staging site is pushed into a live one that went on", async (t, world) => {
  world.expects(...WARNINGS);
  // A proof would read every row, and not only those that differ.
  world.unverified();
  const { base, live, stage } = copiesOfOneSite(world);
  live.call("editing", "add", "ana");
  stage.call("editing", "move", "stage");
  stage.call("editing", "add", "bob");
  stage.call("editing", "publish", "al");
  stage.call("editing", "delete_document", "bob");
  await succeeds(t, live.run("merge", stage.file, "--base", base.file, "--deletes", ...PRESET));
  t.deepEqual(live.call("editing", "seen_of_site"), ONE_SITE);
  t.deepEqual(live.call("editing", "seen_of", "al"), expected("al", { isPublished: true }));
  t.deepEqual(live.call("editing", "seen_of", "ana"), expected("ana"));
  t.deepEqual(live.call("editing", "seen_of", "bob"), expected("bob", { document: "None" }));
});

withWagtail("a page that staging has deleted is kept whole", async (t, world) => {
  world.expects(...WARNINGS);
  const { base, live, stage } = copiesOfOneSite(world);
  live.call("editing", "lock", "al");
  stage.call("editing", "delete_article", "al");
  await succeeds(
    t,
    live.run("merge", stage.file, "--base", base.file, "--deletes", "--on-conflict", "keep", ...PRESET),
  );
  t.deepEqual(live.call("editing", "seen_of_site"), ONE_SITE);
  t.deepEqual(live.call("editing", "seen_of", "al"), expected("al"));
});
