import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { createSecureContext } from "node:tls"
import { DatabaseError } from "../model/errors.ts"
import { recordOf } from "../runtime/connection/driverInternals.ts"
import { isOn, type PoolOptions, reveal, type TlsOptions } from "./options.ts"

/** As `node:tls` takes them, but for `checkHost`. */
export interface Tls {
  readonly ca?: Array<string>
  readonly cert?: string
  readonly key?: string
  readonly passphrase?: string
  readonly rejectUnauthorized: boolean
  readonly checkHost: boolean
}

// As text, since the Buffer that readFile gives would not pass through a URL.
const text = (pem: string | Redacted.Redacted<string>): string => String(reveal(pem))

const tlsOf = ({ ca, cert, key, passphrase, rejectUnauthorized, checkHost }: TlsOptions): Tls => ({
  ...(ca !== undefined && { ca: [ca].flat().map(text) }),
  ...(cert !== undefined && { cert: text(cert) }),
  ...(key !== undefined && { key: text(key) }),
  ...(passphrase !== undefined && { passphrase: text(passphrase) }),
  rejectUnauthorized: rejectUnauthorized !== false,
  checkHost: checkHost !== false,
})

/** The drivers read the keys inside a socket's callback, where a bad one would end the process. */
const usable = (tls: Tls): Effect.Effect<Tls, DatabaseError> =>
  [...tls.ca ?? [], tls.cert, tls.key].some((pem) => pem !== undefined && !pem.includes("-----BEGIN "))
    ? Effect.fail(new DatabaseError({ message: "In tls, ca, cert and key must be PEM text, and not a file's path." }))
    : Effect.as(
      Effect.try({
        try: () => createSecureContext(tls),
        catch: (error) =>
          new DatabaseError({
            message: `In tls, the cert, the key or its passphrase is wrong: ${recordOf(error).message}`,
            native: Redacted.make(error),
          }),
      }),
      tls,
    )

/** Gives `make` the checked options. `undefined` leaves TLS to the driver's own options in the URL. */
export const withTls = <Services, E>(
  url: URL,
  { tls = isOn(url, "tls") || undefined }: PoolOptions,
  make: (tls: Tls | false | undefined) => Layer.Layer<Services, E>,
): Layer.Layer<Services, E | DatabaseError> =>
  tls ? Layer.unwrap(Effect.map(Effect.suspend(() => usable(tlsOf(tls === true ? {} : tls))), make)) : make(tls)
