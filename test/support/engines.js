// A small client for each engine, independent of dbgraft's own. Every value comes back as text or null.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { promisify } from "node:util";
import mysql from "mysql2/promise";
import pg from "pg";
import sqlite3 from "sqlite3";

export const uniqueName = () => `t${randomBytes(6).toString("hex")}`;
const asText = (value) => (value === null ? null : Buffer.isBuffer(value) ? value.toString("hex") : String(value));

const sqlite = {
  name: "sqlite",
  types: {
    id: "INTEGER PRIMARY KEY AUTOINCREMENT",
    timestamp: "DATETIME",
    blob: "BLOB",
    json: "JSON",
    double: "REAL",
    uuid: "UUID",
    nocase: "varchar(100) COLLATE NOCASE",
  },
  create: async (folder) => `sqlite:${join(folder, `${uniqueName()}.db`)}`,
  drop: async () => {},
  async connect(url, settings = "") {
    const database = new sqlite3.Database(url.slice("sqlite:".length));
    database.configure("busyTimeout", 30_000);
    const [exec, all, close] = ["exec", "all", "close"].map((method) => promisify(database[method].bind(database)));
    await exec(`${settings}; PRAGMA synchronous = OFF; PRAGMA user_version = 1`);
    return { exec, close, rows: async (sql) => (await all(sql)).map((row) => Object.values(row).map(asText)) };
  },
  tables: "SELECT name FROM sqlite_master WHERE type = 'table' ORDER BY name",
  counters: "SELECT 1",
};

function server(base, adminDatabase, definition) {
  async function asAdmin(sql) {
    const admin = await definition.connect(base + adminDatabase);
    await admin.exec(sql).finally(() => admin.close());
  }
  return {
    ...definition,
    base,
    async create() {
      const name = uniqueName();
      await asAdmin(definition.createSql(name));
      return base + name;
    },
    drop: (url) => asAdmin(definition.dropSql(url.slice(base.length))),
  };
}

export const postgresAt = (base) =>
  server(base, "postgres", {
    name: "postgres",
    types: {
      id: "serial PRIMARY KEY",
      timestamp: "timestamptz",
      blob: "bytea",
      json: "jsonb",
      double: "float8",
      uuid: "uuid",
      nocase: "citext",
    },
    createSql: (name) => `CREATE DATABASE ${name} STRATEGY file_copy`,
    dropSql: (name) => `DROP DATABASE ${name} WITH (FORCE)`,
    async connect(url) {
      const types = { getTypeParser: () => (text) => text };
      const client = new pg.Client({ connectionString: url, types, options: "-c TimeZone=UTC" });
      client.on("error", () => {});
      await client.connect();
      return {
        exec: (sql) => client.query(sql.includes("citext") ? `CREATE EXTENSION IF NOT EXISTS citext; ${sql}` : sql),
        rows: async (text) => (await client.query({ text, rowMode: "array" })).rows,
        close: () => client.end(),
      };
    },
    tables: "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1",
    counters: "SELECT sequencename, last_value FROM pg_sequences ORDER BY 1",
  });

const isMariadb = !process.env.MYSQL_BIN;
const LAX_LIMITS = isMariadb
  ? "max_recursive_iterations = 10000000"
  : "cte_max_recursion_depth = 10000000, information_schema_stats_expiry = 0";

const COLUMN_WITH_REFERENCE =
  /([(,]\s*(?!\s|FOREIGN |CONSTRAINT )("(?:[^"]|"")+"|\w+) (?:[^,();]|\([^()]*\))*?)\s+REFERENCES /g;

/** MySQL 8 accepts REFERENCES in a column's definition, and ignores it. */
const withKeysApart = (sql) => sql.replace(COLUMN_WITH_REFERENCE, "$1, FOREIGN KEY ($2) REFERENCES ");

export const mysqlAt = (base) =>
  server(base, "mysql", {
    name: "mysql",
    isMariadb,
    types: {
      id: "int AUTO_INCREMENT PRIMARY KEY",
      timestamp: "datetime(6)",
      blob: "longblob",
      json: "json",
      double: "double",
      uuid: isMariadb ? "uuid" : "char(36)",
      nocase: "varchar(100) COLLATE utf8mb4_general_ci",
    },
    createSql: (name) => `CREATE DATABASE ${name} CHARACTER SET utf8mb4 COLLATE utf8mb4_bin`,
    dropSql: (name) => `DROP DATABASE ${name}`,
    async connect(uri) {
      const connection = await mysql.createConnection({ uri, multipleStatements: true, charset: "utf8mb4_bin" });
      connection.on("error", () => {});
      await connection.query(
        `SET sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES,STRICT_ALL_TABLES', time_zone = '+00:00', ${LAX_LIMITS}`,
      );
      const decode = (bytes) =>
        bytes && (Buffer.from(bytes.toString()).equals(bytes) ? bytes.toString() : bytes.toString("hex"));
      return {
        exec: (sql) => connection.query(isMariadb || !sql.includes("REFERENCES") ? sql : withKeysApart(sql)),
        rows: async (sql) =>
          (await connection.query({ sql, rowsAsArray: true, typeCast: false }))[0].map((row) => row.map(decode)),
        close: () => connection.end(),
      };
    },
    tables:
      "SELECT table_name FROM information_schema.tables WHERE table_schema = database() AND table_type = 'BASE TABLE' ORDER BY 1",
    counters:
      "SELECT table_name, auto_increment FROM information_schema.tables WHERE table_schema = database() ORDER BY 1",
  });

export { sqlite };

export const isMysqlItself = (engine) => engine.name === "mysql" && !engine.isMariadb;

/** A server's `base` is empty where it is not running. */
export const engines = {
  sqlite,
  postgres: postgresAt(process.env.TEST_POSTGRES),
  mysql: mysqlAt(process.env.TEST_MYSQL),
};

/** Fills in `{id}` and the other types that engines spell differently. */
export const forEngine = (engine, sql) => sql.replace(/\{(\w+)\}/g, (found, name) => engine.types[name] ?? found);
