/** Rows numbered from 1, as a subquery with the column `n`. */
export const series = (size) =>
  `(WITH RECURSIVE s (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < ${size}) SELECT n FROM s) AS series`;
