// The parts of Sequelize 6 that dbgraft uses. The types are structural, since the user's models bring their own copy.

export interface Orm {
  models: Record<string, OrmModel>;
  options: { dialect?: string; storage?: string; host?: string; timezone?: string; schema?: string; hooks?: Hooks };
  connectionManager: {
    getConnection(options: { type: "write" }): Promise<object>;
    releaseConnection(connection: object): unknown;
  };
  getQueryInterface(): { queryGenerator: QueryGenerator };
  close(): Promise<void>;
}

interface QueryGenerator {
  selectQuery(table: unknown, options: object, model: unknown): string;
  handleSequelizeMethod(method: object): string;
}

/** The functions of each hook, by its name. */
type Hooks = Record<string, unknown[] | undefined>;

export interface OrmTransaction {
  sequelize: Orm;
  connection?: object;
  finished?: string;
}

export interface OrmModel {
  name: string;
  sequelize: Orm;
  prototype: object;
  options: {
    naturalKey?: string | string[] | null;
    scopes?: Record<string, unknown>;
    defaultScope?: { where?: object; attributes?: unknown[] | { exclude?: string[] } };
    hooks?: Hooks;
    getterMethods?: Record<string, unknown>;
    setterMethods?: Record<string, unknown>;
  };
  rawAttributes: Record<string, OrmAttribute>;
  primaryKeyAttributes: string[];
  associations: Record<string, OrmAssociation>;
  _timestampAttributes: { createdAt?: string; updatedAt?: string; deletedAt?: string };
  _versionAttribute?: string;
  _scope?: { where?: object; include?: unknown; attributes?: unknown };
  getTableName(): string | { tableName: string; schema?: string; delimiter?: string };
  build(values: Record<string, unknown>, options: { raw: boolean; isNewRecord: boolean }): OrmInstance;
  runHooks(name: string, instance: OrmInstance, options: object): Promise<void>;
  scope(...names: string[]): OrmModel;
  findAll(options: object): Promise<unknown>;
}

export interface OrmAttribute {
  field?: string;
  type: string | { key?: string; fields?: string[] };
  allowNull?: boolean;
  autoIncrement?: boolean;
  defaultValue?: unknown;
  references?: { model?: string | { tableName: string; schema?: string }; key?: string };
  get?: unknown;
  set?: unknown;
}

export interface OrmAssociation {
  associationType: "BelongsTo" | "HasOne" | "HasMany" | "BelongsToMany";
  as: string;
  source: OrmModel;
  target: OrmModel;
  foreignKey: string;
  otherKey?: string;
  sourceKey?: string;
  targetKey?: string;
  scope?: Record<string, unknown>;
  through?: { model: OrmModel; scope?: Record<string, unknown> };
  options: { constraints?: boolean };
}

export interface OrmInstance {
  constructor: OrmModel;
  get(name: string): unknown;
  getDataValue(name: string): unknown;
  setDataValue(name: string, value: unknown): void;
  set(name: string, value: unknown): unknown;
  validate(options: { skip: string[]; hooks: false }): Promise<unknown>;
}
