import { Effect, Schema } from "effect"
import { Column, Entity, Filter, Repo, SqlFile, SqlFragment } from "effect-record"
import { Audit } from "effect-record/audit"
import { Catalog } from "effect-record/migrate"
import { expect } from "vitest"
import { eachDatabase } from "../../support/databases.ts"

const User = Schema.Struct({ id: Schema.Int, name: Column.Varchar(20), age: Column.Int32, old: Schema.String })
const Users = Entity.make(User, {
  table: "users",
  indexes: [["age"]],
  checks: { adult: ({ age }) => Filter.gt(age, 17) },
})

eachDatabase("check", (db) => {
  if (db.name !== "sqlite") {
    db.test("names the entity whose SQL the server refuses", [], function* () {
      const Wrong = Entity.make(User, { table: "users", checks: { adult: SqlFragment.raw("aeg > 17") } })
      expect(yield* Effect.flip(Catalog.check([Wrong])))
        .toMatchObject({ _tag: "DatabaseError", entity: "users", message: expect.stringMatching(/^users: .*aeg/) })
    })
  }

  db.test("names each mismatch", [Users], function* () {
    expect(yield* Catalog.check([Users, Users])).toEqual([])
    const Changed = Entity.make(
      Schema.Struct({ id: Schema.Int, name: Schema.NullOr(Column.Varchar(30)), age: Column.Int32, boss: Schema.Int }),
      {
        table: "users",
        defaults: { age: 18 },
        unique: [["name"]],
        references: { boss: () => Changed },
        checks: { adult: ({ age }) => Filter.gt(age, 20) },
      },
    )
    const mismatches = yield* Catalog.check([Changed.pipe(Audit.track()), Users])
    expect(mismatches.map(({ message }) => message.replace(/["`]age["`]/, "age"))).toEqual([
      "users: two entities have this table. Keep one of them.",
      "entity_changes_users: the database has no such table.",
      "users.old: the entity has no field for this column.",
      "users.boss: the database has no such column.",
      "users.name: its type is text(20) in the database, and text(30) in the entity.",
      "users.name: its nullability is not null in the database, and nullable in the entity.",
      "users.age: its default is none in the database, and 18 in the entity.",
      `users: the entity does not declare the index "users_age_idx" on (age).`,
      `users: the entity does not declare the check "adult" (age > 17).`,
      `users: the database lacks the unique key "users_name_key" on (name).`,
      `users: the database lacks the check "adult" (age > 20).`,
      "users: the database lacks the foreign key from (boss) to users.",
    ])
    expect((yield* Effect.flip(Catalog.plan([Changed, Users])))._tag).toBe("InvalidQuery")
  })

  db.test("has the database prepare the queries of a file, and runs none", [Users], function* () {
    yield* Repo.insert(Users, { id: 1, name: "Ada", age: 36, old: "" })
    const queries = {
      fine: "SELECT name FROM users WHERE (:age IS NULL OR age = :age) AND id IN :ids AND old <> '\\:x;' LIMIT :n;",
      wipes: "DELETE FROM users",
      two: "SELECT 1; DELETE FROM users",
      column: "SELECT nmae FROM users WHERE id IN (:ids)",
      table: "SELECT 1 FROM usres",
    }
    const text = Object.entries(queries).map(([name, sql]) => `-- name: ${name}\n${sql}\n`).join("")
    const file = yield* Effect.fromResult(SqlFile.parse(text, "users.sql"))
    expect(yield* Catalog.check([Users], { sqlFiles: [file] })).toEqual([
      { subject: "users.sql:two", message: "users.sql:two: It holds 2 statements, and must hold one." },
      { subject: "users.sql:column", message: expect.stringContaining("nmae") },
      { subject: "users.sql:table", message: expect.stringContaining("usres") },
    ])
    expect(yield* Repo.count(Users)).toBe(1)
  })
})
