import { uuidV4Unsafe } from "effect/crypto/SecureRandom"
import type { SqlClient } from "effect/sql/SqlClient"
import { type Action, type Definition, labelOf } from "../model/internal/definition.ts"
import { derivedName } from "../model/internal/names.ts"

/** A change with its values as JSON, by field, so that it is the same within a process and between processes. */
export interface Message {
  readonly action: Action
  readonly before: Readonly<Record<string, unknown>> | null
  readonly after: Readonly<Record<string, unknown>> | null
}

export interface Subscriber {
  readonly channel: string
  readonly receive: (messages: ReadonlyArray<Message>, transaction?: object) => void
}

/** The subscribers of one client. */
export interface Bus {
  /** Tells this client's notifications, which its subscribers have had already, from those of others. */
  readonly origin: string
  readonly subscribers: Set<Subscriber>
}

const buses = new WeakMap<SqlClient, Bus>()

export const busOf = (sql: SqlClient): Bus => {
  let bus = buses.get(sql)
  if (bus === undefined) buses.set(sql, bus = { origin: uuidV4Unsafe(), subscribers: new Set() })
  return bus
}

export const channelOf = (definition: Definition): string => derivedName("effect_record", labelOf(definition))
