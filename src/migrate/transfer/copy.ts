import type { Field } from "../../model/internal/definition.ts"
import { escape, readValue, writeValue } from "./copyValues.ts"
import { badLine } from "./errors.ts"
import type { Format } from "./Format.ts"
import { fieldFinder, fieldValue } from "./values.ts"

/** How pg_dump starts and ends a table's rows. */
const copyCommand = /^COPY [^\t]*?\((.*)\) FROM stdin;\s*$/i
const endMark = "\\."

const namesInCommand = (list: string): Array<string> =>
  Array.from(
    list.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g),
    ([bare, quoted]) => quoted === undefined ? bare : quoted.replaceAll('""', '"'),
  )

const countProblem = (found: number, columns: ReadonlyArray<Field>): string =>
  `expected ${columns.length} values with tabs between them (${columns.map(({ column }) => column).join(", ")}), ` +
  `and found ${found}.`

/** PostgreSQL's COPY text format: a row's values with tabs between them, in the order of the entity's fields. */
export const copy: Format = {
  header: (fields) => fields.map(({ column }) => escape(column)).join("\t"),
  write: (fields, cells) => fields.map(({ codec, index }) => writeValue(codec, cells[index])).join("\t"),
  reader: (fields, hasHeader) => {
    const fieldNamed = fieldFinder(fields)
    let columns: ReadonlyArray<Field> | undefined
    let ended = false

    const named = (line: number, names: ReadonlyArray<string>) => {
      const found = names.map((name) => fieldNamed(line, name.trim()))
      const repeated = found.find((field, at) => found.indexOf(field) < at)
      return repeated === undefined ? found : badLine(line, `"${repeated.name}" is given twice.`, [repeated.name])
    }

    return ({ number, text }) => {
      // In a table of one column, an empty line is a row.
      if (text.trim() === "" && (ended || (!text.includes("\t") && (columns ?? fields).length > 1))) return undefined
      if (ended) return badLine(number, `it comes after the end mark ${endMark} and would be lost. Remove one of them.`)
      if ((ended = text === endMark)) return undefined
      const values = text.split("\t")
      if (columns === undefined) {
        const list = copyCommand.exec(text)?.[1]
        const names = list !== undefined ? namesInCommand(list) : hasHeader ? values : undefined
        columns = names === undefined ? fields : named(number, names)
        if (names !== undefined) return undefined
      }
      if (values.length !== columns.length) return badLine(number, countProblem(values.length, columns))
      const row: Record<string, unknown> = {}
      for (const [at, field] of columns.entries()) {
        row[field.name] = fieldValue(number, field, () => readValue(field.codec, values[at]))
      }
      return row
    }
  },
}
