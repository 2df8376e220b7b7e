import * as Config from "effect/Config"
import { SourceError } from "effect/ConfigProvider"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import * as Result from "effect/Result"
import { DatabaseError } from "../model/errors.ts"
import { strayOption } from "../model/internal/failure.ts"
import { failedLayer } from "../runtime/connection/layers.ts"
import type { Timeouts } from "../runtime/connection/provider.ts"

/** How a connection is encrypted. Certificates and keys are PEM text, and not paths. */
export interface TlsOptions {
  /** The authorities to trust, in place of the runtime's. */
  readonly ca?: string | ReadonlyArray<string> | undefined
  /** The client's certificate, for a server that asks for one. */
  readonly cert?: string | undefined
  readonly key?: string | Redacted.Redacted<string> | undefined
  readonly passphrase?: string | Redacted.Redacted<string> | undefined
  /** `false` accepts a trusted certificate that was made for another host. */
  readonly checkHost?: boolean | undefined
  /** `false` accepts any certificate, so that whoever is between can read along. */
  readonly rejectUnauthorized?: boolean | undefined
}

/** The options that PostgreSQL and MySQL share. */
export interface PoolOptions extends Timeouts {
  /** The most connections. The default is 10. */
  readonly poolSize?: number | undefined
  /** How long opening a connection may take. */
  readonly connectTimeout?: Duration.Input | undefined
  /** How long an unused connection stays open. */
  readonly idleTimeout?: Duration.Input | undefined
  /** Requires TLS, and checks the server's certificate and name. In a URL, `?tls=true`. */
  readonly tls?: boolean | TlsOptions | undefined
}

/** Where the server is. */
export interface ServerOptions extends PoolOptions {
  readonly url: string | Redacted.Redacted<string>
}

const serverNames = ["url", "poolSize", "connectTimeout", "idleTimeout", "statementTimeout", "tls"]
const sharedNames = ["acquireTimeout", "shutdownTimeout"]

const optionNames = {
  Pg: [...serverNames, "pgbouncer", ...sharedNames],
  Mysql: [...serverNames, ...sharedNames],
  Sqlite: ["filename", "url", "busyTimeout", "readOnly", "attach", ...sharedNames],
}

type Driver = keyof typeof optionNames

/** A driver's own spelling, such as `ssl`, would be passed over. Another Layer's option is, so that one object suits all. */
export const optionsProblem = (driver: Driver, options: object): string | undefined => {
  if (!Predicate.isObject(options) || Redacted.isRedacted(options)) {
    return `${driver}.layer takes an object, such as { url }.`
  }
  const known = Object.values(optionNames).flat()
  const unknown = Object.fromEntries(Object.entries(options).filter(([name]) => !known.includes(name)))
  const problem = strayOption(unknown, optionNames[driver])
  return problem && `${driver}.layer: ${problem}`
}

export const reveal = (url: string | Redacted.Redacted<string>): string =>
  Redacted.isRedacted(url) ? Redacted.value(url) : url

/** Options that a URL can hold, and that the drivers do not know. */
const switches = ["tls", "pgbouncer"] as const

export const isOn = (url: URL, name: typeof switches[number]): boolean => url.searchParams.get(name) === "true"

const percentDecoded = (text: string): string | undefined =>
  Result.getOrUndefined(Result.try(() => decodeURIComponent(text)))

/** A URL with options is refused, since they would end up in the name of a new file. */
export const sqliteFileOf = (url: string): string | undefined => {
  const path = /^(?:sqlite|file):(?:\/\/)?([^?]*)$/.exec(url)?.[1]
  return path && (percentDecoded(path) ?? path)
}

const isWellFormed = ({ username, password, hostname, pathname }: URL): boolean =>
  [username, password, hostname, pathname].every((part) => percentDecoded(part) !== undefined)

/** Checks the options first, since a driver would throw for a bad URL and print it, password and all. */
export const serverLayer = <Services, E>(
  driver: Driver,
  options: ServerOptions,
  schemes: ReadonlyArray<string>,
  make: (url: URL) => Layer.Layer<Services, E>,
): Layer.Layer<Services, E | DatabaseError> => {
  const fail = (message: string) => failedLayer<Services, DatabaseError>(new DatabaseError({ message }))
  const problem = optionsProblem(driver, options)
  if (problem !== undefined) return fail(problem)
  const { url, poolSize } = options
  const text = reveal(url)
  if (!URL.canParse(text) || !schemes.includes(new URL(text).protocol) || !isWellFormed(new URL(text))) {
    return fail(
      `The database URL must look like ${
        schemes[0]
      }//user:password@host/database, with special characters percent-encoded.`,
    )
  }
  const unclear = switches.find((name) => !/^(?:true|false)$/.test(new URL(text).searchParams.get(name) ?? "false"))
  if (unclear !== undefined) return fail(`In the database URL, ${unclear} must be true or false.`)
  return poolSize === undefined || (Number.isInteger(poolSize) && poolSize > 0)
    ? make(new URL(text))
    : fail("poolSize must be 1 or more.")
}

const databaseUrl = Effect.mapError(
  Config.Redacted("DATABASE_URL"),
  (error) =>
    error.cause._tag === "SourceError" ? error : new Config.ConfigError(
      new SourceError({
        message: "Set DATABASE_URL to a database's URL, such as sqlite:app.db or postgres://host/app.",
      }),
    ),
)

export const fromDatabaseUrl = <Services, E>(
  make: (url: Redacted.Redacted<string>) => Layer.Layer<Services, E>,
): Layer.Layer<Services, E | Config.ConfigError> => Layer.unwrap(Effect.map(databaseUrl, make))
