import { Clock } from "effect/Clock"
import * as Context from "effect/Context"
import { SecureRandom } from "effect/crypto/SecureRandom"
import * as Effect from "effect/Effect"
import { type Definition, type Field, isUuidGenerated } from "../../model/internal/definition.ts"
import { isFieldObject } from "../../model/internal/tree/operand.ts"
import { type Supplied, valueIn } from "../../sql/internal/writes/rows.ts"
import type { Session } from "../session.ts"

export const suppliedBy = ({ fiber, tenant }: Session): Supplied => ({
  now: Math.floor(fiber.getRef(Clock).currentTimeMillisUnsafe()),
  tenant,
  uuid: undefined,
})

export const randomOf = ({ fiber, provider }: Session): SecureRandom["Service"] =>
  Context.getOrUndefined(fiber.context, SecureRandom) ?? provider.random

/** As `suppliedBy`, with a UUID for each one that these rows leave out. */
export const suppliedFor = (
  session: Session,
  definition: Definition,
  inputs: ReadonlyArray<unknown>,
): Effect.Effect<Supplied> => {
  const fields = definition.fields.filter(isUuidGenerated)
  if (fields.length === 0) return Effect.succeed(suppliedBy(session))
  const random = randomOf(session)
  const uuidsFor = (field: Field) => {
    const missing = inputs.filter((input) => isFieldObject(input) && valueIn(input, field.name) === undefined).length
    return Effect.replicateEffect(field.generated === "uuidv7" ? random.uuidV7() : random.uuidV4(), missing)
  }
  return Effect.map(Effect.forEach(fields, uuidsFor), (lists) => {
    const uuids = lists.map((list) => list.values())
    return { ...suppliedBy(session), uuid: (field) => uuids[fields.indexOf(field)].next().value! }
  })
}
