import type { Field } from "../../model/internal/definition.ts"
import { escape, readValue, writeValue } from "./copyValues.ts"
import { badLine } from "./errors.ts"
import type { Format } from "./Format.ts"
import { fieldFinder, fieldValue, looseName } from "./values.ts"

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

const isText = ({ codec }: Field): boolean => codec.type.kind === "text"

/** An empty line, or a spreadsheet's empty row, unless these columns could have it as a row. */
const isBlank = (text: string, columns: ReadonlyArray<Field>): boolean =>
  text.trim() === "" && !(columns.every(isText) && (columns.length === 1 || text.includes("\t")))

/** A line of column names that could not be a row, since not all columns are text. */
const isPlainlyHeader = (values: ReadonlyArray<string>, fields: ReadonlyArray<Field>): boolean => {
  const names = new Set(fields.flatMap(({ name, column }) => [name, column].map(looseName)))
  return !fields.every(isText) && values.every((value) => names.has(looseName(value)))
}

const columnsNamed = (line: number, names: ReadonlyArray<string>, fields: ReadonlyArray<Field>): Array<Field> => {
  const fieldNamed = fieldFinder(fields)
  const found = names.map((name) => fieldNamed(line, name.trim()))
  const repeated = found.find((field, at) => found.indexOf(field) < at)
  return repeated === undefined ? found : badLine(line, `"${repeated.name}" is given twice.`, [repeated.name])
}

const rowOf = (
  line: number,
  values: ReadonlyArray<string>,
  columns: ReadonlyArray<Field>,
  ignored: ReadonlyArray<Field>,
) => {
  if (values.length !== columns.length) badLine(line, countProblem(values.length, columns))
  const row: Record<string, unknown> = {}
  for (const [at, field] of columns.entries()) {
    if (!ignored.includes(field)) row[field.name] = fieldValue(line, field, () => readValue(field.codec, values[at]))
  }
  return row
}

/** PostgreSQL's COPY text format: a row's values with tabs between them, in the order of the entity's fields. */
export const copy: Format = {
  header: (fields) => fields.map(({ column }) => escape(column)).join("\t"),
  write: (fields, cells) => fields.map(({ codec, index }) => writeValue(codec, cells[index])).join("\t"),
  reader: (fields, hasHeader, ignored) => {
    let columns: ReadonlyArray<Field> | undefined
    let end = Infinity
    return ({ number, text }) => {
      if (number > end && text.trim() !== "") {
        badLine(number, `it comes after the end mark ${endMark}. Remove one of them.`)
      }
      if (text === endMark) end = number
      if (number >= end || isBlank(text, columns ?? fields)) return undefined
      const values = text.split("\t")
      if (columns !== undefined) return rowOf(number, values, columns, ignored)
      const list = copyCommand.exec(text)?.[1]
      const isHeader = list !== undefined || hasHeader || isPlainlyHeader(values, fields)
      columns = isHeader ? columnsNamed(number, list === undefined ? values : namesInCommand(list), fields) : fields
      return isHeader ? undefined : rowOf(number, values, columns, ignored)
    }
  },
}
