import { it } from "@effect/vitest"
import { Effect, Option, Result, Schema, Stream } from "effect"
import { Column, Entity, Repo, SqlFile } from "effect-record"
import { Buffer } from "node:buffer"
import { describe, expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const queriesOf = (content: string | Uint8Array, name?: string) =>
  Object.fromEntries(Result.getOrThrow(SqlFile.parse(content, name)).queries)

describe("SqlFile.parse", () => {
  const text = "-- name: a\nSELECT 'é😀\n';\n\n  --NAME :b :one\nSELECT 2\n"
  const utf16 = (text: string) => Buffer.from(text, "utf16le")

  it.each<[string, string | Uint8Array]>([
    ["text", text],
    ["text with a byte-order mark", `\ufeff${text}`],
    ["UTF-8 with a byte-order mark", Buffer.from(`\ufeff${text}`)],
    ["CRLF", Buffer.from(text.replaceAll("\n", "\r\n"))],
    ["CR", text.replaceAll("\n", "\r")],
    ["UTF-16LE", utf16(`\ufeff${text}`)],
    ["UTF-16BE", utf16(`\ufeff${text}`).swap16()],
    ["UTF-16LE without a mark", utf16(text)],
    ["UTF-16BE without a mark", utf16(text).swap16()],
    ["two files joined", `\ufeff${text.replace("  --NAME", "\ufeff--NAME")}`],
    ["Ctrl-Z at the end", `${text}\x1a`],
  ])("reads %s", (_, content) => {
    expect(queriesOf(content)).toEqual({ a: "SELECT 'é😀\n';", b: "SELECT 2" })
  })

  it("names a lone query after its file", () => {
    expect(queriesOf("SELECT 1\n", "C:\\sql\\top users.SQL")).toEqual({ "top users": "SELECT 1" })
  })

  it("does not take two lines for one header", () => {
    expect(queriesOf("SELECT a, --\nname :b")).toEqual({ query: "SELECT a, --\nname :b" })
  })

  it.each<[string | Uint8Array, string]>([
    [Buffer.from("SELECT 'é'", "latin1"), "not UTF-8 or UTF-16"],
    ["SELECT 1;\n-- name: a\nSELECT 2", "SQL before the first"],
    ["-- name:\nSELECT 1", "a name of one word"],
    ["-- name: a\nSELECT id,\n  -- name: as shown on screen\n  name FROM t", `"-- name: as shown on screen"`],
    ["-- name: a\nSELECT 1\n-- name: a\nSELECT 2", `two queries are named "a"`],
    ["-- name: a\n/* later */\n-- name: b\nSELECT 2", `"a" has no SQL`],
    ["", "has no SQL"],
  ])("refuses %j", (content, message) => {
    expect(SqlFile.parse(content)).toMatchObject({
      failure: { _tag: "InvalidQuery", message: expect.stringContaining(message) },
    })
  })

  it.effect("a missing file is a typed error that names it", () =>
    Effect.map(Effect.flip(SqlFile.load("missing.sql")), (error) => expect(error.message).toContain("missing.sql")))
})

const Plan = Schema.Literals(["free", "pro"])
const Tags = Schema.Array(Schema.String)
const Users = Entity.make(
  Schema.Struct({ id: Schema.Int, name: Schema.String, plan: Plan, token: Column.Uuid, tags: Tags }),
  { table: "users" },
)
const users = (["free", "pro", "pro"] as const).map((plan, id) => (
  { id, name: `u${id}`, plan, token: `0189abcd-ef01-7234-89ab-cdef0123456${id}`, tags: [] }
))
const setUp = Effect.andThen(
  Repo.insertMany(Users, users),
  SqlFile.load(new URL("fixtures/users.sql", import.meta.url)),
)

eachDatabase("SqlFile", (db) => {
  db.test("many rows, an optional row, one row and a stream", [Users], function* () {
    const file = yield* setUp
    const byPlan = SqlFile.query(file, "byPlan", { params: Schema.Struct({ plan: Plan }), result: Users })
    expect(yield* byPlan.all({ plan: "pro" })).toEqual(users.slice(1))
    expect(yield* byPlan.first({ plan: "pro" })).toEqual(Option.some(users[1]))
    expect(yield* byPlan.one({ plan: "free" })).toEqual(users[0])
    expect((yield* Effect.flip(byPlan.one({ plan: "pro" })))._tag).toBe("TooManyRows")
    expect(yield* Stream.runCollect(byPlan.stream({ plan: "pro" }, { batchSize: 1 }))).toEqual(users.slice(1))

    yield* Repo.delete(Users, 0)
    expect(yield* byPlan.first({ plan: "free" })).toEqual(Option.none())
    expect((yield* Effect.flip(byPlan.one({ plan: "free" })))._tag).toBe("NotFound")
    expect(yield* SqlFile.query(file, "total", { result: Schema.Int }).one()).toBe(2)
  })

  db.test("lists, optional parameters and JSON", [Users], function* () {
    const file = yield* setUp
    const byTokens = SqlFile.query(file, "byTokens", {
      params: Schema.Struct({ tokens: Schema.optional(Schema.Array(Column.Uuid)) }),
      result: Schema.String,
    })
    expect(yield* byTokens.all({ tokens: [users[2].token, users[0].token] })).toEqual(["u0", "u2"])
    expect([yield* byTokens.all({ tokens: [] }), yield* byTokens.all({})]).toEqual([[], []])

    const params = Schema.Struct({ plan: Schema.optionalKey(Plan) })
    const search = SqlFile.query(file, "search", { params, result: Schema.Int })
    expect([yield* search.all({}), yield* search.all({ plan: "free" })]).toEqual([[0, 1, 2], [0]])
    expect(yield* Stream.runCollect(search.stream({}))).toEqual([0, 1, 2])

    const setTags = SqlFile.query(file, "setTags", {
      params: Schema.Struct({ id: Schema.Int, tags: Column.Json(Tags) }),
    })
    expect(yield* setTags.execute({ id: 1, tags: ["a", "b"] })).toBe(1)
    expect((yield* Repo.get(Users, 1)).tags).toEqual(["a", "b"])
  })

  db.test("a wrong name or parameter is InvalidQuery", [Users], function* () {
    const file = yield* setUp
    const byPlan = SqlFile.query(file, "byPlan", { params: Schema.Struct({ plan: Plan }), result: Users })
    const cases = [
      [SqlFile.query(file, "nope").execute(), `there is no query "nope". It has "byPlan", "byTokens"`],
      [SqlFile.query(file, "byPlan").execute(), "byPlan: the SQL uses :plan, which is not in params."],
      // @ts-expect-error: not a plan
      [Effect.as(byPlan.all({ plan: "gold" }), 0), `byPlan: the parameter "plan" is not valid.`],
      // @ts-expect-error: no plan
      [Effect.as(Stream.runDrain(byPlan.stream({})), 0), `byPlan: the parameter "plan" is not valid.`],
    ] as const
    for (const [effect, message] of cases) {
      expect(yield* Effect.flip(effect)).toMatchObject({
        _tag: "InvalidQuery",
        message: expect.stringContaining(message),
      })
    }
  })
})
