import * as BigDecimal from "effect/BigDecimal"
import * as Option from "effect/Option"
import type { ColumnType } from "../../model/ColumnType.ts"
import { formatDecimal } from "../../model/internal/values/decimal.ts"
import { isNumeric } from "../../model/internal/values/types.ts"
import type { Check, Expression } from "./model.ts"

// The values in a default or a check, however the database spells them.

const constant = /^(?:b?'((?:[^'\\]|'')*)'|\(?(-?[\d.]+(?:e[+-]?\d+)?|true|false)\)?)(?:::[\w" ]+(?:\([\d, ]+\))?)*$/i

/** The text of a constant: a number without needless zeros, and a boolean as `true` or `false`. */
export const constantOf = (sql: string, type: ColumnType | undefined): string | undefined => {
  const [, quoted, bare] = constant.exec(sql) ?? []
  const text = quoted?.replaceAll("''", "'") ?? bare
  if (text === undefined || type === undefined) return undefined
  if (type.kind === "boolean") return /^(?:1|true)$/i.test(text) ? "true" : /^(?:0|false)$/i.test(text) ? "false" : text
  if (!isNumeric(type)) return text
  return Option.getOrUndefined(Option.map(BigDecimal.fromString(text), (n) => formatDecimal(BigDecimal.normalize(n))))
}

/** A default whose key is the same for any spelling of its value. */
export const asDefault = (expression: Expression | undefined, type: ColumnType | undefined): Expression | undefined => {
  if (expression === undefined || /^null(?: : :.*)?$/.test(expression.key)) return undefined
  const value = constantOf(expression.sql, type)
  // MariaDB writes the column's precision into the call.
  const key = value === undefined ? expression.key.replace(/^(current_timestamp) \(\d?\)$/, "$1") : `= ${value}`
  return { ...expression, key }
}

const oneOf = /^(?:"[^"]+"|`[^`]+`|\w+)(?:::text)? (?:IN \((.*)\)|= ANY \(ARRAY\[(.*?)\](?:::text\[\])?\)|= (.*))$/is

/** The values of a check that says no more than that a column is one of them. */
export const allowedBy = ({ condition }: Check, type: ColumnType | undefined): Array<string> | undefined => {
  const list = oneOf.exec(condition.sql)?.slice(1).find((group) => group !== undefined)
  const values = list?.match(/(?:'[^']*'|[^,'])+/g)?.map((item) => constantOf(item.trim(), type))
  return values?.every((value) => value !== undefined) ? values : undefined
}
