import { Clock } from "effect/Clock"
import * as Context from "effect/Context"
import { SecureRandom } from "effect/crypto/SecureRandom"
import * as Effect from "effect/Effect"
import type { Definition, Field } from "../../model/internal/definition.ts"
import { isFieldObject } from "../../model/internal/operand.ts"
import { isUuidGenerated } from "../../sql/internal/insertFrom.ts"
import { type Supplied, valueIn } from "../../sql/internal/rows.ts"
import type { Session } from "../session.ts"

export const suppliedBy = ({ fiber, tenant }: Session): Supplied => ({
  now: Math.floor(fiber.getRef(Clock).currentTimeMillisUnsafe()),
  tenant,
  uuid: undefined,
})

export const randomOf = ({ fiber, provider }: Session): SecureRandom["Service"] =>
  Context.getOrUndefined(fiber.context, SecureRandom) ?? provider.random

/** As `suppliedBy`, with a UUID for each one that these rows leave out. */
export const suppliedFor = Effect.fnUntraced(function* (
  session: Session,
  definition: Definition,
  inputs: ReadonlyArray<unknown>,
): Effect.fn.Return<Supplied> {
  const uuids = new Map<Field, Array<string>>()
  for (const field of definition.fields.filter(isUuidGenerated)) {
    const random = randomOf(session)
    const missing = inputs.filter((input) => isFieldObject(input) && valueIn(input, field.name) === undefined).length
    const made = yield* Effect.replicateEffect(
      field.generated === "uuidv7" ? random.uuidV7() : random.uuidV4(),
      missing,
    )
    uuids.set(field, made.reverse())
  }
  return { ...suppliedBy(session), uuid: (field) => uuids.get(field)!.pop()! }
})
