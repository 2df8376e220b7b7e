/** Each is beyond what people write, and within what every database takes. docs/limits.md lists them. */
export const limits = {
  /** Operators inside each other. */
  depth: 100,
  /** Conditions side by side in one AND or OR. */
  width: 30_000,
  /** Columns, values and operators in one expression or subquery. One that is used twice counts twice. */
  size: 200_000,
  arguments: 100,
  branches: 1000,
  /** Queries inside each other. MariaDB stops at 63, and the compiler adds some of its own. */
  queries: 32,
  /** Those of them that stand in an expression, whose depths SQLite adds up. */
  subqueries: 16,
  /** MariaDB joins 61 tables. */
  joins: 50,
  /** PostgreSQL selects 1,664 values, with the keys of the order. */
  selected: 1500,
  keys: 1000,
  fragments: 500,
  /** Characters in the SQL of one expression. Some dialects repeat an argument, and so multiply it at each level. */
  sqlLength: 8_000_000,
  jsonDepth: 256,
  pageSize: 100_000,
  cursorLength: 1_000_000,
} as const
