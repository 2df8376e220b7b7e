import * as BigDecimal from "effect/BigDecimal"
import { reject } from "./failure.ts"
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

const plainNotation = /^-?\d+(?:\.\d+)?$/

export const parseDecimal = (text: string): BigDecimal.BigDecimal => {
  if (!plainNotation.test(text)) {
    const parsed = BigDecimal.fromString(text)
    return text !== "" && parsed._tag === "Some" ? parsed.value : reject("Expected a decimal")
  }
  const point = text.indexOf(".")
  const scale = point === -1 ? 0 : text.length - point - 1
  // A short one is exact as a double, which is much the quicker way to a bigint.
  return BigDecimal.make(
    BigInt(text.length <= doubleDigits ? Math.round(Number(text) * 10 ** scale) : text.replace(".", "")),
    scale,
  )
}
