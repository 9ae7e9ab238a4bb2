import { everywhere } from "../support/harness.js";

const START = `CREATE TABLE posts (id {id}, title varchar(9)); CREATE TABLE tags (id {id}, word varchar(9) NOT NULL UNIQUE);
  CREATE TABLE replies (id {id}, post_id int, body varchar(9)); CREATE TABLE views (id {id}, post_id int, place varchar(9));
  CREATE TABLE notes (id {id}, about_type varchar(9), about_id int, body varchar(9));
  CREATE TABLE marks (post_id int NOT NULL, tag_id int NOT NULL, memo varchar(9), PRIMARY KEY (post_id, tag_id));
  INSERT INTO posts (title) VALUES ('a'), ('b'), ('c'), ('d'); INSERT INTO tags (word) VALUES ('x'), ('y'), ('z');
  INSERT INTO replies (post_id, body) VALUES (1, 'a'), (2, 'b'), (3, 'spam'), (4, 'd'); INSERT INTO views (post_id, place) VALUES (1, 'a'), (4, 'd');
  INSERT INTO notes (about_type, about_id, body) VALUES ('replies', 1, 'a'), ('replies', 2, 'b'), ('replies', 4, 'd');
  INSERT INTO marks (post_id, tag_id) VALUES (1, 1), (1, 2), (2, 1), (4, 3)`;
const EDIT = "UPDATE posts SET title = 'edited' WHERE id = 1";
const DELETE = `DELETE FROM posts WHERE id < 3; DELETE FROM tags WHERE id = 2; DELETE FROM replies WHERE id < 4;
  DELETE FROM views WHERE id = 1; DELETE FROM notes WHERE id < 3; DELETE FROM marks WHERE post_id < 3`;
const config = {
  models: {
    replies: { references: { post_id: "posts" }, partOf: ["post_id"] },
    views: { references: { post_id: "posts" } },
    notes: { generic: { about: { type: "about_type", id: "about_id" } }, partOf: ["about_id"] },
    marks: { references: { post_id: "posts", tag_id: "tags" }, partOf: ["post_id", "tag_id"] },
  },
};
const AFTER = {
  marks: ["1|1|NULL", "4|3|NULL"],
  notes: ["1|replies|1|a", "3|replies|4|d"],
  posts: ["1|edited", "3|c", "4|d"],
  replies: ["1|1|a", "4|4|d"],
  tags: ["1|x", "3|z"],
  views: ["2|4|d"],
};

for (const [title, onConflict, ours, theirs] of [
  ["is kept", "keep", EDIT, DELETE],
  ["comes back", "update", DELETE, EDIT],
]) {
  everywhere(`a row that ${title} has its parts and theirs, but no link to a row that is gone`, async (t, world) => {
    const [base, recorded, byBase, other] = await world.databases(START, ["", "", ours, ""], { config });
    await recorded.merge(other, { base: base.url, source: "s" });
    await recorded.exec(ours);
    await other.exec(theirs);
    await recorded.merge(other, { source: "s", deletes: true, onConflict });
    await recorded.merge(other, { source: "s", deletes: true });
    world.unverified();
    await byBase.merge(other, { base: base.url, deletes: true, onConflict });
    t.deepEqual(await byBase.content(), AFTER);
    t.deepEqual({ ...(await recorded.content()), dbgraft_sources: [] }, { ...AFTER, dbgraft_sources: [] });
  });
}
