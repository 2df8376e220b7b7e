import { derivedName } from "../model/internal/names.ts"

const prefix = "entity_changes"

export const auditTableOf = (table: string): string => derivedName(prefix, table)

export const isAuditTable = ({ name }: { readonly name: string }): boolean => name.startsWith(`${prefix}_`)
