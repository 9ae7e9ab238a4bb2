// Two clubs that both have an admin and a john, and that give one email address to members of different names.

export const CLUB = `CREATE TABLE members (id {id}, login varchar(8) NOT NULL UNIQUE, email varchar(20) UNIQUE, phone varchar(20));
  CREATE TABLE dues (id {id}, member_id int NOT NULL, note varchar(20), FOREIGN KEY (member_id) REFERENCES members (id))`;

const rows = (
  side,
  members,
) => `INSERT INTO members (login, email, phone) VALUES ${members.map(([login, email]) => `('${login}', '${email}', '${side}')`)};
  INSERT INTO dues (member_id, note) VALUES ${members.map(([login], at) => `(${at + 1}, '${side} ${login}')`)}`;

export const clubs = (world, options) =>
  world.databases(
    CLUB,
    [
      rows("ours", [
        ["admin", "admin@"],
        ["john", "john@ours"],
        ["mia", "mia@"],
        ["lee", "lee@"],
      ]),
      rows("theirs", [
        ["john", "john@theirs"],
        ["admin", "admin@"],
        ["m.ia", "mia@"],
        ["lee", "lee@"],
      ]),
    ],
    options,
  );

/** Whose each incoming row has become. */
export const DUES =
  "SELECT note, login, phone FROM dues JOIN members m ON m.id = member_id WHERE note LIKE 'theirs%' ORDER BY dues.id";
