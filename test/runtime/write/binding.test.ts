import { Effect, Schema } from "effect"
import { Column, Entity, Filter, Query, Repo } from "effect-record"
import { expect } from "vitest"
import { columnTypes } from "../../reliability/differential/columnTypes.ts"
import { matches } from "../../reliability/differential/outcome.ts"
import { eachDatabase } from "../../support/databases.ts"
import { logsOf } from "../../support/telemetry.ts"
import { traced } from "./support.ts"

type Fields = Record<string, Schema.Codec<unknown, unknown>>

const entityOf = (table: string, fields: Record<string, Schema.Top>) =>
  Entity.make(Schema.Struct({ id: Schema.Int, ...fields } as Fields), {
    table,
    primaryKey: "id",
    generated: { id: "increment" },
  })

const columns = columnTypes.map((type, at) => ({ ...type, field: `c${at}` }))
const Everything = entityOf("everything", Object.fromEntries(columns.map((c) => [c.field, Schema.NullOr(c.schema)])))
const inOrder = Query.from(Everything).pipe(Query.orderBy(Everything.columns.id))

/** Which of a type's edge values each row has: runs of one, with and without NULL between. */
const pattern = [null, 0, 0, null, 0, 1, 1, null, null, 1, 0]
const rowsOf = (picks: typeof pattern) =>
  picks.map((pick, at) => ({
    id: at + 1,
    ...Object.fromEntries(columns.map(({ field, edges }) => [field, pick === null ? null : edges[pick]])),
  }))

const Texts = entityOf("texts", { body: Schema.String })
const Documents = entityOf("documents", { body: Column.Json(Schema.Unknown) })

eachDatabase("binding many rows", (db) => {
  const expectStored = (rows: unknown) =>
    Effect.map(Repo.all(inOrder), (found) => expect(matches(rows, found) ? rows : found).toBe(rows))

  db.test("a value that repeats is written to each of its rows, and to no other", [Everything], function* () {
    const [rows, reversed] = [rowsOf(pattern), rowsOf(pattern.toReversed())]
    yield* Repo.insertMany(Everything, rows)
    yield* expectStored(rows)
    yield* Repo.upsertMany(Everything, reversed)
    yield* expectStored(reversed)
    yield* Repo.updateMany(Everything, rows)
    yield* expectStored(rows)
  })

  db.test("rows and lists of one column keep the edge values of every type", [Everything], function* () {
    for (const { field, edges, kind, name } of columns) {
      const values = [...edges, null]
      const ids = yield* Repo.insertMany(Everything, values.map((value) => ({ [field]: value })))
      const stored = yield* Repo.getMany(Everything, ids)
      expect(matches(values, stored.map((row) => row[field])), name).toBe(true)
      if (kind === "json") continue
      const [first] = edges
      const rest = edges.filter((edge) => !matches(first, edge))
      const count = (filter: typeof Filter.in) => Repo.count(Everything, filter(Everything.columns[field], rest))
      expect([yield* count(Filter.in), yield* count(Filter.notIn)], name)
        .toEqual([rest.length, edges.length - rest.length])
    }
  })

  db.test("text with quotes stays as it is, whatever stands beside them", [Texts], function* () {
    const others = ["", "\\", "\n", "\t", "\u0001", "\u007f", "\u2028", "é", "😀", "/", "\\n", "\\u0041"]
    const bodies = others.map((other) => `"${other}"${other}`)
    const ids = yield* Repo.insertMany(Texts, bodies.map((body) => ({ body })))
    expect((yield* Repo.getMany(Texts, ids)).map(({ body }) => body)).toEqual(bodies)
  })

  // Only there can a value pass its schema and fail when it is bound.
  if (db.name !== "mysql") return

  db.test("a value that cannot be bound for a later statement undoes the earlier ones", [Documents], function* () {
    const deep = JSON.parse(`${"[".repeat(101)}${"]".repeat(101)}`)
    const rows = Array.from({ length: 2100 }, (_, at) => ({ id: at + 1, body: at < 2099 ? 0 : deep }))
    const logs = yield* logsOf(Effect.gen(function* () {
      const { result, statements } = yield* traced(Effect.flip(Repo.insertMany(Documents, rows)))
      expect(result._tag).toBe("Unsupported")
      expect(statements.filter((sql) => sql.startsWith("INSERT"))).not.toEqual([])
      // The earlier statement fails too, so no one asks how the binding went.
      const both = yield* Effect.flip(Repo.insertMany(Documents, rows.with(1, rows[0])))
      expect(both._tag).toBe("UniqueViolation")
    }))
    expect(logs).toEqual([])
    expect(yield* Repo.count(Documents)).toBe(0)
  })
})
