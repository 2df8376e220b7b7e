import { isIdentifier, text } from "../../../migrate/schema/pull/code.ts"
import { camelCase } from "../../../migrate/schema/pull/names.ts"
import type { Definition, Field } from "../../../model/internal/definition.ts"
import { isHashed } from "../../../model/internal/hashed.ts"

type Operator = "eq" | "gte" | "lte" | "contains"

const operatorsOf = ({ codec: { type, literals, transformed, onlyWrapped } }: Field): ReadonlyArray<Operator> => {
  if (literals !== undefined || (transformed && !onlyWrapped && type.kind === "text")) return ["eq"]
  switch (type.kind) {
    case "text":
      return ["eq", "contains"]
    case "integer":
    case "decimal":
    case "float":
    case "timestamp":
    case "date":
    case "time":
      return ["eq", "gte", "lte"]
    default:
      return ["eq"]
  }
}

const member = (owner: string, name: string): string =>
  isIdentifier(name) ? `${owner}.${name}` : `${owner}[${text(name)}]`

const property = (constant: string, field: Field): string => {
  const value = `Entity.Row<typeof ${constant}>[${text(field.name)}]`
  const operators = operatorsOf(field).map((operator) =>
    `    readonly ${operator}?: ${operator === "contains" ? "string" : value}\n`
  )
  return `  readonly ${isIdentifier(field.name) ? field.name : text(field.name)}?: {\n${operators.join("")}  }\n`
}

const conditions = (constant: string, field: Field): Array<string> =>
  operatorsOf(field).map((operator) => {
    const [given, column] = [member("by", field.name), member(`${constant}.columns`, field.name)]
    const options = operator === "contains" ? ", { ignoreCase: true }" : ""
    const filter = `Filter.${operator}(${column}, ${given}.${operator}${options})`
    return `    ...(${given}?.${operator} === undefined ? [] : [${filter}]),\n`
  })

/** A type of optional conditions on an entity's fields, and the function that makes a filter of them. */
export const filterCode = (constant: string, { fields, tenant, softDelete }: Definition): Array<string> => {
  const usable = fields.filter((field) =>
    !isHashed(field) && field.codec.type.kind !== "json" && field !== tenant && field !== softDelete?.field
  )
  return [
    `export interface ${constant}Conditions {\n${usable.map((field) => property(constant, field)).join("")}}`,
    `export const ${camelCase(`${constant}_filter`)} = (by: ${constant}Conditions) =>\n` +
    `  Filter.and(\n${usable.flatMap((field) => conditions(constant, field)).join("")}  )`,
  ]
}
