/**
 * The errors of a REST API, as they travel: `{ "_tag": "Conflict", "message": "…" }`. The typed client fails with
 * them, and a hook or a command may too.
 *
 * @module
 */
import type { YieldableError } from "effect/Cause"
import * as Schema from "effect/Schema"

const details: { message: Schema.String } = { message: Schema.String }
const fieldDetails: { message: Schema.String; fields: Schema.optionalKey<Schema.$Array<Schema.String>> } = {
  ...details,
  fields: Schema.optionalKey(Schema.Array(Schema.String)),
}

type Base<Self, Tag extends string, Fields extends Schema.Struct.Fields = typeof details> = Schema.Class<
  Self,
  Schema.TaggedStruct<Tag, Fields>,
  YieldableError
>

const base = <Self, Tag extends string, Fields extends Schema.Struct.Fields>(
  tag: Tag,
  fields: Fields,
  httpApiStatus: number,
  description: string,
) => Schema.TaggedError<Self>()(tag, fields, { httpApiStatus, description })

const BadRequestBase: Base<BadRequest, "BadRequest", typeof fieldDetails> = base(
  "BadRequest",
  fieldDetails,
  400,
  "A parameter or the body is not valid.",
)
/** 400. */
export class BadRequest extends BadRequestBase {}

const UnauthorizedBase: Base<Unauthorized, "Unauthorized"> = base(
  "Unauthorized",
  details,
  401,
  "The credential is missing or unknown.",
)
/** 401. */
export class Unauthorized extends UnauthorizedBase {}

const ForbiddenBase: Base<Forbidden, "Forbidden"> = base("Forbidden", details, 403, "The caller may not do this.")
/** 403. */
export class Forbidden extends ForbiddenBase {}

const NotFoundBase: Base<NotFound, "NotFound"> = base("NotFound", details, 404, "No row has this key.")
/** 404. */
export class NotFound extends NotFoundBase {}

const ConflictBase: Base<Conflict, "Conflict", typeof fieldDetails> = base(
  "Conflict",
  fieldDetails,
  409,
  "A unique key, a reference or another transaction is in the way.",
)
/** 409. */
export class Conflict extends ConflictBase {}

const PreconditionFailedBase: Base<PreconditionFailed, "PreconditionFailed"> = base(
  "PreconditionFailed",
  details,
  412,
  "If-Match is not the row's ETag.",
)
/** 412. */
export class PreconditionFailed extends PreconditionFailedBase {}

const PayloadTooLargeBase: Base<PayloadTooLarge, "PayloadTooLarge"> = base(
  "PayloadTooLarge",
  details,
  413,
  "The body is over the size limit.",
)
/** 413. */
export class PayloadTooLarge extends PayloadTooLargeBase {}
