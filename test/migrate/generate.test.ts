import { Effect, Schema } from "effect"
import { Column, Entity, Repo } from "effect-record"
import { Catalog, Migrator } from "effect-record/migrate"
import { readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "vitest"
import { eachDatabase } from "../support/databases.ts"
import { column, dropEverything, run, scratchDirectories, tableNames } from "./support.ts"

const directory = scratchDirectories()

const Before = Entity.make(Schema.Struct({ id: Column.Int32, name: Column.Varchar(20) }), {
  table: "people",
  defaults: { name: "a;'b\r\n-- c" },
})
const After = Entity.make(Schema.Struct({ id: Column.Int32, fullName: Column.Varchar(20) }), { table: "people" })

eachDatabase("writing migrations", (db) => {
  db.test("generate finds nothing to do the second time, before up and after", [], function* () {
    yield* Effect.addFinalizer(() => dropEverything)
    const dir = join(directory(), "new")
    const { id } = yield* Migrator.generate([Before], "init", { dir })
    expect((yield* Migrator.generate([Before], "again", { dir })).id).toBe(null)
    const early = yield* Effect.flip(Migrator.generate([After], "more", { dir }))
    expect(early).toMatchObject({ _tag: "MigrationConflict", migration: id })
    yield* Migrator.up({ dir })
    expect((yield* Migrator.generate([Before], "again", { dir })).id).toBe(null)
    expect(readdirSync(dir).sort()).toEqual([`${id}.down.sql`, `${id}.up.sql`])
    yield* run("INSERT INTO people (id) VALUES (1)")
    expect(yield* column("SELECT name FROM people")).toEqual(["a;'b\r\n-- c"])
  })

  db.test("a migration that was generated on another database is refused before it runs", [], function* () {
    yield* Effect.addFinalizer(() => dropEverything)
    const dir = directory()
    const { files: [up] } = yield* Migrator.generate([Before], "init", { dir })
    const other = db.name === "pg" ? "sqlite" : "pg"
    writeFileSync(
      up,
      readFileSync(up, "utf8").replace(`effect-record: only ${db.name}`, `effect-record: only ${other}`),
    )
    const error = yield* Effect.flip(Migrator.up({ dir }))
    expect(error._tag).toBe("InvalidMigration")
    expect(error.message).toContain(`it is written for ${other}, and this database is ${db.name}.`)
    expect(yield* tableNames).not.toContain("people")
  })

  db.test("a renamed column needs a flag, and keeps its data both ways", [], function* () {
    yield* Effect.addFinalizer(() => dropEverything)
    const dir = directory()
    yield* Migrator.generate([Before], "init", { dir })
    yield* Migrator.up({ dir })
    yield* Repo.insert(Before, { id: 1, name: "Ada" })
    expect((yield* Effect.flip(Migrator.generate([After], "rename", { dir })))._tag).toBe("DataLoss")
    expect(readdirSync(dir)).toHaveLength(2)
    yield* Migrator.generate([After], "rename", { dir, renames: { "people.name": "full_name" } })
    yield* Migrator.up({ dir })
    expect(yield* Repo.all(After)).toEqual([{ id: 1, fullName: "Ada" }])
    yield* Migrator.down({ dir })
    expect([yield* Repo.all(Before), yield* Catalog.check([Before])]).toEqual([[{ id: 1, name: "Ada" }], []])
  })

  db.test("a baseline is applied here, builds the schema elsewhere, and cannot be undone", [Before], function* () {
    yield* Effect.addFinalizer(() => dropEverything)
    const dir = directory()
    const { id } = yield* Migrator.baseline({ dir })
    expect(yield* Migrator.status({ dir })).toMatchObject([{ id, state: "applied" }])
    expect((yield* Effect.flip(Migrator.down({ dir })))._tag).toBe("InvalidMigration")
    expect((yield* Effect.flip(Migrator.baseline({ dir })))._tag).toBe("MigrationConflict")

    yield* run("DROP TABLE effect_record_migrations")
    expect((yield* Effect.flip(Migrator.baseline({ dir }))).message).toContain(`resolve ${id} --applied`)
    yield* Migrator.resolve(id!, "applied", { dir })
    expect(yield* Migrator.up({ dir })).toEqual([])

    yield* dropEverything
    yield* Migrator.up({ dir })
    expect([yield* tableNames, yield* Catalog.check([Before])]).toEqual([["people"], []])
  })
})
