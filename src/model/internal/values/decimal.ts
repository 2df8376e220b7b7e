import * as BigDecimal from "effect/BigDecimal"
import * as Option from "effect/Option"
import { reject } from "../failure.ts"
import { doubleDigits } from "./types.ts"

/** Digits before and after the point, without leading or trailing zeros. */
export const digitsOf = (decimal: BigDecimal.BigDecimal): { whole: number; fraction: number } => {
  const { value, scale } = BigDecimal.normalize(decimal)
  const length = value === 0n ? 0 : (value < 0n ? -value : value).toString().length
  return { whole: Math.max(0, length - scale), fraction: Math.max(0, scale) }
}

/** Plain notation. `BigDecimal.format` switches to exponents, which MySQL reads as a double. */
export const formatDecimal = ({ value, scale }: BigDecimal.BigDecimal): string => {
  if (scale <= 0) return value === 0n ? "0" : `${value}${"0".repeat(-scale)}`
  const digits = (value < 0n ? -value : value).toString().padStart(scale + 1, "0")
  return `${value < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`
}

/** An engine makes a bigint much sooner of an integer that it knows to have 32 bits. */
export const bigIntOf = (whole: number): bigint => (whole | 0) === whole ? BigInt(whole | 0) : BigInt(whole)

/** Plain notation whose digits a double holds, which is much the quicker way to a bigint. */
const parseShort = (text: string): BigDecimal.BigDecimal | undefined => {
  const start = text[0] === "-" ? 1 : 0
  if (text.length > doubleDigits || text.length === start) return undefined
  let units = 0, point = -1
  for (let at = start; at < text.length; at++) {
    const digit = text.charCodeAt(at) - 48
    if (digit >= 0 && digit <= 9) units = units * 10 + digit
    else if (text[at] === "." && point === -1 && at > start) point = at
    else return undefined
  }
  return BigDecimal.make(bigIntOf(start === 0 ? units : -units), point === -1 ? 0 : text.length - point - 1)
}

export const parseDecimal = (text: string): BigDecimal.BigDecimal =>
  parseShort(text) ??
    (text === "" ? undefined : Option.getOrUndefined(BigDecimal.fromString(text))) ?? reject("Expected a decimal")
