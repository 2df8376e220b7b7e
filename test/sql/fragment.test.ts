import { Result, Schema } from "effect"
import { Column, Entity, Filter, Query, SqlFragment } from "effect-record"
import { describe, expect, it } from "vitest"

const { compile, debug, empty, identifier, join, json, list, named, raw, sql, tuples } = SqlFragment
const dialects = ["pg", "mysql", "sqlite"] as const

const Users = Entity.make(Schema.Struct({ id: Schema.Int, fullName: Column.Varchar(9) }), { table: "users" })
const { id, fullName } = Users.columns

const compiled = (fragment: SqlFragment.SqlFragment, dialect: SqlFragment.Dialect = "pg") =>
  Result.getOrThrow(compile(fragment, dialect))

describe("SqlFragment", () => {
  it("binds values, and quotes tables and columns, for each dialect", () => {
    const fragment = sql`SELECT ${fullName} FROM ${Users} WHERE ${id} = ${1} OR x = ${"'; --"}`
    expect(dialects.map((dialect) => compiled(fragment, dialect))).toEqual([
      { sql: `SELECT "users"."full_name" FROM "users" WHERE "users"."id" = $1 OR x = $2`, params: [1, "'; --"] },
      { sql: "SELECT `users`.`full_name` FROM `users` WHERE `users`.`id` = ? OR x = ?", params: [1, "'; --"] },
      { sql: `SELECT "users"."full_name" FROM "users" WHERE "users"."id" = ? OR x = ?`, params: [1n, "'; --"] },
    ])
  })

  it("numbers the parameters of nested and reused fragments in the order of the text", () => {
    const inner = sql`(${"b"} || ${"c"})`
    expect(compiled(sql`${"a"} ${inner} ${"d"} ${inner}`)).toEqual({
      sql: "$1 ($2 || $3) $4 ($5 || $6)",
      params: ["a", "b", "c", "d", "b", "c"],
    })
  })

  it("writes out filters and queries", () => {
    const query = Query.from(Users).pipe(Query.where({ fullName: "a" }), Query.select({ id }))
    const { sql: text, params } = compiled(sql`${Filter.gt(id, 1)} AND ${2} IN ${query}`)
    expect(text).toMatch(/^\("users"."id" > \$1\) AND \$2 IN \(SELECT .* WHERE "users"."full_name" = \$3\)$/)
    expect(params).toEqual([1, 2, "a"])
  })

  it("joins parts, and passes over empty ones", () => {
    expect(compiled(join([empty, sql`a = ${1}`, empty, raw("b")], " AND ")).sql).toBe("a = $1 AND b")
    expect(compiled(join(new Set(["x", "", null])))).toEqual({ sql: "$1, $2, $3", params: ["x", "", null] })
    expect(compiled(join(["a", "b", "c"], sql` || ${"-"} || `), "sqlite").params).toEqual(["a", "-", "b", "-", "c"])
    expect(compiled(join([])).sql).toBe("")
  })

  it("makes lists and tuples", () => {
    expect(compiled(sql`${list([1, raw("DEFAULT")])} ${tuples([[2, "a"], [3, null]])}`)).toEqual({
      sql: "($1, DEFAULT) ($2, $3), ($4, $5)",
      params: [1, 2, "a", 3, null],
    })
  })

  it("quotes identifiers", () => {
    expect(compiled(identifier("a.b", 'c"d`', fullName)).sql).toBe('"a.b"."c""d`"."full_name"')
    expect(compiled(identifier("a.b", 'c"d`?'), "mysql").sql).toBe('`a.b`.`c"d``?`')
  })

  it("finds named parameters only in code", () => {
    const text =
      `SELECT :a::int, ':a', ":a", $x$ :a $x$, E'\\':a', v[1:n], :größe /* :b */ -- :b\nWHERE x IN (:ids, :a)`
    expect(compiled(named(text, { a: 1, größe: 2, ids: [3, 4], unused: 5 }))).toEqual({
      sql: `SELECT $1::int, ':a', ":a", $x$ :a $x$, E'\\':a', v[1:n], $2 /* :b */ -- :b\nWHERE x IN ($3, $4, $5)`,
      params: [1, 2, 3, 4, 1],
    })
    for (const text of ["x IN (:ids)", "x IN :ids", "x IN ( :ids )"]) {
      expect(compiled(named(text, { ids: [1, 2] })).sql.replaceAll(" ", "")).toBe("xIN($1,$2)")
    }
  })

  it("takes a pasted no-break space for a space, except in a string", () => {
    expect(compiled(named("SELECT\u00a0:a,\u202f'\u00a0'", { a: 1 })).sql).toBe("SELECT $1, '\u00a0'")
  })

  it("writes the values in for debugging", () => {
    const fragment = sql`${"it's"}, 1 -${-2}, ${null}, ${true}, ${new Uint8Array([10])}, ${new Date(5)}, ${json(["a"])}`
    expect(debug(fragment)).toBe(
      `'it''s', 1 -(-2), NULL, TRUE, decode('0a', 'hex'), '1970-01-01T00:00:00.005Z', '["a"]'`,
    )
    expect(debug(fragment, "sqlite")).toBe(`'it''s', 1 -(-2), NULL, 1, X'0a', '1970-01-01 00:00:00.005', '["a"]'`)
    expect(debug(sql`${undefined}`)).toBe("-- InvalidQuery: A value is undefined. Pass null for NULL.")
  })

  const deep = Array.from({ length: 20_000 }).reduce<SqlFragment.SqlFragment>((inner) => sql`${inner}, 1`, empty)

  it.each<[string, () => SqlFragment.SqlFragment]>([
    ["undefined", () => sql`${undefined}`],
    ["not an SQL value", () => sql`${{ a: 1 }}`],
    ["not an SQL value", () => sql`${[1]}`],
    ["not an SQL value", () => sql`${Symbol()}`],
    ["finite", () => sql`${NaN}`],
    ["years 1 to 9999", () => sql`${new Date(NaN)}`],
    ["U+0000", () => sql`${"\0"}`],
    ["U+0000", () => raw("\0")],
    ["cannot be empty", () => identifier("")],
    ["inside quotes", () => sql`SELECT '%${"a"}%'`],
    ["or a comment", () => sql`SELECT 1 -- ${"a"}`],
    ["one statement", () => sql`SELECT 1; SELECT 2`],
    ["empty list", () => sql`VALUES ${list([])}`],
    ["empty list of rows", () => tuples([])],
    ["Expected an array", () => list("abc")],
    ["Expected an array", () => tuples(["ab"])],
    // @ts-expect-error: as from JavaScript
    ["Expected an array", () => join(undefined)],
    // @ts-expect-error: as from JavaScript
    ["template tag", () => sql("SELECT 1")],
    ["JSON value", () => json(1n)],
    ["JSON value", () => json({ at: new Date(0) })],
    ["JSON value", () => json(undefined)],
    [":b, which has no value", () => named(":a, :b", { a: 1 })],
    [":toString, which has no value", () => named(":toString", {})],
    ["nested more than", () => deep],
  ])("carries a bad input as InvalidQuery: %s", (message, build) => {
    for (const dialect of dialects) {
      expect(compile(build(), dialect)).toMatchObject({
        failure: { _tag: "InvalidQuery", message: expect.stringContaining(message) },
      })
    }
  })

  it.each(
    [["pg", "$1"], ["mysql", "?"], ["sqlite", "?"], ["sqlite", ":id"], ["sqlite", "@id"], ["sqlite", "$id"]] as const,
  )(
    "refuses a parameter mark of the database's own: %s %s",
    (dialect, mark) => {
      expect(compile(sql`SELECT ${raw(mark)}, ${1}`, dialect)).toMatchObject({ failure: { _tag: "InvalidQuery" } })
      expect(compiled(sql`SELECT '${raw(mark)}', a$1, ${"x"}`, dialect).params).toEqual(["x"])
    },
  )

  it("leaves PostgreSQL's own uses of ? and $1 alone", () => {
    for (const text of ["SELECT doc ? 'a'", "CREATE FUNCTION f(int) RETURNS int RETURN $1 + 1"]) {
      expect(compiled(raw(text)).sql).toBe(text)
    }
  })

  it("refuses more values than a statement takes", () => {
    for (const dialect of dialects) {
      expect(compile(list(Array(70_000).fill(1)), dialect)).toMatchObject({ failure: { _tag: "Unsupported" } })
    }
  })
})
