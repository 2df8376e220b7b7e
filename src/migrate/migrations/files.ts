import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { createHash } from "node:crypto"
import { existsSync } from "node:fs"
import { mkdir, readdir, readFile, writeFile } from "node:fs/promises"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { decodeText, encodingOf } from "../../internal/text.ts"
import { snakeCase } from "../../model/internal/names.ts"
import { messageOf } from "../messageOf.ts"
import { InvalidMigration } from "./errors.ts"
import { asks } from "./script.ts"

export interface File {
  readonly path: string
  readonly text: string
}

/** SQL has a file for each direction. A module has one for both. */
export interface Migration {
  /** The file's name, up to its extensions. */
  readonly id: string
  readonly checksum: string
  readonly kind: "sql" | "module"
  readonly up: File
  readonly down: File | undefined
}

const fileName = /^(\d{14}_[^.]{1,200})\.(up\.sql|down\.sql|m?[jt]s)$/i
const ignored = /^[._]|\.d\.m?ts$|\.(?:map|bak|orig|swp)$|~$/
const looksMeant = /^\d|\.(?:sql|m?[jt]s)$/i

export const pathOf = (dir: string | URL = "migrations"): string => typeof dir === "string" ? dir : fileURLToPath(dir)

const invalid = (path: string, problem: string) => new InvalidMigration({ message: `${path}: ${problem}` })

const onDisk = <A>(path: string, run: () => Promise<A>): Effect.Effect<A, InvalidMigration> =>
  Effect.tryPromise({
    try: run,
    catch: (error) =>
      invalid(
        path,
        Predicate.hasProperty(error, "code") && error.code === "ENOENT"
          ? "there is no such directory or file. Check the path of the migrations."
          : messageOf(error),
      ),
  })

const read = Effect.fnUntraced(function* (path: string): Effect.fn.Return<File, InvalidMigration> {
  const bytes = yield* onDisk(path, () => readFile(path))
  const text = decodeText(bytes)
  if (text === undefined) return yield* invalid(path, "it is not UTF-8 or UTF-16 text. Save it as UTF-8.")
  return { path, text: asks(text, "keep-line-ends") ? new TextDecoder(encodingOf(bytes)).decode(bytes) : text }
})

/** Of the decoded text, so that an editor or a checkout can change its encoding and line ends. */
export const checksumOf = (text: string): string =>
  createHash("sha256").update(text.replace(/\r+\n?/g, "\n").trimEnd()).digest("hex")

const assemble = Effect.fnUntraced(function* (
  id: string,
  paths: ReadonlyArray<string>,
): Effect.fn.Return<Migration, InvalidMigration> {
  const downs = paths.filter((path) => /\.down\.sql$/i.test(path))
  const ups = paths.filter((path) => !downs.includes(path))
  if (ups.length === 0) return yield* invalid(downs[0], `there is no ${id}.up.sql beside it.`)
  const kind = /\.sql$/i.test(ups[0]) ? "sql" : "module"
  if (ups.length > 1 || downs.length > (kind === "sql" ? 1 : 0)) {
    return yield* invalid(paths.join(" and "), "they have one name. A migration is either SQL or one module.")
  }
  const up = yield* read(ups[0])
  const down = kind === "module" ? up : downs.length > 0 ? yield* read(downs[0]) : undefined
  return { id, checksum: checksumOf(up.text), kind, up, down }
})

/** A directory's migrations, oldest first. A file that is nearly one is refused, since it would never run. */
export const readMigrations = Effect.fnUntraced(function* (
  dir: string,
): Effect.fn.Return<Array<Migration>, InvalidMigration> {
  const names = (yield* onDisk(dir, () => readdir(dir))).filter((name) => !ignored.test(name) && looksMeant.test(name))
  const stray = names.find((name) => !fileName.test(name))
  if (stray !== undefined) {
    return yield* invalid(
      join(dir, stray),
      "a migration is named YYYYMMDDHHMMSS_name.up.sql, .down.sql or .ts. Rename it, or start its name with _ to have " +
        "it ignored.",
    )
  }
  // macOS and Linux can spell one name with different code points.
  const byId = Map.groupBy(names, (name) => name.replace(fileName, "$1").normalize())
  return yield* Effect.forEach(
    [...byId].sort(([a], [b]) => a < b ? -1 : 1),
    ([id, files]) => assemble(id, files.map((name) => join(dir, name))),
  )
})

/** As `readMigrations`, for a directory that the first migration will create. */
export const readMigrationsIfAny = (dir: string): Effect.Effect<Array<Migration>, InvalidMigration> =>
  existsSync(dir) ? readMigrations(dir) : Effect.succeed([])

const stampAt = (time: number): string => new Date(time).toISOString().replace(/\D/g, "").slice(0, 14)

const timeOf = (id: string): number => Date.parse(id.replace(/^(....)(..)(..)(..)(..)(..).*/, "$1-$2-$3T$4:$5:$6Z"))

/** An id that sorts after those of all the migrations, even if one is from this second or from a fast clock. */
export const nextId = Effect.fnUntraced(function* (
  migrations: ReadonlyArray<Migration>,
  name: string,
): Effect.fn.Return<string, InvalidMigration> {
  const slug = snakeCase(name.normalize()).match(/[\p{L}\d]+/gu)?.join("_").slice(0, 60)
  if (slug === undefined) return yield* new InvalidMigration({ message: "A migration's name needs a letter or digit." })
  const last = migrations.at(-1)?.id.slice(0, 14) ?? ""
  const now = stampAt(yield* Clock.currentTimeMillis)
  if (now > last) return `${now}_${slug}`
  const following = timeOf(last) + 1000
  return `${Number.isNaN(following) ? String(Number(last) + 1).padStart(14, "0") : stampAt(following)}_${slug}`
})

/** Writes a file that must not exist yet, and gives its path. */
export const writeNew = (dir: string, name: string, text: string): Effect.Effect<string, InvalidMigration> =>
  onDisk(dir, async () => {
    await mkdir(dir, { recursive: true })
    await writeFile(join(dir, name), text, { flag: "wx" })
    return join(dir, name)
  })
