/**
 * The errors of a REST API, as they travel: `{ "_tag": "Conflict", "message": "…" }`. The typed client fails with
 * them, and a hook or a command may too.
 *
 * @module
 */
import * as Schema from "effect/Schema"

const details = { message: Schema.String }
const fieldDetails = { ...details, fields: Schema.optionalKey(Schema.Array(Schema.String)) }

/** 400. */
export class BadRequest extends Schema.TaggedError<BadRequest>()("BadRequest", fieldDetails, {
  httpApiStatus: 400,
  description: "A parameter or the body is not valid.",
}) {}

/** 401. */
export class Unauthorized extends Schema.TaggedError<Unauthorized>()("Unauthorized", details, {
  httpApiStatus: 401,
  description: "The credential is missing or unknown.",
}) {}

/** 403. */
export class Forbidden extends Schema.TaggedError<Forbidden>()("Forbidden", details, {
  httpApiStatus: 403,
  description: "The caller may not do this.",
}) {}

/** 404. */
export class NotFound extends Schema.TaggedError<NotFound>()("NotFound", details, {
  httpApiStatus: 404,
  description: "No row has this key.",
}) {}

/** 409. */
export class Conflict extends Schema.TaggedError<Conflict>()("Conflict", fieldDetails, {
  httpApiStatus: 409,
  description: "A unique key, a reference or another transaction is in the way.",
}) {}

/** 412. */
export class PreconditionFailed extends Schema.TaggedError<PreconditionFailed>()("PreconditionFailed", details, {
  httpApiStatus: 412,
  description: "If-Match is not the row's ETag.",
}) {}

/** 413. */
export class PayloadTooLarge extends Schema.TaggedError<PayloadTooLarge>()("PayloadTooLarge", details, {
  httpApiStatus: 413,
  description: "The body is over the size limit.",
}) {}
