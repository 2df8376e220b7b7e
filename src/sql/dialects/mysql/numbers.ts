import type { ColumnType } from "../../../model/ColumnType.ts"
import { isUint64, scaleOf, widestDecimal } from "../../../model/internal/values/types.ts"
import type { Bounded, Expressions, Typed } from "../Dialect.ts"
import { unchecked } from "../standard.ts"
import { overflowSignals } from "./errors.ts"

// The server computes with 81 digits and stores 65. It silently cuts a larger decimal down wherever it keeps one, as for
// GROUP BY or DISTINCT, and so does CAST. Each result that can be that large is therefore checked.

/** What is computed from a Uint64 is a decimal to the server. */
const isDecimal = (type: ColumnType): boolean => type.kind === "decimal" || isUint64(type)

const wholeDigits = (type: ColumnType): number => widestDecimal.precision - scaleOf(type)

const canOverflow = (largest: number, type: ColumnType): boolean => largest > 10 ** wholeDigits(type)

/** A decimal operand has been checked already. */
const largestOf = ({ largest, type }: Bounded): number =>
  Math.min(largest(), isDecimal(type) ? 10 ** wholeDigits(type) : type.kind === "integer" ? 2 ** 63 : Infinity)

const powerOfTen = (digits: number): string => `1${"0".repeat(digits)}`

const overflow = (signal: number = overflowSignals.result): string => `EXP(${signal}) DIV 1`

const below = (limit: string, sql: string, signal?: number): string =>
  `IF(ABS(${sql}) >= ${limit}, ${overflow(signal)}, ${sql})`

const checked = (sql: string, type: ColumnType, signal?: number): string =>
  below(powerOfTen(wholeDigits(type)), sql, signal)

const checkedSum = (sql: string, type: ColumnType): string => checked(sql, type, overflowSignals.sum)

const fitted = (sql: string, largest: number, type: ColumnType): string =>
  isDecimal(type) && canOverflow(largest, type) ? checked(sql, type) : sql

export const widened: Expressions["widened"] = (value, to) =>
  isDecimal(to)
    ? fitted(value.sql, largestOf(value), to)
    // Beside a FLOAT, MySQL would round an integer to one.
    : to.kind === "float" && to.bits === 64 && value.type.kind === "float" && value.type.bits === 32
    ? `CAST(${value.sql} AS DOUBLE)`
    : value.sql

/** Arithmetic on an unsigned column, or on what a function made of one, fails as soon as a result is negative. */
const signed = ({ sql, type }: Typed): string =>
  type.kind === "integer" && (type.unsigned || type.bits === 53)
    ? `CAST(${sql} AS ${isUint64(type) ? "DECIMAL(65, 0)" : "SIGNED"})`
    : sql

/** A run of sums has digits to spare, so only its end is checked. */
const decimalSum = (operator: string, left: Bounded, right: Bounded, result: ColumnType): string => {
  const [a, b] = [left, right].map((term) =>
    unchecked(term.sql, (sql) => checkedSum(sql, result)) ?? widened({ ...term, sql: signed(term) }, result)
  )
  const sum = `(${a} ${operator} ${b})`
  // Halved, since a small term would vanish in a sum of doubles.
  return canOverflow(2 * Math.max(largestOf(left), largestOf(right)), result) ? checkedSum(sum, result) : sum
}

/** The 81 digits are nine words, and the point falls between two. */
const wordsOf = (digits: number): number => Math.ceil(digits / 9)

/** Factors whose words do not fit side by side lose digits, even if their product is small. */
const product = (left: Bounded, right: Bounded, result: ColumnType): string => {
  const factors = [left, right]
  const room = 9 - wordsOf(scaleOf(left.type)) - wordsOf(scaleOf(right.type))
  const [a, b] = factors.map((factor) => wordsOf(Math.max(1, Math.log10(largestOf(factor)))))
  const sql = fitted(`(${signed(left)} * ${signed(right)})`, largestOf(left) * largestOf(right), result)
  if (!isDecimal(result) || a + b <= room) return sql
  const words = factors.map(({ sql }) => `(LENGTH(TRUNCATE(ABS(${sql} + 0.0), 0)) + 8) DIV 9`).join(" + ")
  return `IF(${words} > ${room}, ${overflow()}, ${sql})`
}

/** NULLIF works its argument out twice, and over one row MySQL then counts that row twice in a window. */
export const nonZero = (sql: string): string =>
  /\bOVER\b/i.test(sql) ? `IF(${sql} = 0, NULL, ${sql})` : `NULLIF(${sql}, 0)`

/** In integers, MySQL refuses a quotient that is the lowest BIGINT. */
const dividend = (value: Bounded): string =>
  value.type.kind === "integer" && value.largest() >= 2 ** 63 ? `(${signed(value)} + 0.0)` : signed(value)

const quotient = (left: Bounded, right: Bounded, result: ColumnType): string => {
  const divisor = nonZero(signed(right))
  if (!isDecimal(result)) {
    return result.kind === "integer" ? `(${dividend(left)} DIV ${divisor})` : `(${signed(left)} / ${divisor})`
  }
  const scale = scaleOf(result)
  // A sum is exact past 65 digits, and its share may well fit.
  const sum = unchecked(left.sql, (sql) => checkedSum(sql, left.type))
  const largest = sum === undefined ? largestOf(left) * 10 ** scaleOf(right.type) : Infinity
  // Adding a long zero gives the quotient room for its decimals. CAST would cut a large dividend down to fit.
  const rounded = result.kind === "decimal"
    ? `ROUND((${sum ?? left.sql} + 0.${"0".repeat(Math.min(30, scale + 10))}) / ${divisor}, ${scale})`
    : `TRUNCATE(${signed(left)} / ${divisor}, 0)`
  // The server's own type for it has too few whole digits.
  return `CAST(${fitted(rounded, largest, result)} AS DECIMAL(65, ${scale}))`
}

export const arithmetic: Expressions["arithmetic"] = (operator, left, right, result) => {
  const [a, b] = [signed(left), signed(right)]
  switch (operator) {
    case "%":
      return `(${a} % ${nonZero(b)})`
    case "/":
      return quotient(left, right, result)
    case "*":
      return product(left, right, result)
    default:
      if (isDecimal(result)) return decimalSum(operator, left, right, result)
      // In integers, zero less the lowest BIGINT would give that same number.
      return operator === "-" && result.kind === "integer" && right.largest() >= 2 ** 63
        ? `((${a} - 0.0 - ${b}) DIV 1)`
        : `(${a} ${operator} ${b})`
  }
}

const lowDigits = 20

export const sum = (value: Bounded, over: string, result: ColumnType): string => {
  const total = (sql: string) => `SUM(${sql})${over}`
  // SUM itself never fails. The operator after it does, on infinity or past 64 bits.
  if (!isDecimal(result)) return `(${total(value.sql)} ${result.kind === "float" ? "*" : "DIV"} 1)`
  if (!canOverflow(largestOf(value) * 10 ** 13, result)) return total(value.sql)
  // A group's running total would be cut down too, so the high and the low digits are added apart.
  const unit = powerOfTen(lowDigits)
  const high = total(`ROUND(TRUNCATE(${value.sql}, -${lowDigits}) / ${unit}, 0)`)
  return checkedSum(`(${high} * ${unit} + ${total(`${value.sql} % ${unit}`)})`, result)
}

/** CAST gives the type's largest number for any beyond it. */
const castDecimal = (sql: string, to: ColumnType): string => {
  const scale = scaleOf(to)
  const nines = `${"9".repeat(wholeDigits(to))}${scale === 0 ? "" : `.${"9".repeat(scale)}`}`
  return below(nines, `CAST(${sql} AS DECIMAL(65, ${scale}))`)
}

/** By way of a decimal, as with DIV, a float would keep only 17 digits. One past 63 bits is even, so its half is whole. */
const floatToInteger = (sql: string, to: ColumnType): string => {
  const whole = `TRUNCATE(CAST(${sql} AS DOUBLE), 0)`
  const orElse = (other: string) =>
    `IF(${sql} NOT BETWEEN ${-(2n ** 63n)}e0 AND ${2n ** 63n - 1024n}e0, ${other}, CAST(${whole} AS SIGNED))`
  if (!isUint64(to)) return orElse(overflow())
  const doubled = `CAST(CAST(${sql} / 2 AS SIGNED) AS DECIMAL(65, 0)) * 2`
  return orElse(`IF(ABS(${sql}) < ${2n ** 64n}e0, ${doubled}, ${castDecimal(sql, to)})`)
}

export const castNumber = (value: Bounded, to: ColumnType): string => {
  const { sql, type: from } = value
  const isText = from.kind === "text"
  const number = isText ? `IF(${sql} REGEXP '^-?[0-9]+([.][0-9]+)?(?!(?s).)', ${sql}, NULL)` : sql
  if (to.kind === "float") {
    const double = `CAST(${number} AS DOUBLE)`
    return isText ? below(String(Number.MAX_VALUE), double) : double
  }
  if (to.kind === "integer") {
    if (from.kind === "float") return floatToInteger(sql, to)
    const whole = isText ? `SUBSTRING_INDEX(${number}, '.', 1)` : `TRUNCATE(${sql}, 0)`
    if (isUint64(to)) return castDecimal(whole, to)
    // DIV fails on a number that is too large, where CAST would give the largest integer.
    return `(${isText ? `CAST(${whole} AS DECIMAL(65, 0))` : dividend(value)} DIV 1)`
  }
  if (isText || from.kind === "float") return castDecimal(number, to)
  return `CAST(${widened(value, to)} AS DECIMAL(65, ${scaleOf(to)}))`
}
