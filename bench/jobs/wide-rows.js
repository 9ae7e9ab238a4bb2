const ROWS = 50;
const ROW_BYTES = 4 * 1024 * 1024;

/** These are here for their memory. */
export async function wideRowJobs(workshop) {
  const table = "CREATE TABLE pages (id {id}, name varchar(20) NOT NULL UNIQUE, body text NOT NULL)";
  const dbgraft = workshop.dbgraftWith({});
  const line = 'A line of "text", with an é.\n';
  const body = line.repeat(Math.ceil(ROW_BYTES / Buffer.byteLength(line)));
  const blank = await workshop.create(table);
  const source = await workshop.create(`${table};
    WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${ROWS})
    INSERT INTO pages (name, body) SELECT 'page ' || n, n || '${body}' FROM numbers`);
  const fixture = workshop.file("wide.json");
  const into = (...words) => workshop.onCopy(blank, (copy) => dbgraft(copy, ...words));
  const suffix = `of ${ROWS} rows of 4 MB`;
  return [
    { name: `\`dumpdata\` ${suffix}`, run: () => dbgraft(source, "dumpdata", "-o", fixture) },
    { name: `\`loaddata\` ${suffix}`, run: () => into("loaddata", fixture) },
    { name: `\`merge\` ${suffix}`, run: () => into("merge", source) },
  ];
}
