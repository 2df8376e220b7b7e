// Made stored/, once, with release 0.1.0. NEVER make those files again: they stand for what users have on disk, and a
// later release would only write what it can read. When a format changes, copy this directory without stored/, name it
// for the new release, and run `node --conditions=effect-record-source make.ts` there.
import { DateTime, Effect, Stream } from "effect"
import { Filter, Repo, SqlFragment, Tenant } from "effect-record"
import { Audit } from "effect-record/audit"
import { Migrator, Transfer } from "effect-record/migrate"
import * as Sqlite from "effect-record/sqlite"
import { TestClock } from "effect/testing"
import { mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { ada, dayOf, high, idOf, Logins, low, orderings, Samples } from "./model.ts"

const stored = join(import.meta.dirname!, "stored")
// Fails if it exists.
mkdirSync(stored)

const dir = join(stored, "migrations")
const onDay = (n: number) => TestClock.setTime(DateTime.toEpochMillis(dayOf(n)))

const migrate = Effect.gen(function* () {
  yield* onDay(1)
  yield* Migrator.generate([Samples], "samples", { dir })
  yield* Migrator.up({ dir })
  yield* Migrator.generate([Samples, Logins], "logins", { dir })
  writeFileSync(
    join(dir, "20260101000002_module.mjs"),
    `import { Effect } from "effect"\n\nexport const up = Effect.void\nexport const down = Effect.void\n`,
  )
  yield* Migrator.up({ dir })
})

const change = Effect.gen(function* () {
  yield* onDay(2)
  yield* Repo.insertMany(
    Samples,
    [1, 2, 3, 4].map((n) => ({ ...low, id: idOf(n), varchar: n === 1 ? "low" : `low ${n}` })),
  )
  yield* Repo.insert(Samples, { ...high, id: idOf(5) }).pipe(Effect.provideService(Tenant, "other"))
  yield* Repo.insert(Logins, { ...ada, name: "Ada", password: "first", taxNumber: "1" })
  yield* onDay(3)
  yield* Repo.update(Samples, idOf(2), high).pipe(Audit.withActor({ actorId: "admin", sessionId: "s-42" }))
  yield* Repo.update(Logins, ada, { name: "Ada L", password: "second", taxNumber: "2", visits: 9 })
  yield* Repo.deleteWhere(Samples, Filter.in(Samples.columns.id, [idOf(3), idOf(4)]))
  yield* onDay(4)
  yield* Repo.restore(Samples, idOf(4))
  yield* onDay(5)
  yield* Repo.hardDelete(Samples, idOf(4))
  yield* Repo.update(Samples, idOf(1), { text: "a slip" })
  yield* onDay(6)
  const [, slip] = yield* Audit.history(Samples, idOf(1))
  yield* Audit.revert([Samples], slip.changeSetId)
})

const save = Effect.gen(function* () {
  const cursors: Record<string, string | null> = {}
  for (const [name, query] of Object.entries(orderings)) {
    cursors[name] = (yield* Repo.paginateCursor(query, { first: 1 })).endCursor
  }
  cursors.audit = (yield* Audit.paginateCursor(Samples, { entityId: idOf(2) }, { first: 1 })).endCursor
  writeFileSync(join(stored, "cursors.json"), `${JSON.stringify(cursors, null, 2)}\n`)
  for (const format of ["jsonl", "copy"] as const) {
    writeFileSync(join(stored, `samples.${format}`), yield* Stream.mkString(Transfer.exportLines(Samples, { format })))
    const logins = Transfer.exportLines(Logins, { format, header: format === "copy" })
    writeFileSync(join(stored, `logins.${format}`), yield* Stream.mkString(logins))
  }
  // One small file, with no log beside it.
  const { sql } = SqlFragment
  for (const statement of [sql`PRAGMA journal_mode = DELETE`, sql`PRAGMA page_size = 1024`, sql`VACUUM`]) {
    yield* Repo.execute(statement)
  }
})

await Effect.all([migrate, change, save]).pipe(
  Effect.provideService(Tenant, "acme"),
  Effect.provide([Sqlite.layer({ filename: join(stored, "database.sqlite") }), TestClock.layer()]),
  Effect.runPromise,
)
