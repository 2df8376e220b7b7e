import type { ColumnType } from "../../../model/ColumnType.ts"
import { unsupported } from "../../../model/internal/failure.ts"
import { doubleDigits, scaleOf } from "../../../model/internal/values/types.ts"
import type { Bounded, Typed } from "../Dialect.ts"
import * as Standard from "../standard.ts"
import { isStoredAsText } from "./values.ts"

// Exact decimals, 32-bit floats and errors on overflow, none of which SQLite has.

/** A result too large to be exact raises an error with this in its message. */
export const inexactSignal = "inexact decimal"

/** As `inexactSignal`, for a float that would be infinite. */
export const overflowSignal = "a computed float is out of range"

export const requireNumbers = (...types: ReadonlyArray<ColumnType>): void => {
  if (!types.some(isStoredAsText)) return
  unsupported(
    `SQLite stores a Uint64, or a decimal of over ${doubleDigits} digits, as text, and cannot compute with it or order ` +
      `decimals by it. Use Column.Int64, or Column.Decimal with a precision of ${doubleDigits} or less.`,
  )
}

// A malformed JSON path is the one way to raise an error outside a trigger.
const inexact = `json_extract('0', '${inexactSignal}')`

const overflow = `json_extract('0', '${overflowSignal}')`

// Decimals are stored as doubles, and all arithmetic on them is done on whole numbers of their smallest unit. A whole
// number that overflows becomes a REAL and stays one, so only the last result needs a check.

export const unscaled = (units: string, scale: number): string =>
  `IIF(typeof(${units}) = 'real' OR ABS(${units}) >= 1e${doubleDigits}, ${inexact}, ${units} / 1e${scale})`

const checkedInteger = (sql: string): string => `IIF(typeof(${sql}) = 'real', ${inexact}, ${sql})`

export const checkedFloat = (sql: string): string => `IIF(ABS(${sql}) = 9e999, ${overflow}, ${sql})`

const shifted = (units: string, digits: number): string => digits === 0 ? units : `(${units} * 1${"0".repeat(digits)})`

export const scaled = ({ sql, type }: Typed, scale: number): string => {
  const own = scaleOf(type)
  const units = type.kind === "integer"
    ? sql
    : Standard.unchecked(sql, (units) => unscaled(units, own)) ?? `CAST(ROUND(${sql} * 1e${own}) AS INTEGER)`
  return shifted(units, scale - own)
}

/**
 * `dividend` times 10 to the `digits`, over `divisor`, with halves away from zero. A long division, by as many digits
 * at a time as 64 bits hold beside the divisor's.
 */
const quotient = (dividend: string, divisor: string, digits: number, divisorDigits = 0): string => {
  const step = Math.min(digits, 18 - divisorDigits)
  const rest = shifted(`(${dividend} % ${divisor})`, step)
  const doubled = `(2 * ${rest} / ${divisor})`
  const tail = step < digits ? quotient(rest, divisor, digits - step, divisorDigits) : `${doubled} - ${doubled} / 2`
  return `(${shifted(`(${dividend} / ${divisor})`, digits)} + ${tail})`
}

export const decimalArithmetic = (operator: string, left: Typed, right: Typed, scale: number): string => {
  const [a, b] = [scaleOf(left.type), scaleOf(right.type)]
  if (operator === "*") return unscaled(`(${scaled(left, a)} * ${scaled(right, b)})`, scale)
  if (operator === "/") {
    const width = right.type.kind === "decimal" ? right.type.precision : 0
    return unscaled(quotient(scaled(left, a), scaled(right, b), scale - a + b, width), scale)
  }
  return unscaled(`(${scaled(left, scale)} ${operator} ${scaled(right, scale)})`, scale)
}

export const integerArithmetic = (operator: string, left: Bounded, right: Bounded): string => {
  const [a, b] = [left.largest(), right.largest()]
  const largest = operator === "*" ? a * b : operator === "/" ? a : a + b
  if (operator === "%" || largest < 2 ** 63) return `(${left.sql} ${operator} ${right.sql})`
  const [first, second] = [left, right].map(({ sql }) => Standard.unchecked(sql, checkedInteger) ?? sql)
  return checkedInteger(`(${first} ${operator} ${second})`)
}

/** Infinity lasts beside a finite number, so one operand can leave its check to the result. A divisor cannot. */
export const floatArithmetic = (operator: string, left: string, right: string): string => {
  const isLeft = operator === "/" || left.length >= right.length
  const inner = Standard.unchecked(isLeft ? left : right, checkedFloat)
  if (inner === undefined) return checkedFloat(`(CAST(${left} AS REAL) ${operator} ${right})`)
  if (operator !== "*") return checkedFloat(`(${isLeft ? inner : left} ${operator} ${isLeft ? right : inner})`)
  // Infinity times zero would be NULL. Twice the smallest double keeps it, and takes any other number to zero.
  const factor = isLeft ? right : left
  return checkedFloat(`(${inner} * IIF(${factor} = 0, 5e-324, ${factor}) * IIF(${factor} = 0, 5e-324, 1))`)
}

export const numeral = (sql: string): string => {
  const digits = `IIF(${sql} GLOB '-*', SUBSTR(${sql}, 2), ${sql})`
  const odd = ["*[^0-9.]*", "*.*.*", "*."].map((glob) => `${digits} NOT GLOB '${glob}'`).join(" AND ")
  return `IIF(${digits} GLOB '[0-9]*' AND ${odd}, ${sql}, NULL)`
}

/** The value in units of the last of `scale` decimals, with halves away from zero. */
export const roundedUnits = (value: Typed, scale: number): string => {
  const { sql, type } = value
  if (type.kind === "float") {
    // Compared with the double nearest to the tie, so that 1.005 is one and not just under it.
    const below = `CAST(ABS(${sql}) * 1e${scale} AS INTEGER)`
    return `(SIGN(${sql}) * (${below} + (ABS(${sql}) >= (${below} + 0.5) / 1e${scale})))`
  }
  if (type.kind === "text") {
    const padded = `${numeral(sql)} || IIF(INSTR(${sql}, '.'), '', '.') || '${"0".repeat(scale + 1)}'`
    const tenths = `REPLACE(SUBSTR(${padded}, 1, INSTR(${sql} || '.', '.') + ${scale + 1}), '.', '')`
    return `((CAST(${tenths} AS NUMERIC) + IIF(${sql} GLOB '-*', -5, 5)) / 10)`
  }
  const own = scaleOf(type)
  return own <= scale ? scaled(value, scale) : quotient(scaled(value, own), shifted("1", own - scale), 0)
}

/** CAST alone would give the largest integer for any number beyond it. */
export const toInteger = ({ sql, type }: Typed): string =>
  type.kind === "text"
    ? checkedInteger(`CAST(SUBSTR(${numeral(sql)}, 1, INSTR(${sql} || '.', '.') - 1) AS NUMERIC)`)
    : `IIF(${sql} NOT BETWEEN ${-(2n ** 63n)} AND ${2n ** 63n - 1n}, ${inexact}, CAST(${sql} AS INTEGER))`

export const isFloat32 = (type: ColumnType): boolean => type.kind === "float" && type.bits === 32

/** Every REAL is a double. Veltkamp's split rounds one to the 24 bits that the other databases keep. */
export const toFloat32 = (sql: string): string => {
  const spread = `(${sql} * ${2 ** 29 + 1}.0)`
  return `IIF(ABS(${sql} + 0.0) >= ${2 ** 128 - 2 ** 103}, ${overflow}, ${spread} - (${spread} - ${sql}))`
}
