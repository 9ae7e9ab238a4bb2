import type { Column, Table } from "../catalog.js";

export const SOURCE_RECORD_TABLE = "dbgraft_sources";

const NAMES = new Set([
  SOURCE_RECORD_TABLE,
  "__diesel_schema_migrations",
  "__drizzle_migrations",
  "__efmigrationshistory",
  "_prisma_migrations",
  "_sqlx_migrations",
  "alembic_version",
  "ar_internal_metadata",
  "databasechangelog",
  "databasechangeloglock",
  "django_migrations",
  "doctrine_migration_versions",
  "flyway_schema_history",
  "goose_db_version",
  "knex_migrations",
  "knex_migrations_lock",
  "kysely_migration",
  "kysely_migration_lock",
  "pgmigrations",
  "schema_migrations",
  "sequelize_meta",
  "sequelizedata",
  "sequelizemeta",
  "typeorm_metadata",
]);

/** Laravel's and TypeORM's. A table called `migrations` with other columns may be about birds. */
const MIGRATIONS_COLUMNS = ["id,migration,batch", "id,timestamp,name"];

/** The columns by which the tools above name a migration. */
const MIGRATION_NAMES = [
  "app",
  "name",
  "migration",
  "migration_name",
  "migrationid",
  "version",
  "version_num",
  "version_id",
  "hash",
  "filename",
];

/** The columns that say which migrations have been applied; none for any other table. */
export function migrationColumns(table: Table): Column[] {
  if (!isBookkeeping(table) || table.name === "typeorm_metadata") return [];
  return table.columns.filter(({ name }) => MIGRATION_NAMES.includes(name.toLowerCase()));
}

export function isBookkeeping({ name, columns }: Table): boolean {
  if (name === "migrations") return MIGRATIONS_COLUMNS.includes(columns.map((column) => column.name).join());
  return NAMES.has(name.toLowerCase());
}
