import { Effect } from "effect"
import { SqlClient } from "effect/sql"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"
import { afterAll } from "vitest"
import { existingTables } from "../../src/migrate/connection.ts"

export type Files = Readonly<Record<string, string | Uint8Array>>

export const writeFiles = (dir: string, files: Files): void => {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true })
    writeFileSync(join(dir, name), content)
  }
}

/**
 * Makes directories that last for one test file. They are inside the project, where its packages resolve, and outside
 * node_modules, where Node would not load TypeScript.
 */
export const scratchDirectories = (): (files?: Files) => string => {
  const parent = fileURLToPath(new URL("../../.scratch", import.meta.url))
  const made: Array<string> = []
  afterAll(() => made.forEach((dir) => rmSync(dir, { recursive: true, force: true })))
  return (files = {}) => {
    mkdirSync(parent, { recursive: true })
    const dir = mkdtempSync(join(parent, "test-"))
    made.push(dir)
    writeFiles(dir, files)
    return dir
  }
}

export const run = (statement: string) => SqlClient.SqlClient.use((sql) => sql.unsafe(statement).unprepared)

/** The first column of a query, as text. */
export const column = (query: string) =>
  SqlClient.SqlClient.use((sql) => Effect.map(sql.unsafe(query).values, (rows) => rows.map(([cell]) => String(cell))))

export const tableNames = Effect.map(
  existingTables,
  (tables) => tables.map(({ name }) => name).filter((name) => !/^(?:sqlite_|effect_record_)/.test(name)).sort(),
)

/** Children must come before their parents in the alphabet. */
export const dropEverything = Effect.gen(function* () {
  for (const name of [...yield* tableNames, "effect_record_migrations"]) yield* run(`DROP TABLE IF EXISTS ${name}`)
}).pipe(Effect.orDie)
