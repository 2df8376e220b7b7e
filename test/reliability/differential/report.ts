import { BigDecimal, DateTime } from "effect"
import type { Scenario } from "./generate/scenario.ts"
import type { Term } from "./syntax.ts"
import type { Table } from "./tables.ts"

const showTerm = (term: Term) => {
  switch (term.op) {
    case "value":
      return show(term.value)
    case "column":
      return `${term.table}.${term.field}`
    case "incoming":
      return `incoming(${term.field})`
    case "quantified":
      return `${term.name}(${show(term.filter)})`
    case "window":
      return `over(${show(term.value)}, ${show({ by: term.partitionBy, orderBy: term.orderBy, rows: term.rows })})`
    case "call":
      return `${term.name}(${
        [...term.args.map(show), ...term.name === "cast" && "name" in term.type ? [term.type.name] : []].join(", ")
      })`
  }
}

const show = (value: unknown): string => {
  if (typeof value === "string") return JSON.stringify(value)
  if (typeof value === "bigint") return `${value}n`
  if (typeof value !== "object" || value === null) return String(value)
  if (BigDecimal.isBigDecimal(value) || DateTime.isDateTime(value)) return String(value)
  if (value instanceof Date) return `Date(${value.toISOString()})`
  if (value instanceof Uint8Array) return `Bytes(${value})`
  if (Array.isArray(value)) return `[${value.map(show).join(", ")}]`
  if ("op" in value) return showTerm(value as Term)
  const fields = Object.entries(value).filter(([, each]) => each !== undefined)
  return `{ ${fields.map(([name, each]) => `${name}: ${show(each)}`).join(", ")} }`
}

const showTable = ({ name, fields, ...options }: Table) => {
  const columns = fields.map((field) =>
    `${field.name} ${field.type.name}${field.nullable ? "?" : ""}${
      field.default === undefined ? "" : ` = ${show(field.default)}`
    }`
  )
  return `${name}(${columns.join(", ")}) ${show(options)}`
}

export const describeDisagreement = (
  database: string,
  { seed, tables, cases }: Scenario,
  index: number,
  { subject, expected, actual }: { subject: string; expected: unknown; actual: unknown },
) => {
  const { operation, tenant, before } = cases[index]
  return [
    `Seed ${seed}, case ${index}: ${database} disagrees with the model on ${subject}.`,
    `Case:     ${show(operation)}, as tenant ${show(tenant)}`,
    `Model:    ${show(expected)}`,
    `Database: ${show(actual)}`,
    ...Object.values(tables).flatMap((table) => [
      `Table:    ${showTable(table)}`,
      ...before[table.name].map((row) => `  ${show(row)}`),
    ]),
    `Replay:   npm run test:long -- --seeds ${seed} --databases ${database}`,
  ].join("\n")
}
