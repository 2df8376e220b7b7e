import { type BigDecimal, Context, Effect, type Option, Schema, Stream } from "effect"
import {
  Aggregate,
  Column,
  type ConnProvider,
  Derived,
  Entity,
  Expr,
  Filter,
  Lookup,
  Query,
  Relation,
  Repo,
  type Tenant,
} from "effect-record"
import { Audit } from "effect-record/audit"
import { Events, Hooks } from "effect-record/events"
import { expectTypeOf } from "vitest"

type TagOf<E> = E extends { _tag: infer Tag } ? Tag : never
const success = <A, E, R>(_: Effect.Effect<A, E, R>) => expectTypeOf<A>()
const needs = <A, E, R>(_: Effect.Effect<A, E, R>) => expectTypeOf<R>()
const raises = <A, E, R>(_: Effect.Effect<A, E, R>) => <Tag>() => expectTypeOf<Tag extends TagOf<E> ? true : false>()

const Plain = Entity.make(Schema.Struct({ id: Schema.Int, name: Schema.String }), { table: "plain" })
const Users = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    name: Schema.String,
    balance: Column.Decimal(9, 2),
    password: Column.Hashed,
    version: Schema.Int,
  }),
  { table: "users", generated: { id: "increment" }, version: "version" },
)

// Results follow `returning`.
success(Repo.insertMany(Plain, [])).toEqualTypeOf<Array<number>>()
success(Repo.upsertMany(Plain, [], { returning: "none" })).toEqualTypeOf<void>()
success(Repo.upsertMany(Plain, [], { on: ["id"], returning: ["name"] })).toEqualTypeOf<
  Array<{ readonly name: string }>
>()
success(Repo.updateWhere(Plain, { name: Plain.columns.name }, {})).toEqualTypeOf<number>()
success(Repo.deleteWhere(Plain, Filter.all, { returning: "rows" })).toEqualTypeOf<Array<Entity.Row<typeof Plain>>>()
// @ts-expect-error: not a field
Repo.insertMany(Plain, [], { returning: ["nmae"] })
// @ts-expect-error: not a field
Repo.upsertMany(Plain, [], { on: ["nmae"] })

// Patches.
Repo.update(Users, 1, { balance: Expr.sub(Users.columns.balance, 1), password: "plain" }, { version: 1 })
// @ts-expect-error: the library maintains it
Repo.update(Users, 1, { version: 2 })
// @ts-expect-error: text for a decimal
Repo.update(Users, 1, { balance: Users.columns.name })
// @ts-expect-error: another table's column
Repo.update(Users, 1, { name: Plain.columns.name })
// @ts-expect-error: another table's column
Repo.deleteWhere(Users, Filter.eq(Plain.columns.id, 1))
// @ts-expect-error: it has no version
Repo.update(Plain, 1, {}, { version: 1 })
raises(Repo.update(Users, 1, {}))<"StaleVersion">().toEqualTypeOf<true>()
raises(Repo.update(Plain, 1, {}))<"StaleVersion">().toEqualTypeOf<false>()
raises(Repo.insert(Plain, { id: 1, name: "" }))<"NotFound">().toEqualTypeOf<false>()

// The tenant is required wherever its entity is read.
const Notes = Entity.make(Schema.Struct({ id: Schema.Int, org: Schema.String, plainId: Schema.Int }), {
  table: "notes",
  tenant: "org",
})
const notes = Relation.hasMany(Plain, Notes, "plainId")
type Scoped = ConnProvider | Tenant
needs(Repo.all(Plain)).toEqualTypeOf<ConnProvider>()
needs(Repo.get(Notes, 1)).toEqualTypeOf<Scoped>()
needs(Repo.insert(Notes, { id: 1, plainId: 1 })).toEqualTypeOf<Scoped>()
needs(Repo.all(Query.from(Plain).pipe(Query.innerJoin(Notes, Filter.eq(Notes.columns.plainId, Plain.columns.id)))))
  .toEqualTypeOf<Scoped>()
needs(Repo.all(Query.from(Plain).pipe(Query.include({ notes })))).toEqualTypeOf<Scoped>()
needs(Repo.count(Plain, Filter.some(notes))).toEqualTypeOf<Scoped>()
needs(Repo.deleteWhere(Plain, Filter.exists(Notes))).toEqualTypeOf<Scoped>()
needs(Audit.history(Notes.pipe(Audit.track()), 1)).toEqualTypeOf<Scoped>()
declare const run: (effect: Effect.Effect<unknown, unknown, ConnProvider>) => void
// @ts-expect-error: no tenant
run(Repo.all(Notes))

// An expression that reads both a table and a tenant's entity needs the tenant alone, and its table is still checked.
const [plain, plainId] = [Query.from(Plain), Plain.columns.id]
const noted = Query.from(Notes).pipe(Query.select(Notes.columns.plainId))
const sum = Expr.add(plainId, Expr.scalar(noted))
needs(Repo.all(plain.pipe(Query.where(Filter.some(notes))))).toEqualTypeOf<Scoped>()
needs(Repo.all(plain.pipe(Query.where(Filter.and(Filter.every(notes, { id: 1 }), { id: 1 }))))).toEqualTypeOf<Scoped>()
needs(Repo.all(plain.pipe(Query.where(Filter.in(plainId, noted))))).toEqualTypeOf<Scoped>()
needs(Repo.all(plain.pipe(Query.where(Filter.gt(plainId, Expr.scalar(noted)))))).toEqualTypeOf<Scoped>()
needs(Repo.all(plain.pipe(Query.where(Filter.between(plainId, 1, Expr.scalar(noted)))))).toEqualTypeOf<Scoped>()
needs(Repo.all(plain.pipe(Query.groupBy(plainId), Query.having(Filter.some(notes))))).toEqualTypeOf<Scoped>()
needs(Repo.all(plain.pipe(Query.select(Expr.count(sum))))).toEqualTypeOf<Scoped>()
needs(Repo.all(plain.pipe(Query.select(Expr.over(Expr.rank(), { orderBy: [sum] }))))).toEqualTypeOf<Scoped>()
needs(Repo.all(Query.from(Users).pipe(Query.innerJoin(Plain, Filter.some(notes))))).toEqualTypeOf<Scoped>()
// @ts-expect-error: the relation's parent is not in the query
Query.from(Users).pipe(Query.where(Filter.some(notes)))

// Effect.all expects effects that may need anything, and that is no reason for a call in it to need anything.
needs(Effect.all([Repo.all(Plain), Repo.first(Plain), Repo.one(Plain, { id: 1 })])).toEqualTypeOf<ConnProvider>()
needs(Effect.all({ count: Repo.count(Notes), exists: Repo.exists(Notes) })).toEqualTypeOf<Scoped>()
needs(Effect.all([Stream.runCollect(Repo.stream(Plain))])).toEqualTypeOf<ConnProvider>()
needs(Effect.all([Repo.updateWhere(Plain, { id: 1 }, {}), Repo.deleteWhere(Plain, { id: 1 })]))
  .toEqualTypeOf<ConnProvider>()
needs(Effect.all([Repo.count(Plain, Filter.some(notes))])).toEqualTypeOf<Scoped>()

// A write needs the tenant of all that it reads.
const Pins = Entity.make(Schema.Struct({ id: Schema.Int, plainId: Schema.Int, noteId: Schema.Int }), { table: "pins" })
const pinned = Relation.manyToMany(Plain, Notes, { through: Pins, from: "plainId", to: "noteId" })
const pins = Relation.hasMany(Plain, Pins, "plainId")
needs(Repo.link(pinned, 1, [1])).toEqualTypeOf<Scoped>()
needs(Repo.setLinks(pinned, 1, [1])).toEqualTypeOf<Scoped>()
needs(Aggregate.make(Plain, { pins }).save({ id: 1, name: "" })).toEqualTypeOf<ConnProvider>()
needs(Aggregate.make(Plain, { pins: pins.pipe(Query.where(Filter.exists(Notes))) }).save({ id: 1, name: "" }))
  .toEqualTypeOf<Scoped>()

// Hooks show in writes, and only there.
class Mailer
  extends Context.Service<Mailer, { send(to: string): Effect.Effect<void, { _tag: "Bounced" }> }>()("Mailer") {}
const Hooked = Users.pipe(
  Audit.track({ exclude: ["name"] }),
  Hooks.afterInsert(({ after }) => Mailer.use((mailer) => mailer.send(after.name))),
  Hooks.beforeDelete(() => Effect.void),
  Events.publish(),
)
needs(Repo.upsertMany(Hooked, [])).toEqualTypeOf<ConnProvider | Mailer>()
raises(Repo.upsertMany(Hooked, []))<"Bounced">().toEqualTypeOf<true>()
needs(Repo.get(Hooked, 1)).toEqualTypeOf<ConnProvider>()
needs(Audit.revert([Hooked, Notes.pipe(Audit.track())], "")).toEqualTypeOf<Scoped | Mailer>()

// Hidden fields are missing from the types too.
type Visible = { readonly id: number; readonly balance: BigDecimal.BigDecimal; readonly version: number }
success(Audit.asOf(Hooked, 1, new Date())).toEqualTypeOf<Option.Option<Visible>>()
const events = Events.stream(Hooked)
expectTypeOf<keyof NonNullable<Stream.Success<typeof events>["after"]>>().toEqualTypeOf<keyof Visible | "name">()
// @ts-expect-error: not audited
Audit.history(Users, 1)
// @ts-expect-error: publishes no events
Events.stream(Users)
// @ts-expect-error: not a field
Users.pipe(Audit.track({ mask: ["nmae"] }))

// Derived schemas fit the calls that they are for.
const [NewUser, UserPatch, UserResponse] = [
  Derived.create(Users),
  Derived.update(Users, { omit: ["balance"] }),
  Derived.response(Users),
]
expectTypeOf<keyof typeof NewUser.Type>().toEqualTypeOf<"name" | "balance" | "password">()
expectTypeOf<keyof typeof UserPatch.Type>().toEqualTypeOf<"name" | "password">()
expectTypeOf<keyof typeof UserResponse.Type>().toEqualTypeOf<keyof Visible | "name">()
Repo.insert(Users, Schema.decodeUnknownSync(NewUser)({}))
Repo.update(Users, 1, Schema.decodeUnknownSync(UserPatch)({}))

expectTypeOf(Lookup.codes(["pro-rata"]).constants).toEqualTypeOf<{ readonly PRO_RATA: "pro-rata" }>()
