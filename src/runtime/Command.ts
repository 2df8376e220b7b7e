/**
 * A named operation on one row of an entity, with a checked payload and a transaction.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { Entity, KeyOf, Types } from "../model/Entity.ts"
import { type NotFound, type StaleVersion, ValidationError, type WriteError } from "../model/errors.ts"
import { definitionFor } from "../model/internal/entity.ts"
import { about, onlyOptions } from "../model/internal/failure.ts"
import { storedVersion } from "../sql/internal/targets.ts"
import { encodeKey } from "../sql/internal/writes/rows.ts"
import { type ConnProvider, withTransaction } from "./ConnProvider.ts"
import { isStale, notFound, staleVersion } from "./keyErrors.ts"
import { decodeCells, decoding } from "./read/decode.ts"
import { cellsByKey } from "./read/lookup.ts"
import type { VersionOption } from "./repo/writes.ts"
import { operation, type Work } from "./session.ts"
import type { TransactionOptions } from "./transaction/options.ts"

/** A command's run: its handler's result, errors and requirements, and those of finding the row. */
export type Run<T extends Types, A, E, R> = Effect.Effect<
  A,
  E | WriteError | NotFound | ([T["version"]] extends [never] ? never : StaleVersion),
  R | ConnProvider | T["needs"]
>

/** A command. */
export interface Command<T extends Types, Name extends string, Payload extends Schema.Constraint, A, E, R> {
  readonly entity: Entity<T>
  readonly name: Name
  readonly payload: Payload
  /** Checks the payload, locks the row, and runs the handler, in one transaction. */
  readonly run: (key: KeyOf<T>, payload: Payload["Type"], options?: VersionOption<T>) => Run<T, A, E, R>
  /** As `run`, with the payload as JSON from outside. */
  readonly runJson: (key: KeyOf<T>, json: unknown, options?: VersionOption<T>) => Run<T, A, E, R>
}

/**
 * Defines a command.
 *
 * @example
 * ```ts
 * const rename = Command.make(Users, "rename", {
 *   payload: Schema.Struct({ name: Schema.NonEmptyString }),
 *   handler: (user, { name }) => Repo.update(Users, user.id, { name }),
 * })
 * rename.run(id, { name: "Ada" })
 * ```
 */
export const make = <
  T extends Types,
  const Name extends string,
  Payload extends Schema.ConstraintCodec<unknown, unknown>,
  A,
  E,
  R,
>(
  entity: Entity<T>,
  name: Name,
  options: {
    readonly payload: Payload
    readonly handler: (row: T["row"], payload: Payload["Type"]) => Effect.Effect<A, E, R>
    readonly transaction?: TransactionOptions
  },
): Command<T, Name, Payload, A, E, R> => {
  const { payload, handler, transaction } = options
  const definition = definitionFor(entity)

  const lockedRow = (key: unknown, options: VersionOption<T>): Effect.Effect<T["row"]> =>
    operation((session) => {
      onlyOptions(definition.name, options, ["version"])
      const version = storedVersion(definition, options.version)
      return Effect.flatMap(
        cellsByKey(session, definition, [encodeKey(definition, key)], { lock: !transaction?.readOnly }),
        ([cells]): Work<unknown> => {
          if (cells === undefined) return Effect.fail(notFound(definition))
          if (isStale(definition, version, cells)) return Effect.fail(staleVersion(definition))
          return decoding(() => decodeCells(definition, cells))
        },
      )
    })

  const running = (schema: Schema.ConstraintDecoder<Payload["Type"]>) => {
    const decode = Schema.decodeUnknownEffect(schema, { onExcessProperty: "error" })
    return (key: unknown, input: unknown, options: VersionOption<T> = {}): Run<T, A, E, R> =>
      decode(input).pipe(
        Effect.mapError(({ message }) =>
          new ValidationError({
            ...about(definition.name, `the payload of "${name}" is not valid. ${message}`),
            fields: [],
          })
        ),
        Effect.flatMap((checked) =>
          withTransaction(Effect.flatMap(lockedRow(key, options), (row) => handler(row, checked)), transaction ?? {})
        ),
        Effect.withSpan(`${definition.name}.${name}`),
      )
  }
  return { entity, name, payload, run: running(Schema.toType(payload)), runJson: running(Schema.toCodecJson(payload)) }
}
