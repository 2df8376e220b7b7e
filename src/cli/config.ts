import * as Effect from "effect/Effect"
import { FileSystem } from "effect/FileSystem"
import type { PlatformError } from "effect/PlatformError"
import * as Schema from "effect/Schema"
import { dirname, isAbsolute, join } from "node:path"
import { decodeText } from "../internal/text.ts"
import { Mistake, mistake } from "./errors.ts"
import { importModule } from "./modules.ts"

const Paths = Schema.Union([Schema.String, Schema.Array(Schema.String)])

const ConfigFile = Schema.Struct({
  url: Schema.optional(Schema.String),
  entities: Schema.optional(Paths),
  dir: Schema.optional(Schema.String),
  sql: Schema.optional(Paths),
})

/** A config file's settings, with their paths as seen from the working directory. */
export interface Config {
  readonly url?: string | undefined
  readonly entities: ReadonlyArray<string>
  readonly dir?: string | undefined
  readonly sql: ReadonlyArray<string>
}

const usualNames = ["ts", "mts", "js", "mjs", "json"].map((extension) => `effect-record.config.${extension}`)

const readJson = Effect.fnUntraced(function* (path: string) {
  const bytes = yield* FileSystem.use((fs) => fs.readFile(path))
  return yield* Effect.try({
    try: (): unknown => JSON.parse(decodeText(bytes) ?? ""),
    // The parser's own message quotes the file, which can hold a password.
    catch: () => new Mistake({ message: `${path} is not valid JSON.` }),
  })
})

/** Reads the given config file, or the one in the working directory if there is one. */
export const readConfig = Effect.fnUntraced(function* (
  given: string | undefined,
): Effect.fn.Return<Config, Mistake | PlatformError, FileSystem> {
  const fs = yield* FileSystem
  const [path, second] = given === undefined ? yield* Effect.filter(usualNames, (name) => fs.exists(name)) : [given]
  if (path === undefined) return { entities: [], sql: [] }
  if (second !== undefined) return yield* mistake(`There are both ${path} and ${second}. Keep one, or pass --config.`)
  const content = path.endsWith(".json") ? yield* readJson(path) : (yield* importModule(path)).default
  const { url, entities = [], dir = "migrations", sql = [] } = yield* Effect.mapError(
    Schema.decodeUnknownEffect(ConfigFile)(content, { onExcessProperty: "error" }),
    ({ message }) =>
      new Mistake({
        message: `${path} must hold, or export by default, an object of url, entities, dir and sql. ` +
          message.replace(/\n\s*/g, " "),
      }),
  )
  const beside = (file: string) => isAbsolute(file) ? file : join(dirname(path), file)
  return {
    url: url?.replace(/^((?:sqlite|file):(?:\/\/)?)(?!:memory:$)(.+)/, (_, scheme, file) => scheme + beside(file)),
    entities: [entities].flat().map(beside),
    dir: beside(dir),
    sql: [sql].flat().map(beside),
  }
})
