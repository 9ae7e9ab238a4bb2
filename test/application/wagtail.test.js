import { emptySite, site, withWagtail } from "../support/wagtail.js";

/** What Wagtail's own models give cause for. Any other warning fails the test. */
const EXPECTED = [
  /natural key of (wagtail\w+\.\w+|press\.articletag) is not used/,
  /own code converts the values of .*press\.article\.body/,
  /wagtailsearch\.sqliteftsindexentry(\.index_entry has no column| is a virtual)/,
  /press\.article\.lead may hold ids of wagtailcore\.page, whose objects have no pk/,
  /triggers fire for the rows that are written to wagtailsearch\.indexentry /,
];

function ranCleanly(t, { status, stderr }) {
  const lines = stderr.split("\n").filter((line) => line && !EXPECTED.some((pattern) => pattern.test(line)));
  t.deepEqual([status, lines], [0, []]);
}

async function goesRound(t, world) {
  world.expects(
    "converted-field",
    "missing-column",
    "stale-ids",
    "triggers-fire",
    "unusable-natural-key",
    "virtual-table",
  );
  const empty = emptySite(world, "empty");
  const ours = site(world, "ours", empty);
  ours.call("sample", "fill");
  empty.manage("flush", "--no-input");
  const expected = ours.call("sample", "show");
  t.like(expected, {
    articles: [{ owner: "editor" }, { tags: ["blue", "red"], body: ["First"] }],
    documents: [["Prices", ["Root", "files"], ["grey", "red"]]],
  });
  t.deepEqual(expected.problems, []);

  for (const [output, ...flags] of [
    ["a.json"],
    ["a.yaml", "--natural-foreign"],
    ["a.xml", "--natural-foreign"],
    ["folder/", "--natural-primary"],
  ]) {
    ranCleanly(t, await ours.run("dumpdata", "-o", output, ...flags));
    ranCleanly(t, await ours.run("diff", output));
    const copy = site(world, "copy", empty);
    ranCleanly(t, await copy.run("loaddata", output, "-e", "contenttypes", "-e", "auth.permission"));
    t.deepEqual(copy.call("sample", "show"), expected, output);
  }

  world.write("django.json", ours.manage("dumpdata", "wagtaildocs", "--natural-foreign"));
  t.regex((await ours.run("loaddata", "django.json")).stderr, /\["Root", "files"\].* makes its keys by code/);
}

withWagtail("a Wagtail site is dumped, loaded into an empty database, and found whole by its own ORM", goesRound);
