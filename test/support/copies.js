// Two copies of one database that both went on, and an account of what merging them must give. A state maps each row's
// `uid` to its table, id and fields, with uids in place of ids. A link is a row whose uid is its two ends.

export const SCHEMA = `CREATE TABLE teams (id {id}, uid varchar(20) NOT NULL, name varchar(20) NOT NULL UNIQUE, motto varchar(20));
  CREATE TABLE people (id {id}, uid varchar(20) NOT NULL, name varchar(20) NOT NULL UNIQUE, phone varchar(20), team_id int, boss_id int,
    FOREIGN KEY (team_id) REFERENCES teams (id), FOREIGN KEY (boss_id) REFERENCES people (id));
  CREATE TABLE sales (id {id}, uid varchar(20) NOT NULL, memo varchar(20), person_id int NOT NULL, team_id int,
    FOREIGN KEY (person_id) REFERENCES people (id) ON DELETE CASCADE);
  CREATE TABLE notes (id {id}, uid varchar(20) NOT NULL, memo varchar(20), about_type varchar(20), about_id int);
  CREATE TABLE sales_teams (sale_id int NOT NULL, team_id int NOT NULL, PRIMARY KEY (sale_id, team_id),
    FOREIGN KEY (sale_id) REFERENCES sales (id), FOREIGN KEY (team_id) REFERENCES teams (id))`;

/** Each field, and the tables that it may point at. `sales.team_id` has no constraint. */
const FIELDS = {
  teams: { name: [], motto: [] },
  people: { name: [], phone: [], team_id: ["teams"], boss_id: ["people"] },
  sales: { memo: [], person_id: ["people"], team_id: ["teams"] },
  notes: { memo: [], about_id: ["teams", "people", "sales"] },
  sales_teams: { sale_id: ["sales"], team_id: ["teams"] },
};
const LINKS = "sales_teams";
const REQUIRED = ["person_id", "sale_id", "about_id"];
const pointedAt = ({ table, fields }) =>
  Object.keys(fields).flatMap((name) => (FIELDS[table][name].length > 0 && fields[name]) || []);

/** Makes random edits to a state, and keeps the SQL that does the same. */
export class Editor {
  statements = [];

  constructor(random, side, earlier) {
    Object.assign(this, { random, side, count: 0 });
    this.state = structuredClone(earlier?.state ?? new Map());
    this.lastIds = { ...earlier?.lastIds };
    this.statements.push(...(earlier?.statements ?? []));
  }

  pick(items) {
    return items[this.random(items.length || 1)];
  }

  uidsOf(tables) {
    return [...this.state].filter(([, { table }]) => tables.includes(table)).map(([uid]) => uid);
  }

  valueFor(table, name) {
    const targets = FIELDS[table][name];
    if (targets.length === 0) return `${this.side} ${++this.count}`;
    const isRequired = REQUIRED.includes(name) || table === LINKS;
    return this.pick([...this.uidsOf(targets), ...(isRequired ? [] : [null])]);
  }

  assignments(table, fields) {
    return Object.entries(fields).flatMap(([name, value]) => {
      if (value === null || FIELDS[table][name].length === 0) return [[name, value === null ? "NULL" : `'${value}'`]];
      const target = this.state.get(value);
      return [[name, target.id], ...(name === "about_id" ? [["about_type", `'${target.table}'`]] : [])];
    });
  }

  insert(table = this.pick(Object.keys(FIELDS))) {
    const fields = Object.fromEntries(Object.keys(FIELDS[table]).map((name) => [name, this.valueFor(table, name)]));
    const uid = table === LINKS ? Object.values(fields).join("+") : `${this.side}${++this.count}`;
    if (Object.values(fields).includes(undefined) || this.state.has(uid)) return;
    const id = (this.lastIds[table] = (this.lastIds[table] ?? 0) + 1);
    const values = [...(table === LINKS ? [] : [["uid", `'${uid}'`]]), ...this.assignments(table, fields)];
    this.statements.push(
      `INSERT INTO ${table} (${values.map(([name]) => name)}) VALUES (${values.map(([, value]) => value)})`,
    );
    this.state.set(uid, { table, id, fields });
  }

  update(uid = this.pick(this.uidsOf(["teams", "people", "sales", "notes"])), given = undefined) {
    if (!uid) return;
    const { table, id, fields } = this.state.get(uid);
    const name = this.pick(Object.keys(fields));
    const change = given ?? { [name]: this.valueFor(table, name) };
    if (change[name] === uid) return;
    Object.assign(fields, change);
    this.statements.push(
      `UPDATE ${table} SET ${this.assignments(table, change).map((pair) => pair.join(" = "))} WHERE id = ${id}`,
    );
  }

  /** What points at the row goes with it, or is set to null. */
  delete(uid = this.pick([...this.state.keys()])) {
    if (!uid) return;
    for (const [other, { table, fields }] of [...this.state]) {
      for (const name of Object.keys(fields).filter((one) => fields[one] === uid && this.state.has(other))) {
        if (REQUIRED.includes(name) || table === LINKS) this.delete(other);
        else this.update(other, { [name]: null });
      }
    }
    const { table, id, fields } = this.state.get(uid);
    const key = table === LINKS ? this.assignments(table, fields) : [["id", id]];
    this.statements.push(`DELETE FROM ${table} WHERE ${key.map((pair) => pair.join(" = ")).join(" AND ")}`);
    this.state.delete(uid);
  }

  edit(times) {
    for (let done = 0; done < times; done++)
      this[this.pick(["insert", "insert", "update", "update", "update", "delete"])]();
    return this;
  }

  /** The statements since the last call. */
  takeSql() {
    return this.statements.splice(0).join(";\n") || "SELECT 1";
  }
}

export function randomBase(random) {
  const base = new Editor(random, "base");
  for (const table of Object.keys(FIELDS)) for (let row = 0; row < 6; row++) base.insert(table);
  return base;
}

/** Undefined if there is a conflict. */
export function joined(base, ours, theirs) {
  const result = new Map();
  for (const uid of new Set([...ours.keys(), ...theirs.keys()])) {
    const [old, one, other] = [base, ours, theirs].map((state) => state.get(uid));
    const row = one ?? other;
    if (!one || !other) {
      if (old && JSON.stringify(old.fields) !== JSON.stringify(row.fields)) return undefined;
      if (!old) result.set(uid, row);
      continue;
    }
    const fields = {};
    for (const [name, value] of Object.entries(one.fields)) {
      const isOurs = other.fields[name] === value || other.fields[name] === old.fields[name];
      if (!isOurs && value !== old.fields[name]) return undefined;
      fields[name] = isOurs ? value : other.fields[name];
    }
    result.set(uid, { table: row.table, fields });
  }
  return [...result.values()].flatMap(pointedAt).every((uid) => result.has(uid)) ? result : undefined;
}

export const linesOf = (state) =>
  [...state]
    .map(([uid, { table, fields }]) =>
      [table === LINKS ? "" : uid, ...Object.values(fields)].map((value) => value ?? "NULL").join("|"),
    )
    .sort();

/** The same lines from a database. A reference that dangles shows as "?". */
export async function linesIn(database) {
  const lines = [];
  for (const [table, fields] of Object.entries(FIELDS)) {
    const columns = Object.entries(fields).map(([name, targets]) => {
      const isType = (target) => (targets.length > 1 ? ` AND x.about_type = '${target}'` : "");
      const uids = targets.map((target) => `(SELECT uid FROM ${target} WHERE id = x.${name}${isType(target)})`);
      return targets.length === 0 ? name : `coalesce(${uids}, CASE WHEN x.${name} IS NOT NULL THEN '?' END) AS ${name}`;
    });
    lines.push(...(await database.rows(`SELECT ${table === LINKS ? "''" : "uid"}, ${columns} FROM ${table} x`)));
  }
  return lines.sort();
}
