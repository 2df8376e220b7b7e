import type { Password } from "effect/crypto/Password"
import * as SecureRandom from "effect/crypto/SecureRandom"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { ValidationError } from "../../model/errors.ts"
import type { Definition, Field } from "../../model/internal/definition.ts"
import { about } from "../../model/internal/failure.ts"
import { hashedFields, isHash, makeHash } from "../../model/internal/hashed.ts"
import { isFieldObject } from "../../model/internal/tree/operand.ts"
import { catching, type Work } from "../session.ts"

/** Loaded on first use: `import "effect"` leaves these out, and most programs store no password. */
export const passwordModule: Effect.Effect<typeof import("effect/crypto/Password")> = Effect.promise(() =>
  import("effect/crypto/Password")
)
const kdfModule = Effect.promise(() => import("effect/crypto/Kdf"))

// The strongest that WebCrypto has on every runtime.
const defaultLayer = Layer.unwrap(
  Effect.zipWith(
    passwordModule,
    kdfModule,
    ({ layer }, Kdf) =>
      Layer.provide(layer({ algorithm: Kdf.pbkdf2Sha256 }), [Kdf.layerWebCrypto, SecureRandom.layerWebCrypto]),
  ),
)

/** Uses the program's own `Password` service, if it has one. */
export const withPasswords = <A, E>(
  use: (passwords: Password["Service"]) => Effect.Effect<A, E>,
): Effect.Effect<A, E> =>
  Effect.flatMap(passwordModule, ({ Password }) =>
    Effect.flatMap(
      Effect.serviceOption(Password),
      Option.match({ onSome: use, onNone: () => Effect.provide(Password.use(use), defaultLayer) }),
    ))

/** `undefined` for anything that is not a password in the clear. */
const hashOf = (
  definition: Definition,
  field: Field,
  value: unknown,
): Effect.Effect<unknown, ValidationError> | undefined => {
  if (Option.isOption(value)) {
    const inner = Option.isSome(value) ? hashOf(definition, field, value.value) : undefined
    return inner && Effect.asSome(inner)
  }
  const password = Redacted.isRedacted(value) && !isHash(value) ? Redacted.value(value) : value
  if (typeof password !== "string") return undefined
  return Effect.mapBoth(withPasswords((passwords) => passwords.hash(password)), {
    onSuccess: makeHash,
    onFailure: ({ message }) =>
      new ValidationError({
        ...about(definition.name, `"${field.name}" cannot be hashed. ${message}`),
        fields: [field.name],
      }),
  })
}

const hashIn = Effect.fnUntraced(function* (definition: Definition, fields: ReadonlyArray<Field>, input: unknown) {
  if (!isFieldObject(input)) return input
  const copy = { ...input }
  for (const field of fields) {
    const hash = hashOf(definition, field, input[field.name])
    if (hash !== undefined) copy[field.name] = yield* hash
  }
  return copy
})

/** Hashes the passwords in rows or patches, before a write takes any lock or any observer sees them. */
export const withHashes = <A>(
  definition: Definition,
  inputs: ReadonlyArray<unknown>,
  write: (inputs: ReadonlyArray<unknown>) => Work<A>,
): Work<A> => {
  const fields = hashedFields(definition)
  if (fields.length === 0 || !Array.isArray(inputs)) return write(inputs)
  return Effect.forEach(inputs, (input) => hashIn(definition, fields, input), { concurrency: 4 }).pipe(
    Effect.flatMap((hashed) => catching(() => write(hashed))),
  )
}
