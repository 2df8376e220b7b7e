import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import { FileSystem } from "effect/FileSystem"
import { join } from "node:path"
import * as Catalog from "../../migrate/Catalog.ts"
import * as SqlFile from "../../runtime/SqlFile.ts"
import { command, type Subcommand } from "../command.ts"
import { withDatabase } from "../database.ts"
import { loadEntities } from "../entities.ts"
import { Findings, mistake } from "../errors.ts"
import { counted, note, report } from "../output.ts"
import { repeatable, Settings } from "../settings.ts"

export const renameFlag: Flag.Flag<Readonly<Record<string, string>>> = Flag.KeyValuePair("rename").pipe(
  Flag.withMetavar("OLD=NEW"),
  Flag.withDescription("A table or column was renamed: people=users, users.name=full_name (repeatable)"),
  Flag.withDefault({}),
)

export const push: Subcommand = command("push", {
  description: "Change the database to match the entities, with no migration. For development: it never loses data",
  examples: ["--url sqlite:dev.db --entities src/entities.ts"],
  input: { renames: renameFlag },
  run: Effect.fnUntraced(function* (options) {
    const changes = yield* Catalog.push(yield* loadEntities, options).pipe(withDatabase("create"))
    yield* report({ changes }, changes.length > 0 ? changes : ["Nothing to do: the database matches the entities."])
  }),
})

const sqlFilesAt = Effect.fnUntraced(function* (path: string) {
  const fs = yield* FileSystem
  if ((yield* fs.stat(path)).type !== "Directory") return [path]
  const names = (yield* fs.readDirectory(path, { recursive: true })).filter((name) => /\.sql$/i.test(name))
  return names.length > 0 ? names.sort().map((name) => join(path, name)) : yield* mistake(`${path} has no .sql file.`)
})

export const check: Subcommand = command("check", {
  description: "Compare the entities and .sql files with the database. Exits with 1 on any mismatch",
  examples: ["--entities src/entities.ts --sql src/queries"],
  input: { sql: repeatable("sql", "PATH", "A file of queries, or a directory of them") },
  run: Effect.fnUntraced(function* ({ sql }) {
    const entities = yield* loadEntities
    const paths = yield* Effect.forEach(sql.length > 0 ? sql : (yield* Settings).sql, sqlFilesAt)
    const sqlFiles = yield* Effect.forEach(paths.flat(), SqlFile.load)
    const mismatches = yield* Catalog.check(entities, { sqlFiles }).pipe(withDatabase())
    const files = sqlFiles.length > 0 ? ` and ${counted(sqlFiles.length, "SQL file")}` : ""
    const verdict = mismatches.length > 0
      ? `${counted(mismatches.length, "mismatch", "mismatches")}.`
      : `The database matches ${counted(entities.length, "entity", "entities")}${files}.`
    yield* report({ mismatches }, [...mismatches.map(({ message }) => message), verdict])
    if (mismatches.length > 0) return yield* new Findings()
  }),
})

export const pull: Subcommand = command("pull", {
  description: "Print a module with the entities and relations of an existing database",
  examples: ["--url postgres://app@localhost/app > src/entities.ts"],
  input: {},
  run: Effect.fnUntraced(function* () {
    const pulled = yield* Catalog.pull().pipe(withDatabase())
    yield* report(pulled, [pulled.module])
    yield* Effect.forEach(pulled.unmapped, (sentence) => note(`warning: ${sentence}`))
  }),
})
