import { mapInput } from "../../../model/internal/tree/late.ts"
import { indexedLength, isNumeric } from "../../../model/internal/values/types.ts"
import type { Expressions } from "../Dialect.ts"
import { type Pattern, rangeOf, toLike, toRegExpRuns } from "../pattern.ts"
import * as Standard from "../standard.ts"
import { arithmetic, castNumber, nonZero, sum, widened } from "./numbers.ts"
import { exactCollation, label, type Server } from "./server.ts"
import { castType } from "./values.ts"

// Each run is found once and never given back, so that a pattern of many wildcards takes linear time.
const toRegExp = (pattern: Pattern): string => {
  const [first, ...rest] = toRegExpRuns(pattern)
  const last = rest.pop()
  return `(?s-ix)\\A${first}${rest.map((run) => `(?>.*?${run})`).join("")}${last === undefined ? "" : `.*${last}`}\\z`
}

/** The letters whose other case takes more bytes. MySQL would cut the text off at them, so they are changed first. */
const growing = {
  lower: Array.from("ȺȾ", (letter) => [letter, letter.toLowerCase()]),
  upper: Array.from("ȿɀɐɑɒɜɡɥɦɪɫɬɱɽʂʇʝʞ", (letter) => [letter, letter.toUpperCase()]),
}

const jsonTypes: Readonly<Record<string, string>> = {
  text: "'STRING'",
  boolean: "'BOOLEAN'",
  integer: "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'",
  float: "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'",
}

export const expressions = (server: Server): Expressions => {
  const exact = (sql: string) => `(CONVERT(${sql} USING utf8mb4) COLLATE ${exactCollation(server)})`
  const labelList = (labels: ReadonlyArray<string>) => labels.map((each) => exact(label(each))).join(", ")
  // A binary collation knows the case of only half the letters that have one.
  const caseCollation = server.flavour === "mariadb" ? "utf8mb4_uca1400_as_cs" : "utf8mb4_0900_as_cs"
  const changeCase = (to: "lower" | "upper", sql: string) => {
    const text = server.flavour === "mariadb" ? `CONVERT(${sql} USING utf8mb4)` : growing[to].reduce(
      (text, [from, changed]) => `REPLACE(${text}, _utf8mb4'${from}', _utf8mb4'${changed}')`,
      exact(sql),
    )
    return exact(`${to.toUpperCase()}(${text} COLLATE ${caseCollation})`)
  }

  return {
    arithmetic,
    widened,

    aggregate: (name, value, over, result) => {
      if (name === "sum") return sum(value, over, result)
      // A moving frame subtracts the rows that leave it, which only whole numbers come through exactly. Without the 0,
      // MariaDB fails to store the cast of a sum that is NULL.
      if (name === "avg" && over !== "" && value.type.kind === "integer") {
        return `(CAST(SUM(${value.sql})${over} + 0 AS DOUBLE) / ${nonZero(`COUNT(${value.sql})${over}`)})`
      }
      // As with a sum, it takes an operator to fail on infinity.
      return name === "avg"
        ? `(AVG(CAST(${value.sql} AS DOUBLE))${over} * 1)`
        : `${name.toUpperCase()}(${value.sql})${over}`
    },

    builtIn: (name, args) => {
      switch (name) {
        case "now":
          return "UTC_TIMESTAMP(3)"
        case "identity": {
          // The server sorts by the start of a long value only.
          const [{ sql, type }] = args
          const isLong = (type.kind === "text" || type.kind === "bytes") && (type.length ?? Infinity) > indexedLength
          return isLong ? `SHA2(WEIGHT_STRING(${sql}), 256)` : sql
        }
        case "year":
          // MySQL gives it the type YEAR, which in a temporary table holds only 1901 to 2155.
          return `CAST(${Standard.call(name, args)} AS SIGNED)`
        case "length":
          return Standard.call("char_length", args)
        case "lower":
        case "upper":
          return changeCase(name, args[0].sql)
        case "replace":
          // MariaDB looks at the replacement only once it has found the text.
          return `IF(${args[2].sql} IS NULL, NULL, ${Standard.call(name, args)})`
        case "least":
        case "greatest":
          return Standard.skippingNull(name.toUpperCase(), args)
        default:
          return Standard.call(name, args)
      }
    },

    cast: (value, to) => {
      const { sql, type: from } = value
      if (to.kind === "text") {
        if (from.kind === "uuid") return exact(`CONCAT(${Standard.uuidFromHex(`LOWER(HEX(${sql}))`).join(", '-', ")})`)
        return exact(from.kind === "decimal" ? `CAST(${sql} AS ${castType(from)})` : sql)
      }
      if (isNumeric(to)) return castNumber(value, to)
      return castType(to) === undefined ? sql : `CAST(${sql} AS ${castType(to)})`
    },

    // An enum would also take a label with spaces after it, or a label's number. No label is as long as the stand-in.
    assigned: ({ sql }, to, bind) =>
      to.kind === "text" && to.enum !== undefined
        ? `IF(${exact(sql)} NOT IN (${to.enum.values.map((each) => bind(each)).join(", ")}), REPEAT('?', ${
          indexedLength + 1
        }), ${sql})`
        : sql,

    jsonPath: (json, path, type, bind) => {
      const at = (steps: typeof path) => `JSON_EXTRACT(${json}, ${bind(Standard.jsonPathText(steps))})`
      // The index 0 would take any other value for an array of one.
      const arrays = path.flatMap((step, depth) => step === 0 ? `JSON_TYPE(${at(path.slice(0, depth))}) = 'ARRAY'` : [])
      const found = arrays.length === 0 ? at(path) : `IF(${arrays.join(" AND ")}, ${at(path)}, NULL)`
      if (type.kind === "json") return `IF(JSON_TYPE(${found}) = 'NULL', NULL, ${found})`
      const text = `JSON_UNQUOTE(${found})`
      const number = `CAST(${text} AS DOUBLE)`
      const value = type.kind === "text"
        ? exact(text)
        : type.kind === "boolean"
        ? `${text} = 'true'`
        : type.kind === "integer"
        ? `IF(${number} = FLOOR(${number}) AND ABS(${number}) <= ${Number.MAX_SAFE_INTEGER}, CAST(${number} AS SIGNED), NULL)`
        : number
      return `IF(JSON_TYPE(${found}) IN (${jsonTypes[type.kind]}), ${value}, NULL)`
    },

    distinct: (left, right) => `NOT (${left} <=> ${right})`,

    // The column's collation may ignore case and accents, so neither form leaves the answer to it.
    match: (text, pattern, ignoreCase, bind, seeks) => {
      const spelled = exact(bind(mapInput(pattern, (pattern) => pattern && (ignoreCase ? toRegExp : toLike)(pattern))))
      if (ignoreCase) return `${text} REGEXP ${spelled}`
      if (!seeks) return `${text} LIKE ${spelled} ESCAPE '!'`
      // MariaDB's own range in an index ends at U+FFFF, and would miss an emoji after the start. CONCAT hides the index.
      const range = mapInput(pattern, (pattern) => pattern && rangeOf(pattern))
      const [low, high] = [0, 1].map((end) => exact(bind(mapInput(range, (range) => range?.[end] ?? ""))))
      // A column such as an INET6 reads as text, and compares as its own type. MariaDB works this out before it plans.
      const isNoText = server.flavour === "mariadb" ? ` OR COERCIBILITY(${text}) = 5` : ""
      const isOpen = bind(mapInput(range, (range) => Number(!range))) + isNoText
      return `((${isOpen} OR (${text} >= ${low} AND ${text} < ${high})) AND CONCAT(${text}) LIKE ${spelled} ESCAPE '!')`
    },

    like: (text, pattern) => `CONCAT(${text}) LIKE ${exact(pattern)} ESCAPE _utf8mb4 X'5C'`,
    position: (text, part) => `INSTR(${exact(text)}, ${exact(part)})`,
    checkComparable: () => {},
    enumPlaces: {
      placeOf: (sql, labels) => `NULLIF(FIELD(${exact(sql)}, ${labelList(labels)}), 0)`,
      labelAt: (place, labels) => `ELT(${place}, ${labelList(labels)})`,
    },
    orderBy: (sql, descending, nullable) => {
      const direction = descending ? " DESC" : ""
      return `${nullable ? `${sql} IS NULL${direction}, ` : ""}${sql}${direction}`
    },
  }
}
