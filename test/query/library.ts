import { BigDecimal, DateTime, Effect, Schema } from "effect"
import { Column, Entity, Repo, StatementLog } from "effect-record"

// A small library that the tests of queries and relations share.

export const decimal = BigDecimal.fromStringUnsafe

export class Author extends Schema.Class<Author>("Author")({
  id: Schema.Int,
  name: Column.Varchar(5),
  mentorId: Schema.NullOr(Schema.Int),
}) {}

export const Authors = Entity.make(Author, { table: "authors" })

export const Books = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    name: Schema.String,
    authorId: Schema.NullOr(Schema.Int),
    genre: Schema.Literals(["poem", "novel"]),
    pages: Column.Int32,
    price: Column.Decimal(8, 2),
    deletedAt: Schema.NullOr(Schema.DateTimeUtc),
  }),
  { table: "books", softDelete: "deletedAt" },
)

export const a = Authors.columns
export const b = Books.columns

/** Cy's only book is deleted, Di has none, and book 15 has no author. */
export const seed = Effect.gen(function* () {
  yield* Repo.insertMany(Authors, [
    { id: 1, name: "Ann", mentorId: null },
    { id: 2, name: "Bo", mentorId: 1 },
    { id: 3, name: "Cy", mentorId: 1 },
    { id: 4, name: "Di", mentorId: 2 },
  ])
  // Against the order of their keys, so that a tie left to the database shows.
  yield* Repo.insertMany(Books, [
    { id: 15, name: "Myth", authorId: null, genre: "poem", pages: 50, price: decimal("2.00") },
    { id: 14, name: "Lost", authorId: 3, genre: "novel", pages: 900, price: decimal("99.00") },
    { id: 13, name: "Dune", authorId: 2, genre: "novel", pages: 400, price: decimal("10.05") },
    { id: 12, name: "Cove", authorId: 1, genre: "novel", pages: 300, price: decimal("7.00") },
    { id: 11, name: "Bird", authorId: 1, genre: "poem", pages: 100, price: decimal("0.20") },
    { id: 10, name: "Arch", authorId: 1, genre: "poem", pages: 100, price: decimal("0.10") },
  ])
  yield* Repo.delete(Books, 14)
})

/** Decimals as text with all their places, and times as ISO text, so that a whole result can be compared. */
export const shown = (value: unknown): unknown => {
  if (BigDecimal.isBigDecimal(value)) {
    const digits = String(value.value).replace("-", "").padStart(value.scale + 1, "0")
    const point = digits.length - value.scale
    return `${value.value < 0n ? "-" : ""}${digits.slice(0, point)}${value.scale > 0 ? "." : ""}${digits.slice(point)}`
  }
  if (DateTime.isDateTime(value)) return DateTime.formatIso(value)
  if (Array.isArray(value)) return value.map(shown)
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype
    ? Object.fromEntries(Object.entries(value).map(([name, each]) => [name, shown(each)]))
    : value
}

/** The result, and the SQL of each statement that it took. */
export const logged = <A, E, R>(effect: Effect.Effect<A, E, R>) =>
  Effect.gen(function* () {
    const statements: Array<string> = []
    const listener = StatementLog.listen(({ sql }) => Effect.sync(() => void statements.push(sql)))
    return { result: yield* Effect.provide(effect, listener), statements }
  })

/** The error's tag and message. */
export const failure = <A, E extends { readonly _tag: string; readonly message: string }, R>(
  effect: Effect.Effect<A, E, R>,
) => Effect.map(Effect.flip(effect), ({ _tag, message }) => `${_tag}: ${message}`)
