import { expect, it } from "vitest"
import { mysql } from "../../src/sql/dialects/mysql/index.ts"
import { pg } from "../../src/sql/dialects/pg/index.ts"
import { readsOnly } from "../../src/sql/internal/handWritten/readsOnly.ts"

it("takes a plain query for one that only reads", () => {
  const queries = [
    "select count(*), coalesce(max(id), 0) from items where id in (1, 2);",
    "-- update nothing\nWITH few AS (SELECT 'delete; f(' AS \"for\") SELECT (1 + 2) * (3) FROM few",
  ]
  expect(queries.filter((sql) => !readsOnly(sql, pg))).toEqual([])
})

it("doubts whatever could write, lock or depend on a session", () => {
  const anywhere = [
    "",
    "CALL tidy",
    "WITH gone AS (DELETE FROM items RETURNING id) SELECT id FROM gone",
    "SELECT id INTO copy FROM items",
    "SELECT id FROM items FOR NO KEY UPDATE",
    "SELECT id FROM items LOCK IN SHARE MODE",
    "SELECT nextval('ids')",
    "SELECT NEXT VALUE FOR ids",
    "SELECT tidy /* later */ (1)",
    'SELECT "tidy"(1)',
    "SELECT mine.count(1)",
    "SELECT 1; TRUNCATE items",
  ]
  expect(anywhere.filter((sql) => readsOnly(sql, pg))).toEqual([])
  const onMysql = [...anywhere, "SELECT @n := 1", "SELECT 1 /*! , tidy() */"]
  expect(onMysql.filter((sql) => readsOnly(sql, mysql.mariadb))).toEqual([])
})
