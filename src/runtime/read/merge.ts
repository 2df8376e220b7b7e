import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Definition } from "../../model/internal/definition.ts"
import type { Stored } from "../../model/internal/values/stored.ts"
import { forValues } from "../connection/call.ts"
import { levelIn } from "../connection/levels.ts"
import type { Level, Provider } from "../connection/provider.ts"
import { catching, entityCache, type Plan, runPlan, type Session, type Work } from "../session.ts"
import { decoding, type RowDecoder, rowDecoder } from "./decode.ts"
import { lookupRows, planLookup } from "./lookup.ts"

// Concurrent reads by key become one statement. Effect's RequestResolver would run it in a fiber of its own, which a
// lone call pays for and which outlives an interrupted caller's transaction. Here the first caller runs it.

type Key = ReadonlyArray<Stored>

interface Follower {
  readonly key: Key
  readonly resume: (result: Work<unknown>) => void
}

/** Calls that may share a statement: one entity and one tenant, on one connection or pool. */
interface Group {
  readonly definition: Definition
  readonly tenant: unknown
  readonly level: Level | undefined
  readonly followers: Array<Follower>
}

interface Gathering {
  /** The groups that can still be joined. */
  readonly open: Array<Group>
  /** The fiber that made the last call, if none joined it. */
  loner: number | undefined
  statements: number
}

const gatherings = new WeakMap<Provider, Gathering>()

const gatheringOf = (provider: Provider): Gathering => {
  let gathering = gatherings.get(provider)
  if (gathering === undefined) gatherings.set(provider, gathering = { open: [], loner: undefined, statements: 0 })
  return gathering
}

const lookups = entityCache<{ readonly plan: Plan; readonly decode: RowDecoder }>()

const findOne = (session: Session, definition: Definition, key: Key): Work<unknown> =>
  catching(() => {
    const { dialect } = session
    const { plan, decode } = lookups(definition, dialect, "", () => ({
      plan: planLookup(dialect, definition, { by: definition.key, fields: definition.fields }, false),
      decode: rowDecoder(dialect, definition),
    }))
    return Effect.flatMap(
      runPlan(session, plan, forValues, [key]),
      (rows) => decoding(() => rows[0] && decode(rows[0], 0)),
    )
  })

const aboutAllKeys = ["ConnectionLost", "Timeout", "TransactionConflict"]

const findAll = (session: Session, { definition, followers }: Group, key: Key): Work<unknown> =>
  lookupRows(session, definition, { by: definition.key, fields: definition.fields }, [
    key,
    ...followers.map(({ key }) => key),
  ]).pipe(
    Effect.matchEffect({
      onFailure: (error) => {
        // The database may have refused one key, which must not fail the others.
        const forOneKey = !aboutAllKeys.some((tag) => Predicate.isTagged(error, tag))
        const retry = (key: Key) => forOneKey ? findOne(session, definition, key) : Effect.fail(error)
        for (const follower of followers.splice(0)) follower.resume(retry(follower.key))
        return retry(key)
      },
      onSuccess: ({ rows }) => {
        const decode = rowDecoder(session.dialect, definition)
        const result = (index: number) => decoding(() => rows[index] && decode(rows[index], 0))
        followers.splice(0).forEach(({ resume }, index) => resume(result(index + 1)))
        return result(0)
      },
    }),
  )

/** A fiber that a microtask resumes has a fresh budget, so a loop of gets on SQLite would never let a timer fire. */
const statementsPerYield = 256

/** Opens a group for a microtask, by when the fibers that were started together have all asked, and reads for it. */
const lead = (session: Session, gathering: Gathering, group: Group, key: Key): Work<unknown> => {
  const { open } = gathering
  const { definition, followers } = group
  const close = () => void (open.includes(group) && open.splice(open.indexOf(group), 1))
  const read = Effect.callback<unknown, unknown, unknown>((resume) => {
    open.push(group)
    Promise.resolve().then(() => {
      close()
      if (followers.length === 0 && open.length === 0) gathering.loner = session.fiber.id
      const run = Effect.suspend(() =>
        followers.length === 0 ? findOne(session, definition, key) : findAll(session, group, key)
      )
      gathering.statements = (gathering.statements + 1) % statementsPerYield
      resume(gathering.statements === 0 ? Effect.andThen(Effect.yieldNow, run) : run)
    })
  })
  // If the first caller is interrupted, the others start over.
  return Effect.onExitPrimitive(read, () => {
    close()
    for (const { key, resume } of followers.splice(0)) {
      resume(Effect.withFiber((fiber) => findByKey({ ...session, fiber }, definition, key)))
    }
    return undefined
  })
}

/** The decoded row with this key, or `undefined`. */
export const findByKey = (session: Session, definition: Definition, key: Key): Work<unknown> => {
  const { fiber, provider, tenant } = session
  const gathering = gatheringOf(provider)
  // A loop of gets has nobody to wait for, and Effect.runSync cannot wait.
  if (gathering.loner === fiber.id || fiber.cache.scheduler.executionMode === "sync") {
    return findOne(session, definition, key)
  }
  gathering.loner = undefined
  const level = levelIn(fiber.context, provider)
  return Effect.callback((resume) => {
    for (const group of gathering.open) {
      const fits = group.definition === definition && group.tenant === tenant && group.level === level
      if (fits) return void group.followers.push({ key, resume })
    }
    resume(lead(session, gathering, { definition, tenant, level, followers: [] }, key))
  })
}
