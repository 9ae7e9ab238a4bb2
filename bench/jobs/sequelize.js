import { measure } from "../measure.js";
import { here } from "../workshop.js";

const PEER = "sequelize-fixtures";
const garage = (...words) => measure([process.execPath, here("garage.js"), ...words]);

/** In the style of sequelize-fixtures: a car finds its owner by a where-object. */
function fixture(workshop, owners, cars) {
  const owner = (n) => ({ name: `owner ${n % owners}` });
  return workshop.writeJson(`cars-${cars}.json`, [
    ...Array.from({ length: owners }, (_, n) => ({ model: "Owner", data: owner(n) })),
    ...Array.from({ length: cars }, (_, n) => ({ model: "Car", data: { plate: `car ${n}`, owner: owner(n) } })),
  ]);
}

export async function sequelizeJobs(workshop, { hasPeers }) {
  async function pair(name, otherTables, run) {
    const url = await workshop.create();
    await garage("create", url, otherTables);
    const rival = hasPeers && { peer: PEER, run: () => run(url, otherTables, PEER) };
    return [{ name, run: () => run(url, otherTables, "dbgraft"), rival }, rival];
  }
  const many = fixture(workshop, 1000, 9000);
  const few = fixture(workshop, 3, 7);
  const once = (url, ...words) => workshop.onCopy(url, (copy) => garage("load", copy, ...words, many));
  const repeated = async (...words) => ({ seconds: Number((await garage("repeat", ...words, few)).output) });
  return [
    ...(await pair("the library loads 10,000 objects", 0, once)),
    ...(await pair("a call that loads 10 objects", 0, repeated)),
    ...(await pair("the same, with 50 more tables", 50, repeated)),
  ].filter(Boolean);
}
