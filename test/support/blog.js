// A Sequelize application with one of each thing that such applications do.
import { createHash } from "node:crypto";
import { DataTypes, Model, Op, Sequelize } from "sequelize";

export const hash = (text) => createHash("sha256").update(text).digest("hex");

export function defineBlog(sequelize) {
  class User extends Model {
    get initials() {
      return `${this.firstName[0]}.${this.lastName[0]}.`;
    }
  }
  User.init(
    {
      email: { type: DataTypes.STRING, allowNull: false, unique: true, field: "e_mail", validate: { isEmail: true } },
      firstName: { type: DataTypes.STRING, defaultValue: "Anonymous" },
      lastName: DataTypes.STRING,
      password: {
        type: DataTypes.STRING,
        set(value) {
          this.setDataValue("password", hash(value));
        },
      },
      fullName: {
        type: DataTypes.VIRTUAL(DataTypes.STRING, ["firstName", "lastName"]),
        get() {
          return `${this.firstName} ${this.lastName}`;
        },
      },
      isAdmin: { type: DataTypes.BOOLEAN, allowNull: false, defaultValue: false },
      settings: DataTypes.JSON,
      token: { type: DataTypes.UUID, defaultValue: DataTypes.UUIDV4 },
    },
    { sequelize, modelName: "User", tableName: "app users", underscored: true, paranoid: true },
  );
  User.beforeCreate((user) => (user.lastName ??= "set by a hook"));
  const Role = sequelize.define("Role", { name: DataTypes.STRING }, { timestamps: false, naturalKey: ["name"] });
  const Post = sequelize.define(
    "Post",
    {
      slug: { type: DataTypes.STRING, allowNull: false, unique: true },
      order: DataTypes.INTEGER,
      status: { type: DataTypes.ENUM("draft", "live"), defaultValue: "live" },
      day: DataTypes.DATEONLY,
    },
    {
      defaultScope: { where: { status: "live" }, attributes: { exclude: ["order"] } },
      scopes: {
        early: { where: { order: { [Op.lt]: 2 } } },
        byAdmins: () => ({ include: [{ model: User, as: "writer", where: { isAdmin: true } }] }),
      },
    },
  );
  const Image = sequelize.define("Image", { url: DataTypes.STRING }, { timestamps: false });
  const Note = sequelize.define("Note", { text: DataTypes.STRING, about: DataTypes.STRING }, { timestamps: false });
  const Tag = sequelize.define(
    "Tag",
    { name: { type: DataTypes.STRING, allowNull: false, unique: true } },
    { timestamps: false },
  );
  const Tagging = sequelize.define(
    "Tagging",
    {
      id: { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true },
      tagId: { type: DataTypes.INTEGER, unique: "once" },
      taggableId: { type: DataTypes.INTEGER, unique: "once", references: null },
      taggableType: { type: DataTypes.STRING, unique: "once" },
    },
    { timestamps: false },
  );
  const Review = sequelize.define("Review", { stars: DataTypes.INTEGER });

  Post.belongsTo(User, { as: "writer", foreignKey: { name: "writtenBy", field: "written_by" } });
  User.hasMany(Post, { as: "posts", foreignKey: "writtenBy" });
  User.belongsTo(User, { as: "boss" });
  User.belongsToMany(Role, { as: "roles", through: "user_roles", timestamps: false });
  Role.belongsToMany(User, { as: "users", through: "user_roles", timestamps: false });
  User.belongsToMany(Post, { as: "reviewed", through: Review });
  Post.belongsToMany(User, { as: "reviewers", through: Review });
  for (const [model, name] of [
    [Post, "post"],
    [Image, "image"],
  ]) {
    model.hasMany(Note, { as: "notes", foreignKey: "target", constraints: false, scope: { about: `a ${name}` } });
    Note.belongsTo(model, { as: name, foreignKey: "target", constraints: false });
    model.belongsToMany(Tag, {
      as: "tags",
      through: { model: Tagging, unique: false, scope: { taggableType: name } },
      foreignKey: "taggableId",
      otherKey: "tagId",
      constraints: false,
    });
    Tag.belongsToMany(model, {
      as: `${name}s`,
      through: { model: Tagging, unique: false },
      foreignKey: "tagId",
      otherKey: "taggableId",
      constraints: false,
    });
  }
  return sequelize;
}

/** A test database with the blog's tables. dbgraft finds it through the models' own connection. */
export async function createBlog(world, options = {}, define = defineBlog) {
  const database = await world.database();
  const { url } = database;
  const settings = { logging: false, ...options };
  const sequelize = url.startsWith("sqlite:")
    ? new Sequelize({ dialect: "sqlite", storage: url.slice(7), ...settings })
    : new Sequelize(url.replace(/^\w+/, options.dialect ?? "$&"), settings);
  world.t.teardown(() => sequelize.close());
  await define(sequelize).sync();
  database.options = { models: sequelize, database: undefined };
  return Object.assign(database, { sequelize, ...sequelize.models });
}

/** Rows named after the site, and some that every site has, under ids that depend on the site. */
export async function fillBlog({ User, Role, Post, Image, Tag }, site) {
  const inOrder = async (model, rows) => {
    const made = [];
    for (const row of site === "a" ? rows : rows.toReversed()) made.push(await model.create(row));
    return site === "a" ? made : made.toReversed();
  };
  const token = "11111111-1111-4111-8111-111111111111";
  const [shared, own] = await inOrder(User, [
    {
      email: "shared@example.org",
      firstName: "Sam",
      lastName: "Shared",
      password: "secret",
      isAdmin: true,
      token,
      settings: { theme: "dark" },
    },
    { email: `${site}@example.org`, firstName: "Own", lastName: site, password: site, token },
  ]);
  const [editor, special] = await inOrder(Role, [{ name: "editor" }, { name: `role ${site}` }]);
  const [live, draft] = await inOrder(Post, [
    { slug: `live ${site}`, order: 1, writtenBy: shared.id, day: "2020-02-29" },
    { slug: `draft ${site}`, order: 2, writtenBy: own.id, status: "draft" },
  ]);
  const [tag] = await inOrder(Tag, [{ name: "shared" }, { name: `tag ${site}` }]);
  const image = await Image.create({ url: `${site}.png` });
  await own.setBoss(shared);
  await own.setRoles([editor, special]);
  await shared.addReviewed(draft, { through: { stars: 4 } });
  for (const subject of [live, image]) {
    await subject.createNote({ text: `on ${subject.slug ?? subject.url}` });
    await subject.addTag(tag);
  }
  await own.destroy();
}

/** What the application itself sees, without ids. */
export async function readBlog({ User, Post, Image }) {
  const names = (rows, name) => rows.map((row) => row[name]).sort();
  const lines = [];
  for (const user of await User.findAll({ paranoid: false })) {
    const boss = await user.getBoss();
    lines.push([
      user.email,
      user.fullName,
      user.password,
      user.isAdmin,
      user.settings,
      user.token,
      user.isSoftDeleted(),
      boss?.email,
      names(await user.getRoles(), "name"),
    ]);
  }
  for (const post of await Post.unscoped().findAll()) {
    const reviews = (await post.getReviewers()).map((user) => [user.email, user.Review.stars]);
    lines.push([
      post.slug,
      post.order,
      post.status,
      post.day,
      post.createdAt,
      (await post.getWriter({ paranoid: false }))?.email,
      reviews,
    ]);
  }
  for (const subject of [...(await Post.unscoped().findAll()), ...(await Image.findAll())]) {
    lines.push([
      subject.slug ?? subject.url,
      names(await subject.getNotes(), "text"),
      names(await subject.getTags(), "name"),
    ]);
  }
  return lines.map((line) => JSON.stringify(line)).sort();
}
