import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { createPrivateKey } from "node:crypto"
import { createSecureContext } from "node:tls"
import { DatabaseError } from "../model/errors.ts"
import { recordOf } from "../runtime/connection/driverInternals.ts"
import { isOn, type PoolOptions, reveal, type TlsOptions } from "./options.ts"

/** As `node:tls` takes them, but for `checkHost`. */
export interface Tls {
  readonly ca?: Array<string>
  readonly cert?: string
  readonly key?: string
  readonly rejectUnauthorized: boolean
  readonly checkHost: boolean
}

// As text, since the Buffer that readFile gives would not pass through a URL.
const text = (pem: string | Redacted.Redacted<string>): string => String(reveal(pem))

/** Done here, since Deno would silently connect without a key that it cannot unlock. */
const unlocked = (key: string, passphrase: TlsOptions["passphrase"]): string =>
  passphrase === undefined
    ? key
    : String(createPrivateKey({ key, passphrase: text(passphrase) }).export({ type: "pkcs8", format: "pem" }))

/** Tries the keys out. The drivers read them inside a socket's callback, where a bad one would end the process. */
const checked = (options: TlsOptions): Effect.Effect<Tls, DatabaseError> => {
  const { ca, cert, key, passphrase, rejectUnauthorized, checkHost } = options
  if ([ca, cert, key].flat().some((pem) => pem !== undefined && !text(pem).includes("-----BEGIN "))) {
    return Effect.fail(
      new DatabaseError({ message: "In tls, ca, cert and key must be PEM text, and not a file's path." }),
    )
  }
  return Effect.try({
    try: () => {
      const keys = {
        ...(ca !== undefined && { ca: [ca].flat().map(text) }),
        ...(cert !== undefined && { cert: text(cert) }),
        ...(key !== undefined && { key: unlocked(text(key), passphrase) }),
      }
      createSecureContext(keys)
      return { ...keys, rejectUnauthorized: rejectUnauthorized !== false, checkHost: checkHost !== false }
    },
    catch: (error) =>
      new DatabaseError({
        message: `In tls, the cert, the key or its passphrase is wrong: ${recordOf(error).message}`,
        native: Redacted.make(error),
      }),
  })
}

/** Gives `make` the checked options. `undefined` leaves TLS to the driver's own options in the URL. */
export const withTls = <Services, E>(
  url: URL,
  { tls = isOn(url, "tls") || undefined }: PoolOptions,
  make: (tls: Tls | false | undefined) => Layer.Layer<Services, E>,
): Layer.Layer<Services, E | DatabaseError> =>
  tls ? Layer.unwrap(Effect.map(checked(tls === true ? {} : tls), make)) : make(tls)
