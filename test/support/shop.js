// A schema with no framework behind it, and two shops whose ids overlap and mean different things.

export const SHOP = `
  CREATE TABLE countries (code varchar(2) PRIMARY KEY, name varchar(50) NOT NULL);
  CREATE TABLE authors (id {id}, email varchar(100) NOT NULL UNIQUE, name varchar(100) NOT NULL,
    country_id varchar(2) REFERENCES countries (code), mentor_id int REFERENCES authors (id));
  CREATE TABLE books (id {id}, title varchar(100) NOT NULL, author_id int NOT NULL REFERENCES authors (id),
    price decimal(8, 2), UNIQUE (title, author_id));
  CREATE TABLE editions (book_id int PRIMARY KEY REFERENCES books (id), pages int NOT NULL);
  CREATE TABLE tags (id {id}, name varchar(50) NOT NULL UNIQUE);
  CREATE TABLE book_tags (book_id int NOT NULL REFERENCES books (id), tag_id int NOT NULL REFERENCES tags (id),
    PRIMARY KEY (book_id, tag_id));
  CREATE TABLE orders (id {id}, reference varchar(50) NOT NULL, author_id int REFERENCES authors (id));
  CREATE TABLE order_lines (id {id}, order_id int NOT NULL REFERENCES orders (id), book_id int NOT NULL REFERENCES books (id),
    quantity int NOT NULL DEFAULT 1 CHECK (quantity > 0));
  CREATE TABLE comments (id {id}, body varchar(100) NOT NULL, subject_type varchar(30), subject_id int)`;

export const OURS = `
  INSERT INTO countries VALUES ('NO', 'Norway');
  INSERT INTO authors VALUES (1, 'a@example.org', 'A', 'NO', NULL), (2, 'shared@example.org', 'Shared', 'NO', NULL);
  INSERT INTO books VALUES (1, 'Ours', 1, 10.50), (2, 'Common', 2, 20.00);
  INSERT INTO editions VALUES (1, 100);
  INSERT INTO tags VALUES (1, 'old'), (2, 'both');
  INSERT INTO book_tags VALUES (1, 1), (2, 2);
  INSERT INTO orders VALUES (1, 'our order', 1);
  INSERT INTO order_lines VALUES (1, 1, 1, 1);
  INSERT INTO comments VALUES (1, 'on our book', 'Book', 1)`;

export const THEIRS = `
  INSERT INTO countries VALUES ('NO', 'Norway'), ('JP', 'Japan');
  INSERT INTO authors VALUES (1, 'shared@example.org', 'Shared', 'NO', NULL), (3, 'c@example.org', 'C', NULL, 1);
  INSERT INTO authors VALUES (2, 'b@example.org', 'B', 'JP', 3);
  INSERT INTO books VALUES (1, 'Common', 1, 20.00), (2, 'Theirs', 2, 5.25), (3, 'Common', 3, NULL);
  INSERT INTO editions VALUES (1, 200), (2, 300);
  INSERT INTO tags VALUES (1, 'both'), (2, 'new');
  INSERT INTO book_tags VALUES (1, 1), (1, 2), (2, 2);
  INSERT INTO orders VALUES (1, 'their order', 2);
  INSERT INTO order_lines VALUES (1, 1, 1, 2), (2, 1, 2, 3);
  INSERT INTO comments VALUES (1, 'on their book', 'Book', 2), (2, 'on an author', 'Author', 1),
    (3, 'on their order', 'Order', 1), (4, 'on nothing', NULL, NULL)`;

const BOOK = "(SELECT b.title || ' by ' || a.email FROM books b JOIN authors a ON a.id = b.author_id WHERE b.id = %)";
const book = (id) => BOOK.replace("%", id);
const author = (id) => `(SELECT email FROM authors WHERE id = ${id})`;
const order = (id) => `(SELECT reference FROM orders WHERE id = ${id})`;

const MEANINGS = {
  countries: "code, name",
  authors: `email, name, country_id, ${author("x.mentor_id")}`,
  books: `${book("x.id")}, CAST(price * 100 AS DECIMAL(10, 0))`,
  editions: `${book("x.book_id")}, pages`,
  tags: "name",
  book_tags: `${book("x.book_id")}, (SELECT name FROM tags WHERE id = x.tag_id)`,
  orders: `reference, ${author("x.author_id")}`,
  order_lines: `${order("x.order_id")}, ${book("x.book_id")}, quantity`,
  comments: `body, CASE subject_type WHEN 'Book' THEN ${book("x.subject_id")} WHEN 'Author' THEN ${author("x.subject_id")} ELSE ${order("x.subject_id")} END`,
};

/** Every row, with each id replaced by what it points at. */
export async function meaning(database) {
  const lines = [];
  for (const [table, columns] of Object.entries(MEANINGS))
    lines.push(...(await database.rows(`SELECT '${table}', ${columns} FROM ${table} x`)));
  return lines.sort();
}

export const union = (...lists) => [...new Set(lists.flat())].sort();
