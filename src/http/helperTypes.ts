// As runtime/helperTypes.ts, for this entry point: "effect-record/types/httpHelpers".

export type { CommonName } from "./list/params.ts"
export type { Guard } from "./rest/guard.ts"
export type { AnyAuth, CommandOn } from "./rest/options.ts"
export type { Consistent, NameOf, Needs, Standard } from "./rest/types.ts"
