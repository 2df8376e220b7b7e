import * as Context from "effect/Context"

const TenantBase: Context.ServiceClass<Tenant, "effect-record/Tenant", string | number | bigint> = Context.Service<
  Tenant,
  string | number | bigint
>()("effect-record/Tenant")

/**
 * The current tenant. Every operation on an entity with a `tenant` field requires it, and stays inside it.
 *
 * @example
 * ```ts
 * Repo.all(Invoices).pipe(Effect.provideService(Tenant, "acme"))
 * ```
 */
export class Tenant extends TenantBase {}
