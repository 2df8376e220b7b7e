import { it } from "@effect/vitest"
import { BigDecimal, Effect, Layer, Schema, String as Text } from "effect"
import { Column, ConnProvider, Entity, Filter, Query, Repo, SqlFragment } from "effect-record"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"

const Legacy = Entity.make(
  Schema.Struct({
    id: Schema.Int,
    userName: Schema.String,
    mood: Schema.Literals(["sad", "ok"]),
    token: Column.Uuid,
    tokenText: Column.Varchar(36),
    big: Schema.BigInt,
    price: Column.Decimal(10, 2),
    ratio: Column.Float32,
    active: Schema.Boolean,
    bornOn: Column.Date,
    opensAt: Column.Time,
    seenAt: Schema.Date,
    doc: Schema.Json,
    docText: Schema.Array(Schema.Int),
    data: Schema.Uint8Array,
  }),
  { table: "Legacy", generated: { id: "increment" }, rename: { userName: "UserName" } },
)

const creation = {
  pg: [
    "CREATE TYPE mood AS ENUM ('sad', 'ok')",
    `CREATE TABLE "Legacy" (id serial PRIMARY KEY, "UserName" varchar(20) UNIQUE, mood mood, token uuid, token_text uuid,
      big int8, price numeric, ratio real, active bool, born_on date, opens_at time, seen_at timestamp, doc json,
      doc_text text, data bytea, unmapped int DEFAULT 7)`,
  ],
  mysql: [
    `CREATE TABLE Legacy (id MEDIUMINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, UserName VARCHAR(20) CHARSET latin1 UNIQUE,
      mood ENUM('sad', 'ok'), token UUID, token_text CHAR(36), big BIGINT, price DECIMAL(12, 4), ratio FLOAT,
      active BIT(1), born_on DATE, opens_at TIME(3), seen_at DATETIME(3), doc JSON, doc_text TEXT, data BLOB,
      unmapped INT DEFAULT 7)`,
  ],
  sqlite: [
    `CREATE TABLE Legacy (id INTEGER PRIMARY KEY, UserName NVARCHAR(20) UNIQUE, mood TEXT, token BLOB, token_text TEXT,
      big INT, price NUMERIC(10, 2), ratio FLOAT, active BOOL, born_on DATE, opens_at TIME, seen_at DATETIME, doc TEXT,
      doc_text, data BLOB, unmapped INT DEFAULT 7)`,
  ],
}

const row = (n: number): Omit<Entity.Row<typeof Legacy>, "id"> => ({
  userName: `é${n}`,
  mood: n === 1 ? "sad" : "ok",
  token: `0189abcd-ef01-4234-89ab-cdef0123456${n}`,
  tokenText: `0189abcd-ef01-4234-89ab-cdef0123456${n}`,
  big: 9007199254740992n + BigInt(n),
  price: BigDecimal.make(BigInt(n * 50), 2),
  ratio: n / 10,
  active: n === 1,
  bornOn: `2024-03-0${n}`,
  opensAt: `00:00:0${n}.5`,
  seenAt: new Date(`2024-03-10T02:30:00.00${n}Z`),
  doc: { my_key: 1, myKey: n },
  docText: [n],
  data: new Uint8Array([n, 200]),
})

eachDatabase("a table that someone else created", (db) => {
  // Only MariaDB has a type for UUIDs.
  const statements = creation[db.name].map((sql) => db.product === "MySQL" ? sql.replace("UUID", "BINARY(16)") : sql)
  const transforms = { transformQueryNames: Text.camelToSnake, transformResultNames: Text.snakeToCamel }
  const layers = {
    "the library's Layer": () => db.layer(),
    "a client with default options": () => Layer.provide(ConnProvider.pooled, db.clientLayer()),
    "a client with name transforms": () => Layer.provide(ConnProvider.pooled, db.clientLayer(transforms)),
  }

  for (const [name, layer] of Object.entries(layers)) {
    it.live(`works through ${name}`, () =>
      Effect.gen(function* () {
        yield* Repo.execute(SqlFragment.sql`DROP TABLE IF EXISTS ${Legacy}`)
        if (db.name === "pg") yield* Repo.execute(SqlFragment.raw("DROP TYPE IF EXISTS mood"))
        yield* Repo.execute(statements.map(SqlFragment.raw))
        const stored = [1, 2, 3].map((id) => ({ id, ...row(id) }))
        const all = Repo.all(Query.from(Legacy).pipe(Query.orderBy(Legacy.columns.id)))

        expect(yield* Repo.insert(Legacy, row(1))).toEqual(stored[0])
        expect(yield* Repo.insertMany(Legacy, [row(2), row(3)])).toEqual([2, 3])
        expect(yield* all).toEqual(stored)
        expect(yield* Repo.query(SqlFragment.sql`SELECT * FROM ${Legacy} ORDER BY id`, Legacy)).toEqual(stored)

        const { doc: _, docText: __, ...comparable } = row(1)
        expect(yield* Repo.all(Legacy, comparable)).toEqual([stored[0]])
        for (
          const column of Object.values<Entity.ColumnRef<unknown, "Legacy">>(Legacy.columns).filter(({ type }) =>
            type.kind !== "json"
          )
        ) {
          const value = Reflect.get(stored[0], column.field)
          expect(yield* Repo.count(Legacy, Filter.in(column, [value, value])), column.field).toBe(1)
          expect(yield* Repo.count(Legacy, Filter.notIn(column, [value])), column.field).toBe(2)
        }

        expect(yield* Repo.update(Legacy, 1, row(4))).toEqual({ id: 1, ...row(4) })
        yield* Repo.upsertMany(Legacy, [{ id: 2, ...row(5) }, { id: 3, ...row(6) }])
        expect(yield* all).toEqual([1, 2, 3].map((id) => ({ id, ...row(id + 3) })))
        yield* Repo.updateMany(Legacy, stored)
        expect(yield* all).toEqual(stored)

        expect(yield* Effect.flip(Repo.insert(Legacy, row(1))))
          .toMatchObject({ _tag: "UniqueViolation", fields: ["userName"] })
        yield* Repo.execute(SqlFragment.sql`UPDATE ${Legacy} SET mood = NULL WHERE id = 1`)
        expect(yield* Effect.flip(Repo.get(Legacy, 1))).toMatchObject({ _tag: "DecodeError", fields: ["mood"] })
      }).pipe(Effect.provide(layer())))
  }
})
