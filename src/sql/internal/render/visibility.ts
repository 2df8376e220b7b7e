import { columnOf, definitionOf, type Field } from "../../../model/internal/definition.ts"
import { invalid, reasonOf } from "../../../model/internal/failure.ts"
import type { Node, Select, TableNode } from "../../../model/internal/tree/ast.ts"
import { type Input, mapInput } from "../../../model/internal/tree/late.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import { isDeleted, isLive } from "../../../model/internal/tree/tables.ts"
import type { Stored } from "../../../model/internal/values/stored.ts"

export const storedTenant = (field: Field, tenant: unknown): Stored => {
  const table = field.table?.name
  if (tenant === undefined) {
    invalid(
      table,
      "its rows belong to tenants. Add Effect.provideService(Tenant, id), or give a Sql builder { tenant }.",
    )
  }
  try {
    return field.codec.encode(tenant)
  } catch (thrown) {
    return invalid(table, `the tenant is not a valid "${field.name}". ${reasonOf(thrown)}.`)
  }
}

/** The conditions that every use of a table carries: its tenant's rows only, and none that are soft-deleted. */
export const visibleRows = (select: Select, table: TableNode, tenant: Input<unknown>): Array<Node> => {
  const { tenant: owner, softDelete } = definitionOf(table) ?? {}
  const conditions: Array<Node> = []
  if (owner !== undefined) {
    const value = Nodes.value(owner.codec, mapInput(tenant, (tenant) => storedTenant(owner, tenant)))
    conditions.push(Nodes.compare("=", columnOf(table, owner), value))
  }
  if (softDelete === undefined) return conditions
  if (select.onlyDeleted && table === select.from) conditions.push(isDeleted(table, softDelete))
  else if (select.withDeleted !== "all" && !select.withDeleted.includes(table.alias)) {
    conditions.push(isLive(table, softDelete))
  }
  return conditions
}
