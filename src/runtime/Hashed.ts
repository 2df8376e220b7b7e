/**
 * Checks passwords against a `Column.Hashed` field. Hashing is PBKDF2-SHA-256 on WebCrypto, unless the program provides
 * Effect's `Password` service.
 *
 * @module
 */
import type { CryptoError } from "effect/crypto/CryptoError"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { type Hash, makeHash } from "../model/internal/hashed.ts"
import { passwordModule, withPasswords } from "./write/passwords.ts"

export type { Hash } from "../model/internal/hashed.ts"

/**
 * Whether this is the password.
 *
 * @example
 * ```ts
 * Hashed.verify(user.password, attempt)
 * ```
 */
export const verify = (hash: Hash, password: string | Redacted.Redacted<string>): Effect.Effect<boolean, CryptoError> =>
  withPasswords((passwords) => passwords.verify(password, Redacted.value(hash)))

/** Whether the hash was made with other settings than today's. If so, write the password again once it is verified. */
export const needsRehash = (hash: Hash): Effect.Effect<boolean, CryptoError> =>
  withPasswords((passwords) => passwords.needsRehash(Redacted.value(hash)))

/** A hash made elsewhere, as a PHC string, to be stored as it is. */
export const fromPhc = (phc: string): Effect.Effect<Hash, CryptoError> =>
  Effect.flatMap(passwordModule, ({ decode }) => Effect.map(decode(phc), () => makeHash(phc)))
