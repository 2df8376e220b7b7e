import * as Config from "effect/Config"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Result from "effect/Result"
import { DatabaseError } from "../model/errors.ts"
import { failedLayer } from "../runtime/connection/layers.ts"
import type { Timeouts } from "../runtime/connection/provider.ts"

/** The options that PostgreSQL and MySQL share. */
export interface PoolOptions extends Timeouts {
  /** The most connections. The default is 10. */
  readonly poolSize?: number | undefined
  /** How long opening a connection may take. */
  readonly connectTimeout?: Duration.Input | undefined
  /** How long an unused connection stays open. */
  readonly idleTimeout?: Duration.Input | undefined
}

/** Where the server is. */
export interface ServerOptions extends PoolOptions {
  readonly url: string | Redacted.Redacted<string>
}

export const reveal = (url: string | Redacted.Redacted<string>): string =>
  Redacted.isRedacted(url) ? Redacted.value(url) : url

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
  { url, poolSize }: ServerOptions,
  schemes: ReadonlyArray<string>,
  make: (url: URL) => Layer.Layer<Services, E>,
): Layer.Layer<Services, E | DatabaseError> => {
  const fail = (message: string) => failedLayer<Services, DatabaseError>(new DatabaseError({ message }))
  const text = reveal(url)
  if (!URL.canParse(text) || !schemes.includes(new URL(text).protocol) || !isWellFormed(new URL(text))) {
    return fail(
      `The database URL must look like ${
        schemes[0]
      }//user:password@host/database, with special characters percent-encoded.`,
    )
  }
  return poolSize === undefined || (Number.isInteger(poolSize) && poolSize > 0)
    ? make(new URL(text))
    : fail("poolSize must be 1 or more.")
}

export const fromDatabaseUrl = <Services, E>(
  make: (url: Redacted.Redacted<string>) => Layer.Layer<Services, E>,
): Layer.Layer<Services, E | Config.ConfigError> => Layer.unwrap(Effect.map(Config.Redacted("DATABASE_URL"), make))
