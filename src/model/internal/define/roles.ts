import type { ColumnType } from "../../ColumnType.ts"
import type { Definition, Field } from "../definition.ts"
import { reject } from "../failure.ts"
import type { Codec } from "../values/codec.ts"
import { fieldNamed } from "./fields.ts"
import type { Names, UntypedOptions } from "./options.ts"

// The fields that the library maintains.

const isMillis = (type: ColumnType): boolean =>
  type.kind === "timestamp" || (type.kind === "integer" && type.bits >= 53)

const time = "a timestamp, or an integer that holds milliseconds"

type Roles = Pick<Definition, "softDelete" | "tenant" | "version" | "createdAt" | "updatedAt">

export const defineRoles = (fields: ReadonlyArray<Field>, keyNames: Names, options: UntypedOptions): Roles => {
  const role = (option: string, name: string | undefined, needs: string, test: (codec: Codec) => boolean) => {
    if (name === undefined) return undefined
    const field = fieldNamed(fields, option, name)
    return test(field.codec) ? field : reject(`"${name}" is the ${option}, so it must be ${needs}.`)
  }
  for (const option of ["version", "updatedAt"] as const) {
    if (keyNames.some((key) => key === options[option])) {
      reject(`"${options[option]}" is the ${option}, so it cannot also be in the primary key.`)
    }
  }
  const { softDelete, tenant, version, createdAt, updatedAt } = options
  const mark = typeof softDelete === "string"
    ? role("softDelete", softDelete, `nullable, and ${time}`, ({ nullable, type }) => nullable && isMillis(type))
    : role("softDelete", softDelete?.field, "a boolean", ({ nullable, type }) => !nullable && type.kind === "boolean")
  return {
    softDelete: mark && { field: mark, flag: typeof softDelete === "object" ? softDelete.deleted : undefined },
    tenant: role("tenant", tenant, "a value that is not nullable", ({ nullable }) => !nullable),
    version: role("version", version, "an integer", ({ nullable, type }) => !nullable && type.kind === "integer"),
    createdAt: role("createdAt", createdAt, time, ({ type }) => isMillis(type)),
    updatedAt: role("updatedAt", updatedAt, time, ({ type }) => isMillis(type)),
  }
}
