import { BigDecimal, DateTime, Effect, Exit, Schema } from "effect"
import { Column, Entity, Repo } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const uuid = "00000000-0000-4000-8000-00000000000a"
const utc = DateTime.makeUnsafe(5)

/** A schema, a looser one of the same storage, a value of both, and a value that only the looser one takes. */
const cases: Record<
  string,
  readonly [Schema.Codec<unknown, unknown>, Schema.Codec<unknown, unknown>, unknown, unknown]
> = {
  size: [Column.Uint8, Schema.Int, 1, 256],
  length: [Column.Varchar(2), Schema.String, "😀😀", "abc"],
  digits: [Column.Decimal(3, 1), Column.Decimal(9, 2), BigDecimal.make(15n, 1), BigDecimal.make(125n, 2)],
  literals: [Schema.Literals(["a", "b"]), Schema.String, "a", "c"],
  onlyTrue: [Schema.Literal(true), Schema.Boolean, true, false],
  bigLiteral: [Schema.Literal(1n), Schema.BigInt, 1n, 2n],
  template: [Schema.TemplateLiteral(["a", Schema.String]), Schema.String, "ab", "ba"],
  union: [Schema.Union([Column.Uuid, Schema.Literal("none")]), Schema.String, uuid, "some"],
  wholeFloat: [Column.Float32.check(Schema.isInt()), Column.Float32, 2, 2.5],
  notNull: [Schema.DateTimeUtc, Schema.NullOr(Schema.DateTimeUtc), utc, null],
}

const entityOf = (value: Schema.Codec<unknown, unknown>) =>
  Entity.make(Schema.Struct({ id: Schema.Int, value }), { table: "samples" })

eachDatabase("validation without the schema's own parser", (db) => {
  for (const [name, [strict, loose, good, bad]] of Object.entries(cases)) {
    const [Strict, Loose] = [entityOf(strict), entityOf(loose)]
    db.test(`refuses what the schema refuses: ${name}`, [Loose], function* () {
      expect((yield* Repo.insert(Strict, { id: 1, value: good })).id).toBe(1)
      expect((yield* Effect.flip(Repo.insert(Strict, { id: 2, value: bad })))._tag).toBe("ValidationError")
      yield* Repo.insert(Loose, { id: 2, value: bad })
      expect(Exit.isSuccess(yield* Effect.exit(Repo.get(Strict, 1)))).toBe(true)
      expect(yield* Effect.flip(Repo.all(Strict))).toMatchObject({ _tag: "DecodeError", fields: ["value"] })
    })
  }

  const Times = entityOf(Schema.DateTimeUtc)
  db.test("takes no other kind of time", [Times], function* () {
    for (const value of [new Date(5), DateTime.setZoneOffset(utc, 3_600_000), 5]) {
      expect((yield* Effect.flip(Repo.insert(Times, { id: 1, value })))._tag).toBe("ValidationError")
    }
  })
})
