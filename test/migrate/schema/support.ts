import { Effect } from "effect"
import { Entity, type Query, Repo, SqlFragment } from "effect-record"
import { Catalog } from "effect-record/migrate"
import { spawnSync } from "node:child_process"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { expect } from "vitest"
import { applyStatements } from "../../../src/migrate/apply.ts"

export const run = (...statements: ReadonlyArray<string>) =>
  Effect.forEach(statements, (sql) => Repo.execute(SqlFragment.raw(sql)), { discard: true })

export { applyStatements as apply }

/** Leaves the database empty when the test ends. */
export const emptyAfterwards = Effect.addFinalizer(() =>
  Effect.orDie(Effect.flatMap(Catalog.dump(), ({ down }) => applyStatements(down)))
)

export const expectSettled = Effect.fnUntraced(function* (entities: ReadonlyArray<Entity.Entity>, note?: string) {
  expect(yield* Catalog.plan(entities, { allowDataLoss: true }), note).toEqual({ up: [], down: [], changes: [] })
})

export const migrate = (entities: ReadonlyArray<Entity.Entity>, options?: Catalog.PlanOptions) =>
  Effect.tap(Catalog.plan(entities, options), ({ up }) => applyStatements(up))

const root = fileURLToPath(new URL("../../../", import.meta.url))
const scratch = join(root, ".scratch")

const tool = (name: string, args: ReadonlyArray<string>, input?: string): string => {
  const command = [join(root, "node_modules", name), ...args]
  const { stdout, stderr } = spawnSync(join(root, "node_modules/node/bin/node"), command, {
    cwd: root,
    encoding: "utf8",
    input,
  })
  return stdout + stderr
}

/** Pulls the database into a file, has the type checker and the formatter read it, and imports it. */
export const pulled = Effect.gen(function* () {
  const { module, unmapped } = yield* Catalog.pull()
  mkdirSync(scratch, { recursive: true })
  const directory = yield* Effect.acquireRelease(
    Effect.sync(() => mkdtempSync(join(scratch, "pulled-"))),
    (directory) => Effect.sync(() => rmSync(directory, { recursive: true })),
  )
  const file = join(directory, "entities.ts")
  writeFileSync(file, module)
  writeFileSync(
    join(directory, "tsconfig.json"),
    JSON.stringify({ extends: "../../test/tsconfig.json", include: [], files: [file] }),
  )
  // The tools are the same whichever runtime starts them.
  if (!("Bun" in globalThis || "Deno" in globalThis)) {
    expect(tool("typescript/bin/tsc", ["-p", directory, "--singleThreaded"])).toBe("")
    expect(tool("deno/bin.cjs", ["fmt", "--ext", "ts", "-"], module)).toBe(module)
  }
  const exports: Record<string, unknown> = yield* Effect.promise(() => import(file))
  return { module, unmapped, exports, entities: Object.values(exports).filter(Entity.isEntity) }
})

/** Every row, in the order of its key, of an entity that is only known at run time. */
export const rowsOf = (entity: unknown) =>
  Effect.map(
    Repo.paginate(entity as Query.Source<unknown, unknown, string, never>, { page: 1, pageSize: 10_000 }),
    ({ items }) => items,
  )
