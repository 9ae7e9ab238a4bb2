import { findDjango, findNativeTool } from "../peers.js";
import { changes, CONFIG, fewChanges, rows, schema } from "../store.js";

const DUMP = ["dumpdata", "--natural-foreign", "-o"];

/** The commands on the store. A load reads what the dump before it wrote. */
export async function storeJobs(workshop, { objects, formats, hasPeers }) {
  const engine = workshop.engine.name;
  const site = (name, size) => workshop.create(`${schema(engine)}; ${rows(engine, name, size)}`);
  const blank = await workshop.create(schema(engine));
  const source = await site("a", objects);
  const other = await site("b", objects);
  const ours = await workshop.editedCopy(source, changes(engine, "ours"));
  const theirs = await workshop.editedCopy(source, changes(engine, "theirs"));
  const ourFew = await workshop.editedCopy(source, fewChanges("ours"));
  const theirFew = await workshop.editedCopy(source, fewChanges("theirs"));

  const dbgraft = workshop.dbgraftWith(CONFIG);
  const into = (url, ...words) => workshop.onCopy(url, (copy) => dbgraft(copy, ...words));
  const fixture = (format) => workshop.file(`own.${format}`);
  const small = workshop.file("small.json");
  await dbgraft(await site("c", 90), ...DUMP, small);
  const recorded = await workshop.editedCopy(other, "SELECT 1");
  await dbgraft(recorded, "merge", source, "--source", "a");

  const native = findNativeTool(workshop);
  await native?.dump(source);
  const restore = native && {
    name: "the engine's own restore",
    plural: "restores",
    run: () => workshop.onCopy(blank, native.restore),
  };

  const django = hasPeers && findDjango();
  const djangos = workshop.file("django.json");
  const djangoDump = django && { peer: "Django", run: () => django(source, ...DUMP, djangos) };
  const djangoLoad = django && {
    peer: "Django",
    run: () => workshop.onCopy(blank, (copy) => django(copy, "loaddata", djangos)),
  };

  const dump = {
    name: "`dumpdata`",
    plural: "JSON dumps",
    run: () => dbgraft(source, ...DUMP, fixture("json")),
    unit: restore,
    rival: djangoDump,
  };
  const load = {
    name: "`loaddata`",
    plural: "JSON loads",
    run: () => into(blank, "loaddata", fixture("json")),
    unit: restore,
    rival: djangoLoad,
  };
  const merge = { name: "`merge`", plural: "merges", run: () => into(other, "merge", source), unit: restore };
  const inFormat = (format) => [
    { name: `\`dumpdata\`, ${format.toUpperCase()}`, run: () => dbgraft(source, ...DUMP, fixture(format)), unit: dump },
    { name: `\`loaddata\`, ${format.toUpperCase()}`, run: () => into(blank, "loaddata", fixture(format)), unit: load },
  ];
  return [
    restore,
    dump,
    load,
    { name: "`appenddata`", run: () => into(other, "appenddata", fixture("json")), unit: restore },
    merge,
    { name: "`merge --base`", run: () => into(ours, "merge", theirs, "--base", source), unit: restore },
    {
      name: "`merge --base`, few changes",
      run: () => into(ourFew, "merge", theirFew, "--base", source, "--deletes"),
      unit: restore,
    },
    { name: "`merge --source`, again", run: () => into(recorded, "merge", source, "--source", "a"), unit: restore },
    { name: "`merge --verify`", run: () => into(other, "merge", source, "--verify"), unit: merge },
    ...formats.flatMap(inFormat),
    { name: "`appenddata` of 100 objects", run: () => into(other, "appenddata", small) },
    djangoDump,
    djangoLoad,
  ].filter(Boolean);
}
