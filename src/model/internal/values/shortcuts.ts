import * as DateTime from "effect/DateTime"
import { reject } from "../failure.ts"
import type { Codec } from "./codec.ts"
import { fromStored, type Stored, toOperand, toStored } from "./stored.ts"
import { unbounded } from "./types.ts"

/** Whatever the quick way refuses goes the long way, which has the last word and the better message. */
const either = <In, Out>(quick: (value: In) => Out, long: (value: In) => Out) => (value: In): Out => {
  try {
    return quick(value)
  } catch {
    return long(value)
  }
}

/** For a schema that says no more than its storage type does, that type's own checks are the whole validation. */
export const withShortcuts = (codec: Codec): Codec => {
  const { type, nullable, literals } = codec
  const allowed = new Set<unknown>(literals)
  const isUtc = (value: unknown) => DateTime.isDateTime(value) && DateTime.isUtc(value)
  const fits = literals !== undefined
    ? (value: unknown) => allowed.has(value)
    : type.kind !== "timestamp"
    ? undefined
    : type.as === "Date"
    ? (value: unknown) => value instanceof Date
    : isUtc

  const checking = (store: (value: unknown) => Stored): (value: unknown) => Stored => {
    const present = fits === undefined ? store : (value: unknown) => fits(value) ? store(value) : reject("")
    return nullable ? (value) => value === null ? null : present(value) : present
  }
  const store = checking(toStored(type))
  // Storing pads a decimal to the column's scale, which is 30 for one that declares none.
  const asRead = (stored: Stored): Stored => store(stored) && stored
  const unstore = fromStored(type)
  const longest = type.kind === "text" && literals === undefined ? type.length ?? Infinity : undefined
  const asIs = either(type.kind === "decimal" ? asRead : store, codec.decode)
  return {
    ...codec,
    encode: either(store, codec.encode),
    encodeOperand: either(checking(toOperand(unbounded(type))), codec.encodeOperand),
    decode: unstore !== undefined
      ? (stored) => stored === null ? codec.decode(null) : unstore(stored)
      // Text that is stored already need not be searched for what cannot be stored.
      : longest !== undefined
      ? (stored) => typeof stored === "string" && stored.length <= longest ? stored : asIs(stored)
      : asIs,
  }
}
