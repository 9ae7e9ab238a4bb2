// A few of Redmine's tables, with the columns that these cases need.
import { everywhere } from "../support/harness.js";

const SCHEMA = `CREATE TABLE users (id {id}, type varchar(30), login varchar(30), lastname varchar(30));
  CREATE TABLE trackers (id {id}, name varchar(30), position int);
  CREATE TABLE enumerations (id {id}, type varchar(30), name varchar(30), project_id int);
  CREATE TABLE issues (id {id}, tracker_id int, priority_id int, author_id int, subject varchar(30), description text);
  CREATE TABLE journals (id {id}, journalized_type varchar(30), journalized_id int, user_id int, notes text);
  CREATE TABLE journal_details (id {id}, journal_id int, property varchar(30), prop_key varchar(30), old_value text, value text);
  CREATE TABLE custom_fields (id {id}, type varchar(30), name varchar(30), field_format varchar(30));
  CREATE TABLE custom_values (id {id}, customized_type varchar(30), customized_id int, custom_field_id int, value text);
  CREATE TABLE queries (id {id}, name varchar(30), filters text)`;

const filters = (field, tracker) =>
  `---\ncf_${field}:\n  :values:\n  - "1"\ntracker_id:\n  :operator: "="\n  :values:\n  - '${tracker}'\ndone_ratio:\n  :values:\n  - '1'\n`;

const OURS = `INSERT INTO users (type, login, lastname) VALUES ('AnonymousUser', '', 'Anonymous'), ('Group', '', 'Staff'), ('User', 'ana', 'A');
  INSERT INTO trackers (name, position) VALUES ('Feature', 1), ('Bug', 2);
  INSERT INTO enumerations (type, name) VALUES ('TimeEntryActivity', 'High'), ('IssuePriority', 'High');
  INSERT INTO custom_fields (type, name, field_format) VALUES ('IssueCustomField', 'Room', 'string');
  INSERT INTO issues (tracker_id, priority_id, author_id, subject) VALUES (1, 2, 3, 'ours')`;
const THEIRS = `INSERT INTO users (type, login, lastname) VALUES ('User', 'ana', 'A'), ('Group', '', 'Guests'), ('AnonymousUser', '', 'Anonymous');
  INSERT INTO trackers (name, position) VALUES ('Bug', 1);
  INSERT INTO enumerations (type, name) VALUES ('IssuePriority', 'High');
  INSERT INTO custom_fields (type, name, field_format) VALUES ('IssueCustomField', 'Tester', 'user'), ('IssueCustomField', 'Size', 'int');
  INSERT INTO issues (tracker_id, priority_id, author_id, subject, description) VALUES (1, 1, 1, 'first', ''), (1, 1, 3, 'second', 'After #1, by user#1, in colour:#1 <pre>at #1</pre>');
  INSERT INTO custom_values (customized_type, customized_id, custom_field_id, value) VALUES ('Issue', 1, 1, '1'), ('Issue', 1, 2, '1');
  INSERT INTO journals (journalized_type, journalized_id, user_id) VALUES ('Issue', 2, 1);
  INSERT INTO journal_details (journal_id, property, prop_key, value) VALUES (1, 'attr', 'assigned_to_id', '2'), (1, 'attr', 'done_ratio', '2');
  INSERT INTO queries (name, filters) VALUES ('bugs', '${filters(1, 1).replaceAll("'", "''")}')`;

everywhere("two installations of Redmine merge with its preset alone", async (t, world) => {
  const [ours, appended, theirs] = await world.databases(SCHEMA, [OURS, OURS, THEIRS]);
  const { message, report } = await ours.refuses(() => ours.merge(theirs), "QUESTION");
  t.deepEqual(
    [/Give --preset redmine/.test(message), report.preset, (await theirs.inspect()).preset],
    [true, "redmine", "redmine"],
  );

  await ours.merge(theirs, { preset: "redmine" });
  t.deepEqual(await ours.rows("SELECT lastname FROM users ORDER BY id"), ["Anonymous", "Staff", "A", "Guests"]);
  t.deepEqual(await ours.rows("SELECT * FROM issues WHERE id > 1 ORDER BY id"), [
    "2|2|2|3|first|",
    "3|2|2|1|second|After #2, by user#3, in colour:#1 <pre>at #1</pre>",
  ]);
  t.deepEqual(await ours.rows("SELECT customized_id, custom_field_id, value FROM custom_values ORDER BY id"), [
    "2|2|3",
    "2|3|1",
  ]);
  t.deepEqual(await ours.rows("SELECT value FROM journal_details ORDER BY id"), ["4", "2"]);
  t.is(await ours.value("SELECT filters FROM queries"), filters(2, 2));

  await appended.append(await theirs.dump({ preset: "redmine", naturalForeign: true }), { preset: "redmine" });
  t.deepEqual(await appended.objects(), await ours.objects());
});
