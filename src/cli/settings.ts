import * as Flag from "effect/cli/Flag"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { FileSystem } from "effect/FileSystem"
import * as Option from "effect/Option"
import type { PlatformError } from "effect/PlatformError"
import process from "node:process"
import { type Config, readConfig } from "./config.ts"
import type { Mistake } from "./errors.ts"

/** What every command is told: by a flag, else by the config file, else by default. */
export class Settings extends Context.Service<Settings, Config & { readonly dir: string; readonly json: boolean }>()(
  "effect-record/cli/Settings",
) {}

export const toggle = (name: string, description: string): Flag.Flag<boolean> =>
  Flag.Boolean(name).pipe(Flag.withDefault(false), Flag.withDescription(description))

export const option = (name: string, metavar: string, description: string): Flag.Flag<string | undefined> =>
  Flag.String(name).pipe(
    Flag.withMetavar(metavar),
    Flag.withDescription(description),
    Flag.optional,
    Flag.map(Option.getOrUndefined),
  )

export const repeatable = (name: string, metavar: string, description: string): Flag.Flag<ReadonlyArray<string>> =>
  Flag.String(name).pipe(
    Flag.withMetavar(metavar),
    Flag.withDescription(`${description} (repeatable)`),
    Flag.atLeast(0),
  )

interface SharedFlags {
  readonly url: string | undefined
  readonly entities: ReadonlyArray<string>
  readonly dir: string | undefined
  readonly config: string | undefined
  readonly json: boolean
}

export const sharedFlags: { readonly [K in keyof SharedFlags]: Flag.Flag<SharedFlags[K]> } = {
  url: option("url", "URL", "sqlite:app.db, postgres://… or mysql://… (default: DATABASE_URL)"),
  entities: repeatable("entities", "FILE", "A module that exports entities"),
  dir: option("dir", "DIR", "The directory of the migrations (default: migrations)"),
  config: option("config", "FILE", "A file with these settings (default: effect-record.config.ts, .js or .json)"),
  json: toggle("json", "Print the result as JSON"),
}

export const settingsFrom = (
  flags: SharedFlags,
): Effect.Effect<Settings["Service"], Mistake | PlatformError, FileSystem> =>
  Effect.map(readConfig(flags.config), (config) => ({
    url: flags.url ?? config.url ?? process.env.DATABASE_URL,
    entities: flags.entities.length > 0 ? flags.entities : config.entities,
    dir: flags.dir ?? config.dir ?? "migrations",
    sql: config.sql,
    json: flags.json,
  }))
