import { Result } from "effect"
import { Qail } from "effect-record/qail"
import { describe, expect, it } from "vitest"
import { shop } from "./shop.ts"

const parsed = (text: string) => Result.getOrThrow(Qail.parse(text))
const errorOf = <A, E>(result: Result.Result<A, E>) => Result.getOrThrow(Result.flip(result))

describe("Qail.parse", () => {
  it("reads every part of a get", () => {
    expect(parsed("get!::users<-profiles->orders(userId):'id'profiles.name [ 'age >= $2, -created_at, +id, 5..10 ]"))
      .toMatchObject({
        _tag: "Get",
        distinct: true,
        table: { at: 6, name: "users" },
        joins: [{ kind: "left", table: { name: "profiles" } }, { kind: "inner", via: { name: "userId" } }],
        columns: [{ name: "id" }, { qualifier: "profiles", name: "name" }],
        where: [{ column: { name: "age" }, operator: ">=", operand: { _tag: "Parameter", number: 2 } }],
        sorts: [{ column: { name: "created_at" }, descending: true }, { column: { name: "id" }, descending: false }],
        range: { from: 5, to: 10 },
      })
  })

  // The fault is where the § stands.
  it.each([
    ["§", "Expected get, get!, set, add, del, make or index, but the statement ends."],
    ["get§:users", 'Expected "::".'],
    ["get::users:§id", `Expected "'".`],
    ["get::users [ 'id §= 1 ]", "Expected one of == != <= >= < > ~."],
    ["get::users [ 'id == 1 §", 'Expected "]", but the statement ends.'],
    ["get::users [ 'id == §$0 ]", "Parameters start at $1."],
    [`get::users [ 'email == §"a ]`, "This string is not closed."],
    ["get::users [ name == §'Ada' ]", "A string goes in double quotes. A single quote starts a column."],
    ["add::users:[ email = §'a@b.c', age = 1 ]", "A string goes in double quotes. A single quote starts a column."],
    ["get::users [ id == 1 &§& age == 2 ]", 'Conditions are joined by one "&" for and, or one "|" for or.'],
    ["get::users [ id == 1 §OR age == 2 ]", 'Conditions are joined by one "&" for and, or one "|" for or.'],
    ["get::users [ 5..§2 ]", "A range cannot end before it starts."],
    ["get::users [ 0..1, §0..2 ]", "A statement has one range."],
    ["get::users [ 0..§9007199254740992 ]", "This number is too large."],
    ["get::users§; del::users", "Expected the end of the statement."],
    ["set::users:[ age = 1 ]§", "Expected a filter in brackets, or [ true ] for every row, but the statement ends."],
    ["set::users:[ age §== 1 ] [ true ]", 'Expected one "=", which sets the column.'],
    ["del::users:[ §]", "Expected a column."],
    ["make::t:'id:int^§key", "Expected pk, unique, def or comment."],
    [
      `make::t:'id:int^comment(§"😀")`,
      "A comment is one line of up to 1024 characters, with no backslash and none past U+FFFF.",
    ],
  ])("points at the character in %s", (marked, reason) => {
    const { position, reason: given } = errorOf(Qail.parse(marked.replace("§", "")))
    expect([position, given]).toEqual([marked.indexOf("§"), reason])
  })

  it("takes two quoted columns for columns, whatever their names", () => {
    for (const rest of ["'b, 'c == 1", "'b & 'or == 1", "'b, -'and", `'b, c == "']"`]) {
      expect(Qail.parse(`get::users [ 'a == ${rest} ]`)._tag, rest).toBe("Success")
    }
  })

  it("draws a caret, and stars out strings", () => {
    expect(errorOf(Qail.parse(`add::users:[ password = "s\\"ecret" ! ]`)).message.split("\n")).toEqual([
      'At character 36: Expected "]".',
      '  add::users:[ password = "********" !',
      "                                     ^",
    ])
  })

  it("takes statements up to its limits, and none beyond", () => {
    const nested = (depth: number) =>
      `get::users [ ${"(id == 1 | id == 2 & ".repeat(depth)}id == 3${")".repeat(depth)} ]`
    expect(Qail.toSql(Result.getOrThrow(Qail.check(nested(32), shop)), "pg")._tag).toBe("Success")
    expect(errorOf(Qail.parse(nested(33))).reason).toBe("Brackets nest at most 32 deep.")
    expect(parsed("get::users".padEnd(10_000))._tag).toBe("Get")
    expect(errorOf(Qail.parse("get::users".padEnd(10_001))).position).toBe(10_000)
    expect(parsed(`get::a${"->b".repeat(16)}`)._tag).toBe("Get")
    expect(errorOf(Qail.parse(`get::a${"->b".repeat(17)}`)).reason).toBe("A statement has at most 16 joins.")
  })

  it("answers 20,000 seeded mutations of statements with a value, and so do check and toSql", () => {
    const seeds = [
      `get!::users<-profiles->orders:'id'name'total [ ('active == true | email ~ "a") & total > 1.5, -created_at, 0..10 ]`,
      `get::users->gifts(toId):'_ [ created_at >= "2026-01-01", age != $1, 'id < 'gifts.id ]`,
      `set::users:[ status = "active", password = $2 ] [ 'id == $1 ]`,
      `add::orders:[ id = 1, userId = $1, total = 1e2 ]`,
      `del::users:[ true ]`,
      `make::t:'id:uuid^pk'n:decimal(5, 2)?^def(0)'j:json^def("{}")'e:varchar^unique^comment("é")^unique(n, e)`,
      `index::i^on(users:'email'age)^unique`,
    ]
    const pieces = [
      ...`'"\\[]()^:,.&|~<>=!$-+?_ 019\n\0é😀\ud800`,
      ...["null", "__proto__", "constructor", "1e999", "password", "users", "..", "(".repeat(40), "9".repeat(400)],
    ]
    let state = 20261221
    const below = (bound: number) => (state = state * 48271 % 2147483647) % bound
    const pick = <A>(items: ReadonlyArray<A>) => items[below(items.length)]
    const seen = { refused: 0, parsed: 0, checked: 0 }
    for (let round = 0; round < 20_000; round++) {
      let text = pick(seeds)
      for (let edits = 1 + below(3); edits > 0; edits--) {
        const [at, other] = [below(text.length + 1), pick(seeds)]
        text = text.slice(0, at) + pick(["", pick(pieces), other.slice(below(other.length))]) +
          text.slice(at + below(4))
      }
      const result = Qail.parse(text)
      if (Result.isFailure(result)) {
        seen.refused++
        if (!(result.failure.position >= 0 && result.failure.position <= text.length)) expect.fail(text)
        continue
      }
      seen.parsed++
      const plan = Qail.check(result.success, shop, [1, "secret"])
      if (Result.isFailure(plan)) continue
      seen.checked++
      Qail.toSql(plan.success, pick(["pg", "mysql", "sqlite"] as const))
    }
    expect(Math.min(...Object.values(seen))).toBeGreaterThan(300)
  })

  it.each(['"', "\\", '"\\', "(", "[", " ", "'a", "9", "a==1&", "^"])("refuses 10,000 characters of %j", (piece) => {
    const text = `get::users [ ${piece.repeat(10_000)}`.slice(0, 10_000)
    expect(errorOf(Qail.parse(text))._tag).toBe("QailError")
  })
})

describe("Qail.check", () => {
  it.each([
    ["get::§people", 'There is no table "people". The tables are "users", "profiles", "orders", "gifts".'],
    ["get::orders:'§totl", 'There is no field "totl": orders has "id", "userId", "total".'],
    ["get::orders:'§users.id", 'The statement has no table "users".'],
    ["get::users:'§password", '"password" is a password, which cannot be read.'],
    [`get::users [ §password ~ "$" ]`, '"password" is a password, which cannot be read.'],
    ["get::users [ email < '§password ]", '"password" is a password, which cannot be read.'],
    ["get::orders->users [ -§password ]", '"password" is a password, which cannot be read.'],
    ["del::users:[ §password == null ]", '"password" is a password, which cannot be read.'],
    ["add::users:[ password = §1234 ]", "A password is a string."],
    ["get::users [ id == §$1 ]", "$1 has no value."],
    ["get::users [ id == §1.5 ]", 'The value for "id" is not valid.'],
    ["get::users [ email == §1 ]", 'The value for "email" is not valid.'],
    [`get::users [ createdAt > §"01/02/2026" ]`, 'The value for "createdAt" is not valid.'],
    [`get::users [ §status == "gone" ]`, 'users: the value for "status" is not valid.'],
    [`get::users [ §id ~ "1" ]`, '~ needs text, and "id" is integer.'],
    ["get::users [ email ~ §null ]", "~ needs text, not null."],
    ["get::users [ §id == 'email ]", '"id" is integer, but "email" is text.'],
    ["get::orders->§profiles", "No reference links profiles with orders."],
    ["get::users->§users", '"users" is in the query already.'],
    ["get::users->§gifts", "Write gifts(gifts.fromId) or gifts(gifts.toId)."],
    ["get::users->orders->profiles:'§userId", "Write orders.userId or profiles.userId."],
    ["set::users:[ age = §0 ] [ true ]", 'The value for "age" is not valid.'],
    ["add::orders:[ userId = 1, §user_id = 2 ]", '"user_id" names a column for the second time.'],
    ["make::§t:'id:int", "A table needs a primary key."],
    ["make::t:'id:§integer^pk", "The types are uuid, text"],
    ["make::t:'id:§decimal(5)^pk", "Write it as in decimal(15, 2)."],
    ["make::t:'id:§varchar(0)^pk", "the length must be a whole number"],
    ["make::§t:'id:int^pk^unique(a)", 'unique names "a", which is not a field.'],
    ["index::i^on(users:'§mail)", 'There is no field "mail"'],
  ])("points at the character in %s", (marked, reason) => {
    const error = errorOf(Qail.check(marked.replace("§", ""), shop))
    expect(error.reason).toContain(reason)
    expect(error.position).toBe(marked.indexOf("§"))
  })

  it("says which statements write", () => {
    const texts = ["get::users", "del::users:[ true ]", "add::users:[ id = 1 ]", "set::users:[ age = 1 ] [ true ]"]
    const all = [...texts, "make::t:'id:int^pk", "index::i^on(users:'age)"]
    expect(all.map((text) => Result.getOrThrow(Qail.check(text, shop)).writes))
      .toEqual([false, true, true, true, true, true])
  })
})
