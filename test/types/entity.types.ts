import { type BigDecimal, type DateTime, type Effect, Option, Schema } from "effect"
import { Column, Entity, Expr, Filter, Repo, SqlFile, SqlFragment } from "effect-record"
import { expectTypeOf } from "vitest"

const UserId = Column.Uuid.pipe(Schema.brand("UserId"))

class User extends Schema.Class<User>("User")({
  id: UserId,
  email: Column.Varchar(255),
  plan: Schema.Literals(["free", "pro"]),
  balance: Column.Decimal(12, 2),
  visits: Column.Int64,
  bio: Schema.NullOr(Schema.String),
  nick: Schema.OptionFromNullOr(Schema.String),
  note: Schema.optionalKey(Schema.String),
  score: Schema.FiniteFromString,
  createdAt: Schema.DateTimeUtc,
}) {}

const Users = Entity.make(User, {
  table: "users",
  generated: { id: "uuidv7" },
  defaults: { plan: "free" },
  createdAt: "createdAt",
})

expectTypeOf<Entity.Row<typeof Users>>().toEqualTypeOf<User>()
expectTypeOf<Entity.Key<typeof Users>>().toEqualTypeOf<typeof UserId.Type>()
expectTypeOf<Entity.Insert<typeof Users>>().toEqualTypeOf<{
  readonly email: string
  readonly balance: BigDecimal.BigDecimal
  readonly visits: bigint
  readonly score: number
  readonly id?: typeof UserId.Type | undefined
  readonly plan?: "free" | "pro" | undefined
  readonly bio?: string | null | undefined
  readonly nick?: Option.Option<string> | undefined
  readonly note?: string | undefined
  readonly createdAt?: DateTime.Utc | undefined
}>()
expectTypeOf<keyof Entity.Patch<typeof Users>>()
  .toEqualTypeOf<"email" | "plan" | "balance" | "visits" | "bio" | "nick" | "note" | "score">()

declare const id: typeof UserId.Type
declare const balance: BigDecimal.BigDecimal
const row = { email: "a", balance, visits: 1n, score: 1 }

expectTypeOf<Effect.Success<ReturnType<typeof insert>>>().toEqualTypeOf<User>()
const insert = () => Repo.insert(Users, row)
// @ts-expect-error: a required field is missing
Repo.insert(Users, { email: "a" })
// @ts-expect-error: misspelt
Repo.insert(Users, { ...row, boi: "a" })
// @ts-expect-error: the encoded side
Repo.insert(Users, { ...row, score: "1" })
// @ts-expect-error: not a plan
Repo.insert(Users, { ...row, plan: "gold" })
// @ts-expect-error: without its brand
Repo.get(Users, "0189abcd-ef01-7234-89ab-cdef01234567")

Repo.update(Users, id, { bio: null, nick: Option.none(), note: null, email: undefined })
Repo.update(Users, id, { visits: Expr.add(Users.columns.visits, 1n) })
// @ts-expect-error: not nullable
Repo.update(Users, id, { email: null })
// @ts-expect-error: the key
Repo.update(Users, id, { id })
// @ts-expect-error: a column of another type
Repo.update(Users, id, { email: Users.columns.visits })

const Line = Schema.Struct({ order: Schema.Int, code: Schema.String, n: Schema.Int })
const Lines = Entity.make(Line, { table: "lines", primaryKey: ["order", "code"] })
const ByCode = Entity.make(Line, { table: "lines" })
const ByOrder = Entity.make(Line, { table: "lines", primaryKey: ["order"] })

expectTypeOf<Entity.Key<typeof Lines>>().toEqualTypeOf<{ readonly order: number; readonly code: string }>()
expectTypeOf<Entity.Key<typeof ByCode>>().toEqualTypeOf<string>()
expectTypeOf<Entity.Key<typeof ByOrder>>().toEqualTypeOf<number>()
// @ts-expect-error: half a key
Repo.get(Lines, { order: 1 })

// @ts-expect-error: no field is the key
Entity.make(Schema.Struct({ a: Schema.Int }), { table: "t" })
// @ts-expect-error: not a struct
Entity.make(Schema.String, { table: "t" })
// @ts-expect-error: no such field
Entity.make(Line, { table: "t", primaryKey: "nope" })
// @ts-expect-error: no such field
Entity.make(Line, { table: "t", primaryKey: ["order", "nope"] })
// @ts-expect-error: no such field
Entity.make(Line, { table: "t", generated: { nope: "increment" } })
// @ts-expect-error: no such field
Entity.make(Line, { table: "t", generated: { code: "uuidv7", nope: "increment" } })
// @ts-expect-error: no such way
Entity.make(Line, { table: "t", generated: { code: "serial" } })
// @ts-expect-error: no such field
Entity.make(Line, { table: "t", defaults: { n: 1, nope: 1 } })
// @ts-expect-error: the wrong type
Entity.make(Line, { table: "t", defaults: { n: "1" } })
// @ts-expect-error: an expression of the wrong type
Entity.make(Line, { table: "t", defaults: { n: Expr.now() } })
// @ts-expect-error: no such field
Entity.make(Line, { table: "t", unique: [["nope"]] })
// @ts-expect-error: no such field
Entity.make(Line, { table: "t", indexes: [{ fields: ["n"], where: { nope: 1 } }] })
// @ts-expect-error: the wrong type
Entity.make(Line, { table: "t", checks: { a: (c) => Filter.gt(c.n, "1") } })
// @ts-expect-error: another table's column
Entity.make(Line, { table: "t", checks: { a: Filter.gt(Lines.columns.n, 1) } })
// @ts-expect-error: no such field
Entity.make(Line, { table: "t", references: { nope: () => Users } })
// @ts-expect-error: no such field
Entity.make(Line, { table: "t", rename: { nope: "x" } })
// @ts-expect-error: no such option
Entity.make(Line, { table: "t", primarykey: "n" })

// Referring to itself does not cost an entity the literal types in its other options.
const Tree = Entity.make(
  Schema.Struct({ id: Schema.Int, parent: Schema.NullOr(Schema.Int), kind: Schema.Literals(["leaf", "node"]) }),
  { table: "tree", defaults: { kind: "leaf" }, references: { parent: () => Tree } },
)
expectTypeOf<Entity.Key<typeof Tree>>().toEqualTypeOf<number>()
// @ts-expect-error: an entity, and not a function
Entity.make(Line, { table: "t", references: { n: Tree } })

const byHand = Repo.query(SqlFragment.sql`…`, Line)
expectTypeOf<Effect.Success<typeof byHand>>().toEqualTypeOf<Array<typeof Line.Type>>()

declare const file: SqlFile.SqlFile
const found = SqlFile.query(file, "a", { params: Line, result: Users }).first({ order: 1, code: "a", n: 1 })
expectTypeOf<Effect.Success<typeof found>>().toEqualTypeOf<Option.Option<User>>()
// @ts-expect-error: rows cannot be read without a schema
SqlFile.query(file, "a").all()
// @ts-expect-error: the parameters are missing
SqlFile.query(file, "a", { params: Line }).execute()
